"""The rows of a table: which lines below its header are runs, and which are comments or units."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator

from app.csv.columns import Columns
from app.csv.header import Header
from app.studies.errors import Invalid
from cartopt_client.formats.cells import SUMMARIES, read_cell
from cartopt_client.formats.records import (
    COMMENT,
    MAX_LINE_LENGTH,
    MAX_LINE_LENGTH_WITH_SERIES,
    MAX_TITLE_LINES,
    Row,
    first_record,
    lines_of,
    records,
)
from cartopt_client.formats.text import quoted

MAX_NOTES = 30
MAX_UNIT_ROWS = 2  # descriptions, then units
QUOTE_IT = "put quotes around any cell that holds the separator, such as a number with a decimal comma"

_UNIT = re.compile(r"(?![-+−]?[.,]?[0-9]).*|1|1 ?/.+|10\^.+", re.DOTALL)


class Tally:
    """How many lines were treated in each way, and the first of them."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, int] = {}

    def add(self, treatment: str, line: int) -> None:
        self._counts[treatment] += 1
        self._first.setdefault(treatment, line)

    def notes(self) -> list[str]:
        return [
            f"{treatment}: line {self._first[treatment]}{f' and {count - 1:,} more' * (count > 1)}."
            for treatment, count in itertools.islice(self._counts.items(), MAX_NOTES)
        ]


class Table:
    def __init__(self, text: str, header: Header, columns: Columns, tally: Tally) -> None:
        self._text, self._header, self._columns, self._tally = text, header, columns, tally
        self._places = [header.places[name][0] for name in columns.read if name in header.places]
        self._parameters = {
            name: header.places[name][0] for name in columns.parameters if name in header.places
        }
        self._labels = {name: place for name, place in self._parameters.items() if name in columns.labels}
        self._longest = MAX_LINE_LENGTH_WITH_SERIES if columns.outputs_in(header.places) else MAX_LINE_LENGTH
        self._has_labels_like_comments = self._labels_look_like_comments()

    def rows(self) -> Iterator[Row]:
        """The rows that hold a run, each at least as wide as the header."""
        header = self._header
        first = row = None
        units: list[list[str]] = []
        start = max(header.line, 1)
        for row in records(lines_of(self._text, start, self._longest), header.separator, start, self._skip):
            if header.separator == " ":
                row = Row(row.line, list(itertools.takewhile("#".__ne__, row.cells)))
            # The header stands a second time where two files were joined. Backticks close a Markdown block.
            if row.line == header.line or row.cells in (header.cells, *units):
                continue
            if "".join(row.cells).strip() in ("", "```"):
                continue
            if header.line and not first and len(units) < MAX_UNIT_ROWS and self._holds_units(row.cells):
                units.append(row.cells)
                self._tally.add("Skipped as a row of units, which were not converted", row.line)
                continue
            first = first or row
            self._check_row(row, first)
            yield Row(row.line, row.cells + [""] * (len(header.cells) - len(row.cells)))
        if first and row and not self._text.endswith(("\n", "\r")):
            self._check_last_row(row, first)

    def _skip(self, number: int, line: str) -> bool:
        if number == self._header.line:
            return False
        if self._header.separator == " " and self._header.line and self._is_header(line):
            return True
        if not COMMENT.match(line) or (self._has_labels_like_comments and self._is_run(line)):
            return False
        self._tally.add("Skipped as a comment", number)
        return True

    def _is_header(self, line: str) -> bool:
        return line.lstrip().startswith(self._header.cells[0]) and (
            line.split() == " ".join(self._header.cells).split()
        )

    def _labels_look_like_comments(self) -> bool:
        """Whether the runs are labelled `#1`, `#2` and so on. If only some are, those are commented out."""
        if 0 in self._labels.values():
            return True
        top = itertools.islice(lines_of(self._text, self._header.line + 1, self._longest), MAX_TITLE_LINES)
        return 0 not in self._places and all(COMMENT.match(line) for line in top if self._is_run(line))

    def _is_run(self, line: str) -> bool:
        cells = first_record([line], self._header.separator)
        return all(self._takes(name, cells) for name in self._parameters)

    def _takes(self, parameter: str, cells: list[str]) -> bool:
        place = self._parameters[parameter]
        return place < len(cells) and self._columns.takes(parameter, cells[place])

    def _holds_units(self, cells: list[str]) -> bool:
        texts = [cells[place].strip() for place in self._places if place < len(cells)]
        words = [text for text in texts if text and text != "1"]
        if all(text == "1" for text in texts[: len(self._parameters)]):
            return False
        if any(self._takes(name, cells) for name in self._labels):
            return False
        places = self._columns.match(cells)
        if not self._columns.missing(places) and places != self._header.places:
            return False  # a second header, with the columns in another order
        numbers = (read_cell(word) for word in words)
        return bool(words) and all(map(_UNIT.fullmatch, words)) and math.inf not in numbers

    def _check_row(self, row: Row, first: Row) -> None:
        """Refuse a row whose cells may have slid out of their columns, or that is no run at all."""
        header = self._header
        width, count = len(header.cells), len(row.cells)
        is_point_alone = not header.line and count == len(self._parameters)
        if "".join(row.cells[width:]).strip() or (
            header.separator == " " and count != width and not is_point_alone
        ):
            if not header.line:
                raise Invalid(f"line {row.line}: {count} cells, but other lines have {width}")
            raise Invalid(f"line {row.line}: {count} cells, but the header has {width}; {QUOTE_IT}")
        # An empty cell too many is harmless, unless a comma inside a number may have pushed it there.
        if header.separator == "," and max(count, width) != max(len(first.cells), width):
            raise Invalid(
                f"line {row.line}: {count} cells, but line {first.line} has {len(first.cells)}; {QUOTE_IT}"
            )
        label = "" if 0 in self._labels.values() else row.cells[0].strip(" :").lower()
        if label in SUMMARIES and first.cells[0].strip(" :").lower() not in SUMMARIES:
            raise Invalid(
                f"line {row.line}: {quoted(row.cells[0])} looks like a summary, not a run; remove the row"
            )

    def _check_last_row(self, row: Row, first: Row) -> None:
        ends_in_a_number = any(len(row.cells) - 1 in places for places in self._header.places.values())
        if ends_in_a_number and "".join(row.cells).strip() and len(row.cells) < len(first.cells):
            raise Invalid(
                f"line {row.line}: the file seems cut short here; complete the line, or end it if it is whole"
            )
