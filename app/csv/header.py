"""Finding the table in a file: its separator, and its header below any title."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from app.csv.columns import Columns, Places
from app.studies.errors import Invalid, TooLarge
from cartopt_client.formats.cells import read_cell
from cartopt_client.formats.headings import with_units_joined
from cartopt_client.formats.records import (
    COMMENT,
    MAX_LINE_LENGTH,
    MAX_LINE_LENGTH_WITH_SERIES,
    MAX_TITLE_LINES,
    first_record,
    lines_of,
)
from cartopt_client.formats.text import quoted, shortened

# Spaces are tried last, since a title such as "value against depth" would pass for a header.
SEPARATORS = ((",", ";", "\t"), (" ",))
MAX_LINES = 2_000_000  # a spreadsheet may save all of its million empty rows


class Header(NamedTuple):
    line: int  # 0 in a file without a header
    separator: str
    cells: list[str]
    places: Places


def find_header(text: str, columns: Columns) -> Header:
    """The first line that has every required name, with whichever separator makes it so."""
    if not text.strip():
        raise Invalid("the file is empty")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise TooLarge(f"the file has more than {MAX_LINES:,} lines; split it")
    lines = itertools.islice(lines_of(text, longest=MAX_LINE_LENGTH_WITH_SERIES), MAX_TITLE_LINES)
    top = [line if len(line) <= MAX_LINE_LENGTH else "\n" for line in lines]
    nearest, fewest = None, len(columns.missing({}))
    for header in _candidates(top, columns):
        missing = len(columns.missing(header.places))
        if not missing:
            columns.check(header.cells, header.places, header.line)
            return header
        if missing < fewest:
            nearest, fewest = header, missing
    # A comment that names only a few of the columns is more likely a remark than a header.
    is_absent = nearest is None or (COMMENT.match(top[nearest.line - 1]) and fewest > 1)
    if is_absent and (without := _without_header(top, columns)):
        return without
    if nearest is None:
        required = [columns.shown(name) for name in columns.required]
        raise Invalid(
            f"line 1: found no header; put a line above the rows that names "
            f"{shortened(map(quoted, required))}, or give each one's heading or number, "
            f"as in --column {quoted(f'{required[0]}=1')}"
        )
    absent = columns.missing(nearest.places)
    raise Invalid(
        f"line {nearest.line}: the header has no column "
        f"{shortened(quoted(columns.given.get(name) or columns.shown(name)) for name in absent)}, "
        f"only {shortened(map(quoted, nearest.cells))}; "
        f"say which it is with --column {quoted(f'{columns.shown(absent[0])}=HEADING')}, or add it"
    )


def _candidates(top: list[str], columns: Columns) -> Iterator[Header]:
    for separators in SEPARATORS:
        for index, separator in itertools.product(range(len(top)), separators):
            cells = first_record(top[index:], separator)
            if separator == " ":
                cells = with_units_joined(cells[1:] if cells[:1] in (["#"], ["%"]) else cells)
            header = Header(index + 1, separator, cells, columns.match(cells))
            if _names_columns(header, top[index], columns):
                yield header


def _names_columns(header: Header, line: str, columns: Columns) -> bool:
    """Columns that the user chose by number are found in any line, also in a comment or a row of results."""
    if any(not columns.given.get(name, "").isdigit() for name in header.places.keys() & columns.read):
        return True
    cells = re.split(r"[\s,;]", line) if header.separator == " " else header.cells
    has_numbers = any(read_cell(cell) is not None for cell in cells)
    return len(header.cells) > 1 and not has_numbers and not COMMENT.match(line)


def _without_header(top: list[str], columns: Columns) -> Header | None:
    """Only if the first line that is no comment holds numbers: else it may be a header with other names."""
    lines = [line for line in top if line.strip() and not COMMENT.match(line)]
    for separator in (";", "\t", ",", " "):
        rows = [first_record([line.partition(" #")[0]], separator) for line in lines]
        width = max(map(len, rows), default=0)  # in NOMAD's history, a run that failed may have no outputs
        places = columns.in_order(width, separator)
        if places and any(read_cell(cell) is not None for cell in rows[0]):
            columns.check([], places, 1)
            return Header(0, separator, [""] * width, places)
    return None
