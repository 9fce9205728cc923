"""A study's points as CSV: every digit kept, and no cell that a spreadsheet would run as a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import violation

BEFORE = ("id", "status", "kind", "iteration")
TIMES = ("created_at", "started_at", "finished_at")
AFTER = ("feasible", "error", "attempts", "worker", *TIMES)

# A spreadsheet that is set to split at semicolons or tabs ignores our quotes, so for it a cell also begins
# after each of those and after a line end. A leading apostrophe is doubled to keep different names different.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*+[=+\-@＝＋－＠])|^(?=['\t\r])""")


def lines(settings: Settings, pages: Iterable[list[dict[str, Any]]]) -> Iterator[str]:
    """The header, then one chunk for each page of listed points."""
    names = map(as_text, settings.space.names)
    yield _chunk([[*BEFORE, *names, "value", *constraint_columns(settings), *AFTER]])
    for page in pages:
        yield _chunk(_row(point, settings.constraints) for point in page)


def constraint_columns(settings: Settings) -> list[str]:
    return [f"constraint_{number}" for number in range(1, settings.constraints + 1)]


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet might otherwise see a formula begin."""
    return _FORMULA.sub("'", text.replace("\0", "\ufffd"))


def _row(point: dict[str, Any], constraint_count: int) -> list[object]:
    value, constraints = point["value"], point["constraints"] or ()
    feasible = None
    if value is not None:
        usable = math.isfinite(float(value)) and violation([float(c) for c in constraints]) == 0
        feasible = "true" if usable else "false"
    return [
        *(point[column] for column in BEFORE),
        *point["x"],
        value,
        *(constraints or [None] * constraint_count),
        feasible,
        point["error"] and as_text(point["error"]),
        point["attempts"],
        point["worker"] and as_text(point["worker"]),
        *(point[column] for column in TIMES),
    ]


def _chunk(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue()
