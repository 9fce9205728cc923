"""A file's text as lines, and its lines as cells."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from app.studies.errors import Invalid, TooLarge

MAX_LINE_LENGTH = 500_000

_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(text: str, first_line: int = 1) -> Iterator[str]:
    for number, match in itertools.islice(enumerate(_LINE.finditer(text), 1), first_line - 1, None):
        if match.end() - match.start() > MAX_LINE_LENGTH:
            raise TooLarge(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        yield match[0]


def records(
    lines: Iterable[str], separator: str, first_line: int, skip: Callable[[int, str], bool] | None = None
) -> Iterator[Row]:
    """`skip` is asked about each line that would begin a row, so a comment may hold any quotation marks."""
    start = None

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
        raise Invalid(f"line {start}: a quotation mark is not closed, or out of place ({error})") from None


def first_record(lines: Iterable[str], separator: str) -> list[str]:
    """No cells if the lines cannot be read with this separator."""
    try:
        return next(records(lines, separator, 1)).cells
    except Invalid:
        return []
