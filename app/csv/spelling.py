"""How texts, outputs and their headings are written in an export, and so how they are read back."""

import json
import re
from collections.abc import Collection
from typing import Any

from cartopt_client.formats.cells import read_cell
from cartopt_core.problem.settings import Settings

BEFORE = ("id", "status", "kind", "iteration")
OUTPUTS, RAN_AT = "outputs.", "ran_at."

# A spreadsheet that is set to split at semicolons or tabs ignores our quotes, so for it a cell also begins
# after each of those and after a line end. An apostrophe there is doubled, to keep different texts different.
_CELL_START = r"(?:^|(?<=[;\t\r\n]))"
_FORMULA = re.compile(rf"""{_CELL_START}(?='|(?:[^\S\t\r\n]|")*+[=+\-@＝＋－＠])|^(?=\s)""")
_MARK = re.compile(f"{_CELL_START}'")


def as_text(text: str) -> str:
    """The text with an apostrophe wherever a spreadsheet might otherwise see a formula begin."""
    return _FORMULA.sub("'", text.replace("\0", "\ufffd"))


def from_text(cell: str) -> str:
    return _MARK.sub("", cell)


def _marked(text: str) -> str:
    """A text that would pass for a number, a series, an empty cell or padding gets an apostrophe too."""
    cell = as_text(text)
    is_clear = cell[:1] not in ("", "[") and cell == cell.strip() and read_cell(cell) is None
    return cell if is_clear or cell.startswith("'") else f"'{cell}"


def output_cell(output: Any) -> object:
    """Of an output as the API lists it."""
    if isinstance(output, list):
        return json.dumps(output, separators=(",", ":"))
    if not isinstance(output, str) or output in ("Infinity", "-Infinity"):
        return "NaN" if output is None else output
    return _marked(output)


def constraint_columns(settings: Settings) -> list[str]:
    return [f"constraint_{number}" for number in range(1, settings.constraints + 1)]


def beside_parameters(heading: str, folded_names: Collection[str]) -> str:
    """A parameter may be called `seed` or `outputs.mass`. Then our own column's heading is in braces."""
    return f"{{{heading}}}" if heading.casefold() in folded_names else heading
