"""Finding the table in a CSV file: its separator, its header below any title, and its rows."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from app.csv.exporting import as_text
from app.studies.errors import Invalid, TooLarge
from cartopt_client.text import quoted

# Spaces are tried last, since a title such as "value against depth" would pass for a header.
SEPARATORS = ((",", ";", "\t"), (" ",))
MAX_TITLE_LINES = 200
MAX_LINES = 2_000_000  # a spreadsheet may save all of its million empty rows
MAX_LINE_LENGTH = 500_000
SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "average", "mean", "median"})
QUOTE_IT = "put quotes around any cell that holds the separator, such as a number with a decimal comma"

_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")


class Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]
    columns: dict[str, list[int]]  # where each name that was looked for and found stands


class Row(NamedTuple):
    line: int
    cells: list[str]


def find_header(text: str, required: Sequence[str], optional: Sequence[str]) -> Header:
    """The first line that has every required name, with whichever separator makes it so."""
    if not text.strip():
        raise Invalid("the file is empty")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise TooLarge(f"the file has more than {MAX_LINES:,} lines; split it")
    nearest, fewest = None, len(required)
    for header in _candidates(text, [*required, *optional]):
        missing = sum(name not in header.columns for name in required)
        if not missing:
            _check_repeats(header, required)
            return header
        if missing < fewest:
            nearest, fewest = header, missing
    if nearest is None:
        raise Invalid(f"line 1: found no header; put a line above the rows that names {_listed(required)}")
    absent = _listed(name for name in required if name not in nearest.columns)
    raise Invalid(
        f"line {nearest.line}: the header has no column {absent}, only {_listed(nearest.cells)}; "
        "add or rename it"
    )


def rows(text: str, header: Header) -> Iterator[Row]:
    """The rows below the header that hold anything, each at least as wide as the header."""
    first = None
    records = _records(itertools.islice(_lines(text), header.line - 1, None), header.separator, header.line)
    next(records)
    row = None
    for row in records:
        # The header stands a second time where two files were joined. Backticks close a Markdown block.
        if row.cells == header.cells or "".join(row.cells).strip() in ("", "```"):
            continue
        first = first or row
        _check_row(row, first, header)
        yield Row(row.line, row.cells + [""] * (len(header.cells) - len(row.cells)))
    if first and row and not text.endswith(("\n", "\r")):
        _check_last_row(row, first, header)


def _candidates(text: str, names: Sequence[str]) -> Iterator[Header]:
    top = list(itertools.islice(_lines(text), MAX_TITLE_LINES))
    folded = {name: _fold(name) for name in names}
    exported = {name: as_text(name) for name in names}
    for separators in SEPARATORS:
        for index, separator in itertools.product(range(len(top)), separators):
            try:
                cells = next(_records(top[index:], separator, index + 1)).cells
            except Invalid:
                continue
            # NumPy and gnuplot write their header as a comment.
            if separator == " " and cells[:1] == ["#"]:
                cells = cells[1:]
            yield Header(index + 1, separator, cells, _columns(cells, exported, folded))


def _columns(cells: list[str], exported: dict[str, str], folded: dict[str, str]) -> dict[str, list[int]]:
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        exact.setdefault(cell, []).append(index)
        loose.setdefault(_fold(cell), []).append(index)
    if cells and cells[0].startswith("#"):
        loose.setdefault(_fold(cells[0][1:]), [0])
    taken = {index for spelling in exported.values() for index in exact.get(spelling, [])}
    found = {
        name: exact.get(spelling, []) + [index for index in loose.get(folded[name], []) if index not in taken]
        for name, spelling in exported.items()
    }
    return {name: places for name, places in found.items() if places}


def _fold(name: str) -> str:
    visible = name.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > MAX_LINE_LENGTH:
            raise TooLarge(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        yield match[0]


def _records(lines: Iterable[str], separator: str, first_line: int) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            yield Row(line, cells)
            line = first_line + reader.line_num
    except csv.Error as error:
        raise Invalid(f"line {line}: a quotation mark is not closed, or out of place ({error})") from None


def _check_repeats(header: Header, required: Sequence[str]) -> None:
    owners: dict[int, str] = {}
    for name in required:
        first, *others = sorted(header.columns[name])
        if others:
            raise Invalid(
                f"line {header.line}: columns {first + 1} and {others[0] + 1} are both {quoted(name)}; "
                "rename or remove one"
            )
        if owners.setdefault(first, name) != name:
            raise Invalid(
                f"line {header.line}: column {first + 1} may be {quoted(owners[first])} or {quoted(name)}; "
                "give each a column with its exact name"
            )


def _check_row(row: Row, first: Row, header: Header) -> None:
    """Refuse a row whose cells may have slid out of their columns, or that is no run at all."""
    width, count = len(header.cells), len(row.cells)
    if "".join(row.cells[width:]).strip() or (header.separator == " " and count != width):
        raise Invalid(f"line {row.line}: {count} cells, but the header has {width}; {QUOTE_IT}")
    # An empty cell too many is harmless, unless a comma inside a number may have pushed it there.
    if header.separator == "," and max(count, width) != max(len(first.cells), width):
        raise Invalid(
            f"line {row.line}: {count} cells, but line {first.line} has {len(first.cells)}; {QUOTE_IT}"
        )
    label = row.cells[0].strip(" :").lower()
    if label in SUMMARIES and first.cells[0].strip(" :").lower() not in SUMMARIES:
        raise Invalid(
            f"line {row.line}: {quoted(row.cells[0])} looks like a summary, not a run; remove the row"
        )


def _check_last_row(row: Row, first: Row, header: Header) -> None:
    ends_in_a_number = any(len(row.cells) - 1 in places for places in header.columns.values())
    if ends_in_a_number and "".join(row.cells).strip() and len(row.cells) < len(first.cells):
        raise Invalid(
            f"line {row.line}: the file seems cut short here; complete the line, or end it if it is whole"
        )


def _listed(names: Iterable[str], most: int = 12) -> str:
    shown = [quoted(name) for name in itertools.islice(names, most + 1)]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")
