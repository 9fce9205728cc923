"""A study's points as CSV: every digit kept, and no cell that a spreadsheet would run as a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from app.csv.spelling import (
    BEFORE,
    OUTPUTS,
    RAN_AT,
    as_text,
    beside_parameters,
    constraint_columns,
    output_cell,
)
from cartopt_core.problem.settings import Settings

TIMES = ("created_at", "started_at", "finished_at")
AFTER = ("feasible", "error", "attempts", "worker", *TIMES)
NO_RESULT: dict[str, Any] = dict.fromkeys(
    ("value", "values", "constraints", "feasible", "ran_at", "error", "finished_at")
) | {"status": "leased", "outputs": {}}


def lines(
    settings: Settings,
    pages: Iterable[list[dict[str, Any]]],
    outputs: Sequence[str] = (),
    has_ran_at: bool = False,
) -> Iterator[str]:
    """The header, then one chunk for each page of listed points. `outputs` are the names that they have."""
    layout = _Layout(settings, outputs, has_ran_at)
    yield _chunk([layout.header()])
    for page in pages:
        yield _chunk(map(layout.row, page))


class _Layout:
    def __init__(self, settings: Settings, outputs: Sequence[str], has_ran_at: bool) -> None:
        self._settings, self._names = settings, settings.space.names
        self._values = len(settings.objectives) if settings.has_front else 0
        self._outputs = dict.fromkeys([*settings.goal.needed_outputs, *outputs])
        self._ran_at = self._names if has_ran_at else ()

    def header(self) -> list[str]:
        further = [f"value_{number}" for number in range(1, self._values + 1)]
        further += [OUTPUTS + name for name in self._outputs] + [RAN_AT + name for name in self._ran_at]
        further += ["seed"] * self._settings.noise
        taken = {name.casefold() for name in self._names}
        further = [as_text(beside_parameters(heading, taken)) for heading in further]
        results = ["value", *constraint_columns(self._settings), *further]
        return [*BEFORE, *map(as_text, self._names), *results, *AFTER]

    def row(self, point: dict[str, Any]) -> list[object]:
        if point["outputs"].keys() - self._outputs.keys() or (point["ran_at"] and not self._ran_at):
            point = point | NO_RESULT  # It came after the header was written, which has no columns for it.
        count, outputs, ran_at = self._settings.constraints, point["outputs"], point["ran_at"]
        return [
            *(point[column] for column in BEFORE),
            *(_cell(point["params"][name]) for name in self._names),
            point["value"],
            *[*(point["constraints"] or ()), *[None] * count][:count],
            *(point.get("values") or [None] * self._values),
            *(output_cell(outputs[name]) if name in outputs else None for name in self._outputs),
            *(output_cell(ran_at[name]) if ran_at else None for name in self._ran_at),
            *([point["seed"]] if self._settings.noise else []),
            {True: "true", False: "false"}.get(point["feasible"]),
            _cell(point["error"]),
            point["attempts"],
            _cell(point["worker"]),
            *(point[column] for column in TIMES),
        ]


def _cell(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value


def _chunk(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer).writerows(rows)
    return buffer.getvalue()
