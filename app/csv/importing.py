"""Earlier results from a CSV file. A file is read whole or refused, with the line and the cause."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.csv import status
from app.csv.columns import Columns
from app.csv.header import Header, find_header
from app.csv.table import Table, Tally
from app.studies.errors import Invalid, TooLarge
from app.studies.observations import Observation
from cartopt_client.formats.cells import Column, read_cell, settled
from cartopt_client.formats.headings import fold
from cartopt_client.formats.records import LineTooLong, Row, TableError
from cartopt_client.formats.text import decode, quoted, shortened
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings

CELLS_AT_ONCE = 200_000  # as text; the rest of the file is held as numbers
NOMAD_FAILURE = 1e20


class Reading(NamedTuple):
    observations: list[Observation]
    notes: list[str]  # what was assumed or skipped


def read_observations(data: bytes, settings: Settings, limit: int, given: Sequence[str] = ()) -> Reading:
    """The file's finished runs, at most `limit` of them. `given` chooses columns, each as `NAME=HEADING`."""
    try:
        return _read(data, settings, limit, given)
    except TableError as error:
        raise (TooLarge if isinstance(error, LineTooLong) else Invalid)(str(error)) from None


def _read(data: bytes, settings: Settings, limit: int, given: Sequence[str]) -> Reading:
    columns = Columns(settings, given)
    try:
        text = decode(data, [*columns.parameters, *columns.given.values()])
    except ValueError as error:
        raise Invalid(str(error)) from None
    header, tally = find_header(text, columns), Tally()
    runs = _Runs(header, columns, tally)
    lines, numbers = _numbers(
        runs.finished(Table(text, header, columns, tally).rows()), header, columns, limit
    )
    if settings.direction == "minimize" and (below := np.flatnonzero(numbers["value"] == -math.inf)).size:
        raise Invalid(
            f"line {lines[below[0]]}, column 'value': -Infinity cannot be minimized; "
            "write NaN for a run that failed"
        )
    xs = np.empty((len(lines), len(columns.parameters)))
    for index, name in enumerate(columns.parameters):
        xs[:, index] = numbers.pop(name) if name in numbers else columns.fixed[name]
    results = np.column_stack([numbers[name] for name in columns.results])
    observations = []
    for line, x, (value, *constraints) in zip(lines, xs, map(np.ndarray.tolist, results), strict=True):
        # A constraint that could not be computed is not known to hold.
        known = () if line in runs.without_constraints else constraints
        observations.append(Observation(x, value, tuple(math.inf if math.isnan(c) else c for c in known)))
    return Reading(observations, [*_header_notes(header, columns), *tally.notes()])


def _numbers(
    rows: Iterator[Row], header: Header, columns: Columns, limit: int
) -> tuple[list[int], dict[str, Array]]:
    """The rows' line numbers, and their numbers column by column."""
    found = [name for name in columns.numbers if name in header.places]
    readers = [
        Column(
            name,
            finite=name in columns.parameters,
            advice="; write NaN for a run that failed, or remove a row that is not a finished run"
            if name == "value"
            else "; fill in a number, or remove the row",
        )
        for name in found
    ]
    lines: list[int] = []
    while piece := list(itertools.islice(rows, CELLS_AT_ONCE // len(header.cells) + 1)):
        piece_lines = [row.line for row in piece]
        lines += piece_lines
        if len(lines) > limit:
            raise TooLarge(
                f"line {lines[limit]}: an import takes at most {limit:,} observations; split the file"
            )
        cells = list(zip(*(row.cells for row in piece), strict=False))
        for reader in readers:
            reader.extend(cells[header.places[reader.name][0]], piece_lines)
    return lines, dict(zip(found, map(np.asarray, settled(readers, header.separator)), strict=True))


def _header_notes(header: Header, columns: Columns) -> list[str]:
    if header.line:
        return columns.notes(header.cells, header.places)
    if columns.given:
        return []
    return [f"The file has no header. Its columns were read in this order: {shortened(columns.numbers)}."]


class _Runs:
    """Leaves out the runs that have not finished, and writes NaN as the value of those that failed."""

    def __init__(self, header: Header, columns: Columns, tally: Tally) -> None:
        places = header.places
        self.without_constraints: set[int] = set()  # the lines of failed runs that lack some
        self._header, self._tally = header, tally
        self._value = places["value"][0]
        self._constraints = [places[name][0] for name in columns.constraints]
        self._parameters = [places[name][0] for name in columns.parameters if name in places]
        self._statuses = [(name, place) for name in columns.statuses for place in places.get(name, [])]
        self._known: set[int] = set()  # the status columns in which a word was understood
        self._unknown: dict[int, dict[str, int]] = {}  # their other words, each with its first line

    def finished(self, rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            line, cells = row
            outcome, reason = self._outcome(row)
            if outcome == "unfinished":
                self._tally.add(f"Skipped as not finished, because {reason}", line)
                continue
            if outcome == "failed":
                numbers = (read_cell(cells[place]) for place in self._parameters)
                if not all(number is not None and math.isfinite(number) for number in numbers):
                    self._tally.add("Skipped as a failed run that lacks a parameter", line)
                    continue
                self._tally.add(f"Counted as failed, because {reason}", line)
                cells[self._value] = "NaN"
            lacking = any(read_cell(cells[place]) is None for place in self._constraints)
            if lacking and not math.isfinite(read_cell(cells[self._value]) or 0):
                self.without_constraints.add(line)
                for place in self._constraints:
                    cells[place] = "NaN"
            yield row
        self._check_unknown_words()

    def _outcome(self, row: Row) -> tuple[status.Outcome, str]:
        value = row.cells[self._value].strip()
        if not self._header.line and self._header.separator == " ":
            if value in ("", "-"):
                return "failed", "there is no value"
            if abs(read_cell(value) or 0) == NOMAD_FAILURE:
                return "failed", "NOMAD's black boxes print 1e+20 for a failure"
        reasons: dict[str, str] = {}
        for name, place in self._statuses:
            cell = row.cells[place].strip()
            outcome = status.outcome(name, cell)
            if outcome == "unknown":
                self._unknown.setdefault(place, {}).setdefault(cell.casefold(), row.line)
            elif cell:
                self._known.add(place)
            if outcome in ("failed", "unfinished") or (outcome == "open" and not value):
                heading = fold(self._header.cells[place]) or name
                word = re.sub(r"\W.*", "...", cell) if len(cell) > 20 else cell
                reasons.setdefault(
                    "failed" if outcome == "failed" else "unfinished", f"{heading} is {quoted(word)}"
                )
        if "unfinished" in reasons:
            return "unfinished", reasons["unfinished"]
        return ("failed", reasons["failed"]) if reasons else ("done", "")

    def _check_unknown_words(self) -> None:
        """Beside `ok`, or as one of several codes, a word that is not known may well mean a failure."""
        for place, words in self._unknown.items():
            heading = quoted(self._header.cells[place] or str(place + 1))
            word, line = next(iter(words.items()))
            are_codes = len(words) > 1 and all(read_cell(each) is not None for each in words)
            if place in self._known or are_codes:
                name = next(name for name, each in self._statuses if each == place)
                raise Invalid(
                    f"line {line}, column {heading}: {quoted(word)} does not say whether the run succeeded; "
                    f"write done or failed, or ignore the column with --column {name}="
                )
            self._tally.add(
                f"Ignored the column {heading}, whose words do not say whether a run failed", line
            )
