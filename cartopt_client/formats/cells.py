"""Numbers as spreadsheets save them: with a decimal point or comma, and perhaps marks between thousands.

Most cells can mean only one number. `1.234` and `1,234` can mean two, so they are read as the rest of their
column, or else of the file, shows that they are meant, and refused where nothing shows it.
"""

import math
import re
from array import array
from collections.abc import Collection, Sequence

from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.records import TableError
from cartopt_client.formats.text import quoted

NOT_AVAILABLE = frozenset({"n/a", "#n/a"})
SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "average", "mean", "median"})
OTHER_MARK = {".": ",", ",": "."}

_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789+-.,eE"}  # as typed in East Asian text
_TWO_MEANINGS = re.compile(r"[+\-−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
# Also what is meant as a number and cannot be read: 600p, 1.2.3, 50%, or Fortran's asterisks.
_LIKE_A_NUMBER = re.compile(
    r"[-+−]?(?:[.,]?\d(?:[\w.,+\-−'’#%*]|[ \xa0\u202f]\d{3})*|[.0-9]*\*{2,}[.0-9]*"
    r"|[qs]?nan(?:\(\w*\))?|inf|infinity|∞)|#?n/?a|null",
    re.IGNORECASE,
)
_GROUPED = re.compile(
    r"[+\-−]?[1-9][0-9]{0,2}([.,'’ \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?"
)


class Column:
    """One column's numbers, and what its cells show about their marks. It keeps no text, to save memory."""

    def __init__(self, name: str, *, finite: bool = False, advice: str = "") -> None:
        self.name = name
        self.decimal_marks: set[str] = set()
        self._thousands_marks: set[str] = set()
        self._finite, self._advice = finite, advice  # The advice is for a cell that is nothing like a number.
        self._numbers = array("d")  # a cell with two meanings is here as the fraction
        self._open_rows = {mark: array("i") for mark in OTHER_MARK}  # where those cells are
        self._first_open: dict[str, tuple[int, str]] = {}

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        numbers, open_marks = {}, {}
        for cell in dict.fromkeys(cells):
            text = _bare(cell)
            try:
                if match := _TWO_MEANINGS.fullmatch(text):
                    numbers[cell], open_marks[cell] = parse_number(text.replace(",", ".")), match[1]
                    if match[1] not in self._first_open:
                        self._first_open[match[1]] = lines[cells.index(cell)], text
                else:
                    numbers[cell] = self._clear_number(text)
            except ValueError as error:
                advice = "" if any(character.isdigit() for character in text) else self._advice
                raise self.refusal(lines[cells.index(cell)], f"{error}{advice}") from None
        if open_marks:
            for row, cell in enumerate(cells, len(self._numbers)):
                if cell in open_marks:
                    self._open_rows[open_marks[cell]].append(row)
        self._numbers.extend(map(numbers.__getitem__, cells))

    def numbers(self, decimal_marks_of_file: set[str]) -> "array[float]":
        numbers = self._numbers[:]
        for mark, (line, cell) in self._first_open.items():
            if (self.decimal_marks or decimal_marks_of_file) == {mark}:
                continue
            if mark not in self._thousands_marks or mark in self.decimal_marks:
                whole = cell.replace(mark, "")
                raise self.refusal(
                    line,
                    f"{quoted(cell)} may be a fraction or {whole}, and the other cells do not show which; "
                    f"write {cell}0 or {whole}",
                )
            for row in self._open_rows[mark]:
                numbers[row] = round(1000 * numbers[row])
        return numbers

    def refusal(self, line: int, cause: str) -> TableError:
        return TableError(f"line {line}, column {quoted(self.name)}", cause)

    def _clear_number(self, cell: str) -> float:
        if not cell:
            raise ValueError("the cell is empty")
        plain = cell
        if match := _GROUPED.fullmatch(cell):
            plain = cell.replace(match[1], "")
            self._thousands_marks.add(match[1])
            self.decimal_marks.update(OTHER_MARK.get(match[1], ""))
        if "." in plain or "," in plain:
            self.decimal_marks.add("." if "." in plain else ",")
        try:
            number = parse_number(plain.replace(",", "."))
        except ValueError:
            number = math.nan if cell.lower() in NOT_AVAILABLE else parse_number(cell)
        if self._finite and not math.isfinite(number):
            raise ValueError(f"{quoted(cell)} is not a finite number")
        return number


def settled(columns: Collection[Column], separator: str) -> list["array[float]"]:
    """Each column's numbers, once the whole file is read."""
    marks = {mark for column in columns for mark in column.decimal_marks} or {
        "," if separator == ";" else "."
    }
    return [column.numbers(marks) for column in columns]


def read_cell(cell: str) -> float | None:
    """A number that the cell can mean, if there is one."""
    try:
        return Column("")._clear_number(_bare(cell))
    except ValueError:
        return None


def looks_like_number(cell: str) -> bool:
    return bool(_LIKE_A_NUMBER.fullmatch(cell))


def series_in(text: str) -> list[float]:
    """A list as JSON, Python or NumPy write it: `[1.5, null, "Infinity"]` or `[1.5 nan inf]`."""
    if not text.endswith("]"):
        raise ValueError(f"the list {quoted(text)} does not end with ] on its line")
    entries = text[1:-1].split("," if "," in text else None)
    return [parse_number(entry.strip().strip('"').replace("None", "null")) for entry in entries]


def _bare(cell: str) -> str:
    """Without a comment after the number."""
    text = cell.partition(" #")[0].strip()
    return text if text.isascii() else text.translate(_FROM_FULL_WIDTH)
