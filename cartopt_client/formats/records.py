"""A file's text as lines, and its lines as cells."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from cartopt_client.formats.headings import with_units_joined

MAX_LINE_LENGTH = 500_000
MAX_LINE_LENGTH_WITH_SERIES = 5_000_000
MAX_TITLE_LINES = 200
SEPARATORS = ("\t", ";", "|", ",", " ")  # Each is less likely than the next to be a part of a cell.

RULED = re.compile(r"[-=_+|:;,`\s]*|\s*[*#%~]+\s*|```\w+\s*")  # or empty

# Not a spreadsheet's error, such as #N/A, #DIV/0! or the ##### of a narrow column, before further cells.
COMMENT = re.compile(r'\s*"?(?!(?:#N/A|#[A-Z/0]+[!?]|#{3,})"?(?:\s*[,;]|\s)\s*"?[-+.0-9])(?:#|%|//)')

_WORD = re.compile(r"[^ \t\r\n]+")  # A space that does not break may stand between thousands.
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")


class TableError(ValueError):
    """The message names the line, and `cause` is the rest of it."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(f"{place}: {cause}")
        self.cause = cause


class LineTooLong(TableError):
    pass


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(text: str, first_line: int = 1, longest: int = MAX_LINE_LENGTH) -> Iterator[str]:
    for number, match in itertools.islice(enumerate(_LINE.finditer(text), 1), first_line - 1, None):
        if match.end() - match.start() > longest:
            raise LineTooLong(f"line {number}", f"longer than {longest:,} characters")
        yield match[0]


def records(
    lines: Iterable[str], separator: str, first_line: int, skip: Callable[[int, str], bool] | None = None
) -> Iterator[Row]:
    """`skip` is asked about each line that would begin a row, so a comment may hold any quotation marks."""
    start = None
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_LENGTH_WITH_SERIES))

    def kept() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(lines, first_line):
            if start is None and skip and skip(number, line):
                continue
            start = start or number
            yield line.replace("\t", " ").strip() if separator == " " else line

    try:
        for cells in csv.reader(kept(), delimiter=separator, skipinitialspace=True, strict=True):
            yield Row(start or first_line, cells)
            start = None
    except csv.Error as error:
        raise TableError(
            f"line {start}", f"a quotation mark is not closed, or out of place ({error})"
        ) from None


def first_record(lines: Iterable[str], separator: str) -> list[str]:
    """No cells if the lines cannot be read with this separator."""
    try:
        return next(records(lines, separator, 1)).cells
    except TableError:
        return []


def row_cells(line: str, separator: str) -> list[str]:
    """Of one line, without the spaces around them."""
    if separator == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    if '"' in line:
        cells = first_record([line], separator)
    else:
        cells = _WORD.findall(line) if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells]


def heading_cells(line: str, separator: str) -> list[str]:
    """Of a line that may be a header, also one that is written as a comment."""
    cells = row_cells(re.sub(r"^\s*(?:#+|%(?=\s*\w)|//) *", "", line), separator)
    while cells and not cells[-1]:
        cells.pop()
    if separator == " " and cells and not cells[0].startswith(("[", "(")):
        return with_units_joined(cells)
    return cells
