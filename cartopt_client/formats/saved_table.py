"""A table of numbers as a person or an instrument saved it: its header, its separator and its rows."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from cartopt_client.formats.cells import SUMMARIES, looks_like_number, read_cell
from cartopt_client.formats.headings import Wanted, are_units
from cartopt_client.formats.records import (
    COMMENT,
    MAX_TITLE_LINES,
    RULED,
    SEPARATORS,
    Row,
    TableError,
    heading_cells,
    lines_of,
    records,
    row_cells,
)
from cartopt_client.formats.text import quoted

HEADER_LINES = 4  # the names, and then descriptions, units or comments


class SavedTable(NamedTuple):
    line: int  # the header's, or 0
    headings: list[str]
    separator: str
    rows: list[Row]  # each as wide as the header
    notes: list[str]


class _Start(NamedTuple):
    merit: tuple[int, bool, int]  # how many known names it has, whether it has several, and how many rows
    header: int  # indices of lines
    first_row: int
    separator: str
    headings: list[str]


def read_table(text: str, known: Wanted, needs_header: bool = True) -> SavedTable:
    """`known` are names that the header is likely to have."""
    top = list(itertools.islice(lines_of(text), 2 * MAX_TITLE_LINES))
    starts = [start for separator in SEPARATORS for start in _starts(top, separator, known, needs_header)]
    if not starts:
        raise ValueError(
            "found no line of names with rows of numbers below it, each with a cell for each name"
            if text.strip()
            else "the file is empty"
        )
    best = max(starts, key=lambda start: start.merit)
    start = next(each for each in starts if each[-2:] == best[-2:])  # A header may be repeated.
    for number, line in enumerate(top[: max(start.header, 0)], 1):
        cells = row_cells(line, start.separator)
        if len(cells) == len(start.headings) > 1 and all(map(looks_like_number, cells)):
            raise TableError(f"line {number}", f"is a row above the header in line {start.header + 1}")
    above = [heading_cells(line, start.separator) for line in top[max(start.header, 0) : start.first_row]]
    notes = ["Skipped the units below the header. No unit was converted."] * any(above[1:])
    return SavedTable(
        start.header + 1, start.headings, start.separator, _rows(text, start, above, notes), notes
    )


def _starts(top: list[str], separator: str, known: Wanted, needs_header: bool) -> Iterator[_Start]:
    """Each place where rows of numbers follow other text."""
    lines = [(index, line) for index, line in enumerate(top) if not RULED.fullmatch(line)]
    above: list[tuple[int, list[str]]] = []
    for place, (index, line) in enumerate(lines):
        if not _is_row(line, separator, known):
            above.append((index, heading_cells(line, separator)))
            continue
        if not above and (needs_header or place):
            continue
        following = (line for _, line in lines[place:] if not COMMENT.match(line))
        rows = [
            row_cells(row, separator)
            for row in itertools.takewhile(lambda row: _is_row(row, separator, known), following)
        ]
        headers = [each for each in above[-HEADER_LINES:] if _fitting(rows, each[1], separator)]
        if headers or not needs_header:
            # Of lines that are alike in all else, the nearest is the header and the others are its title.
            header, headings = max(
                reversed(headers),
                key=lambda each: (
                    not are_units(each[1]),
                    _count(each[1], known),
                    not COMMENT.match(top[each[0]]),
                    sum(map(bool, each[1])),
                ),
                default=(-1, [""] * len(rows[0])),
            )
            merit = _count(headings, known), len(headings) > 1, _fitting(rows, headings, separator)
            yield _Start(merit, header, index, separator, headings)
        above = []


def _is_row(line: str, separator: str, known: Wanted) -> bool:
    cells = row_cells(line, separator)
    numbers = [cell for cell in cells if looks_like_number(cell)]
    if COMMENT.match(line) or len(numbers) <= (len(cells) // 3 if separator == " " else 0):
        return False
    # A row of units may have a 1, and a header may have a number for a name.
    has_units = set(numbers) == {"1"} and are_units(cells) and any(map(str.isalpha, "".join(cells)))
    return not has_units and not _count(cells, known)


def _count(headings: list[str], known: Wanted) -> int:
    return len(known.spellings(headings))


def _fitting(rows: list[list[str]], headings: list[str], separator: str) -> int:
    """How many rows suit the header, if most do."""
    width = len(headings)
    count = sum(
        len(row) == width if separator == " " else not any(row[width:]) and len(row) >= min(width, 2)
        for row in rows
    )
    return count if 2 * count >= len(rows) else 0


def _rows(text: str, start: _Start, above: list[list[str]], notes: list[str]) -> list[Row]:
    def is_skipped(number: int, line: str) -> bool:
        is_header = line.lstrip('"# \t').startswith(beginnings) and heading_cells(line, separator) in above
        return bool(is_header or RULED.fullmatch(line) or COMMENT.match(line))

    first, separator, width = start.first_row + 1, start.separator, len(start.headings)
    beginnings = tuple(cells[0] for cells in above if cells)
    lines = lines_of(text, first)
    if separator == "|":
        lines = (line.strip().removeprefix("|").removesuffix("|") for line in lines)
    found = (
        Row(line, [cell.strip() for cell in cells])
        for line, cells in records(lines, separator, first, is_skipped)
    )
    rows = [row for row in found if any(row.cells)]
    while (
        len(rows) > 1 and not any(map(looks_like_number, rows[-1].cells)) and _is_remark(rows[-1], separator)
    ):
        notes.append(f"Skipped line {rows.pop().line}, which is text below the table.")
    for line, cells in rows:
        if separator == " " and "#" in cells:
            del cells[cells.index("#") :]
        if any(cells[width:]) or (separator == " " and len(cells) != width):
            cure = (
                "write NaN for a gap"
                if separator == " "
                else "put quotes around a cell that holds the separator"
            )
            raise TableError(f"line {line}", f"{len(cells)} cell(s), but the header has {width}; {cure}")
        if cells[0].strip(" :").lower() in SUMMARIES and read_cell(cells[0]) is None:
            raise TableError(f"line {line}", f"{quoted(cells[0])} looks like a summary; remove the row")
    if len(rows[-1].cells) < min(width, len(rows[0].cells)) and not text.endswith(("\n", "\r")):
        raise TableError(
            f"line {rows[-1].line}", "the file seems cut short here; complete the line, or end it"
        )
    return [Row(line, (cells + [""] * width)[:width]) for line, cells in rows]


def _is_remark(row: Row, separator: str) -> bool:
    """Words at the start of a line, and not a row of gaps."""
    return any(map(str.isalpha, row.cells[0])) and (separator == " " or not any(row.cells[1:]))
