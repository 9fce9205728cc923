"""Tables among other lines: a header, perhaps units and ruled lines, and rows of numbers."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cartopt_client.formats.cells import SUMMARIES, looks_like_number, read_cell
from cartopt_client.formats.headings import Wanted, are_units
from cartopt_client.formats.outputs.occurrence import MOST_NAMES, MOST_NUMBERS, Occurrence
from cartopt_client.formats.records import COMMENT, RULED, SEPARATORS, heading_cells, row_cells

HEADER_LINES = 3  # the names, a description and units
MOST_CELLS = 2_000_000
LONGEST_GAP = 10  # times the longest step of the first column, where a table goes on after other lines

_MAY_BE_ROW = re.compile(r"[0-9*…]|\.\.|nan|inf", re.IGNORECASE)
_SENTENCE = re.compile(r"(?:^| )(?:for|the|of|and|with)(?: |$)|(?::|\.\.\.)\s*$| = ")


class _Header(NamedTuple):
    line: int
    text: str
    separator: str
    names: list[str]
    is_wanted: bool


class _Table:
    def __init__(self, header: _Header) -> None:
        self.header = header
        self.lines: list[int] = []
        self.columns = [
            Occurrence(name, header.line, header.text, lines=self.lines, separator=header.separator)
            for name in header.names
        ]
        self._last: float | None = None  # in the first column
        self._rises, self._longest_step = len(header.names) > 1, 0.0

    def row_in(self, line: str) -> list[str] | None:
        """The cells of a line that has the table's shape."""
        cells = _row(line, self.header)
        if not cells or cells[0].strip(" :").lower() in SUMMARIES:
            return None
        is_remark = self._last is not None and cells[0] and not looks_like_number(cells[0])
        return None if is_remark else cells

    def goes_on_with(self, cells: list[str]) -> bool:
        """Whether the first column, such as the time, rises on from where it was."""
        first = read_cell(cells[0])
        if first is None or self._last is None or not self._rises:
            return False
        return 0 < first - self._last <= LONGEST_GAP * self._longest_step

    def add(self, cells: list[str], number: int) -> None:
        if len(self.lines) >= min(MOST_NUMBERS, MOST_CELLS // len(cells)):
            self.spoil(f"the table has more than {len(self.lines):,} rows; have the program write fewer")
            return
        first = read_cell(cells[0])
        if first is not None and self._last is not None:
            self._rises &= first >= self._last
            self._longest_step = max(self._longest_step, first - self._last)
        self._last = first
        self.lines.append(number)
        for column, cell in zip(self.columns, cells, strict=True):
            column.cells.append(cell or "NaN")

    def spoil(self, problem: str) -> None:
        for column in self.columns:
            column.problem = column.problem or problem


class Tables:
    """Is given each line in turn. A table's columns are handed to `found` early, and go on growing."""

    def __init__(self, wanted: Wanted, found: Callable[[Occurrence], None]) -> None:
        self._wanted, self._found = wanted, found
        self._table: _Table | None = None
        self._above: deque[tuple[int, str]] = deque(maxlen=HEADER_LINES)  # the text since the last row
        self._is_interrupted = False
        self.stray_row: tuple[int, int] | None = None  # its line, and that of the table's header

    def interrupt(self) -> None:
        """For a line that is known to be something else."""
        self._above.clear()
        self._is_interrupted = True

    def take(self, line: str, number: int) -> None:
        if RULED.fullmatch(line):
            return
        is_comment = COMMENT.match(line)
        table = self._table_of(line, number) if not is_comment and _MAY_BE_ROW.search(line) else None
        if table is None:
            self._above.append((number, line))
            self._is_interrupted |= not is_comment
            return
        self._above.clear()
        self._is_interrupted = False
        # One row under a few words is too little to be taken for a table that nobody asked for.
        if len(table.lines) == (1 if table.header.is_wanted or table.header.separator != " " else 2):
            for column in table.columns:
                self._found(column)

    def _table_of(self, line: str, number: int) -> _Table | None:
        table, header = self._table, self._header_of(line)
        cells = table.row_in(line) if table else None
        if table and cells:
            is_other = header and header.is_wanted and header.names != table.header.names
            is_next = not self._is_interrupted and not (header and header.is_wanted)
            if is_next or (not is_other and table.goes_on_with(cells)):
                table.add(cells, number)
                return table
            if not header and table.header.is_wanted:
                self.stray_row = number, table.header.line
        if header and (header.is_wanted or self._is_interrupted or not table):
            self._table = _Table(header)
            self._table.add(_row(line, header) or [], number)
            return self._table
        if table and not self._is_interrupted and _is_broken_row(line, table.header):
            table.spoil(f"line {number} does not have a number for each of the table's columns")
        return None

    def _header_of(self, row: str) -> _Header | None:
        """The line above that has a name for each cell of the row, with only units between the two."""
        headers = [header for separator in SEPARATORS for header in self._headers_of(row, separator)]
        # Units such as `s` and `V` may pass for names, so a line of names above them comes first.
        return min(headers, key=lambda header: (not header.is_wanted, are_units(header.names)), default=None)

    def _headers_of(self, row: str, separator: str) -> Iterator[_Header]:
        for number, line in reversed(self._above) if separator == " " or separator in row else ():
            names = heading_cells(line, separator)
            if not 0 < len(names) <= MOST_NAMES or any(map(looks_like_number, names)):
                return
            header = _Header(number, line, separator, names, False)
            if _row(row, header) and not (separator == " " and _SENTENCE.search(line)):
                is_wanted = any(map(self._wanted.meant_by, names))
                if is_wanted or len(names) > 1:
                    yield header._replace(is_wanted=is_wanted)
            if (separator == " " or len(names) < 2) and not are_units(names):
                return


def _row(line: str, header: _Header) -> list[str] | None:
    cells, width = row_cells(line, header.separator), len(header.names)
    if len(cells) < width or any(cells[width:]):
        return None
    numbers = sum(map(looks_like_number, cells))
    return cells[:width] if numbers > (width // 2 if header.separator == " " else 0) else None


def _is_broken_row(line: str, header: _Header) -> bool:
    """Too many numbers or too few, a word of failure in the place of one, or dots for rows left out."""
    cells = [cell for cell in row_cells(line, header.separator) if cell]
    if cells and all(cell in ("..", "...", "…") for cell in cells):
        return True
    words = [cell for cell in cells if not looks_like_number(cell)]
    return len(words) < len(cells) and all(
        re.fullmatch(r"(?i)-+|\?+|err\w*|fail\w*|none", word) for word in words
    )
