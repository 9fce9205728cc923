"""Numbers as spreadsheets save them: with a decimal point or comma, and perhaps marks between thousands.

Most cells can mean only one number. `1.234` and `1,234` can mean two, so they are read as the rest of their
column, or else of the file, shows that they are meant, and refused where nothing shows it.
"""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property

from cartopt_client.numbers import parse_number
from cartopt_client.text import quoted

NOT_AVAILABLE = frozenset({"n/a", "#n/a"})
OTHER_MARK = {".": ",", ",": "."}

_TWO_MEANINGS = re.compile(r"[+\-−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"[+\-−]?[1-9][0-9]{0,2}([.,'’ \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?"
)


class Column:
    """One column's cells, and what they show about its marks."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells

    @cached_property
    def thousands_marks(self) -> set[str]:
        return {match[1] for cell in self._clear_cells if (match := _GROUPED.fullmatch(cell))}

    @cached_property
    def decimal_marks(self) -> set[str]:
        marks = {mark for cell in self._clear_cells for mark in OTHER_MARK if mark in _ungrouped(cell)}
        return marks | {OTHER_MARK[mark] for mark in self.thousands_marks if mark in OTHER_MARK}

    @cached_property
    def _clear_cells(self) -> list[str]:
        return [cell for cell in self.cells if not _TWO_MEANINGS.fullmatch(cell)]


class Sheet:
    """The columns of numbers in a file."""

    def __init__(self, columns: Mapping[str, Sequence[str]], separator: str) -> None:
        self._columns = {name: Column(cells) for name, cells in columns.items()}
        self._usual_mark = "," if separator == ";" else "."

    def number(self, name: str, index: int) -> float:
        column = self._columns[name]
        cell = column.cells[index]
        if not cell:
            raise ValueError("the cell is empty")
        if match := _TWO_MEANINGS.fullmatch(cell):
            return parse_number(self._settled(cell, match[1], column))
        try:
            return parse_number(_ungrouped(cell).replace(",", "."))
        except ValueError:
            return math.nan if cell.lower() in NOT_AVAILABLE else parse_number(cell)

    def _settled(self, cell: str, mark: str, column: Column) -> str:
        fraction, whole = cell.replace(mark, "."), cell.replace(mark, "")
        if (column.decimal_marks or self._decimal_marks) == {mark}:
            return fraction
        if mark in column.thousands_marks and mark not in column.decimal_marks:
            return whole
        raise ValueError(
            f"{quoted(cell)} may be a fraction or {whole}, and the other cells do not show which; "
            f"write {cell}0 or {whole}"
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return {mark for column in self._columns.values() for mark in column.decimal_marks} or {
            self._usual_mark
        }


def _ungrouped(cell: str) -> str:
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell
