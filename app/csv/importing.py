"""Earlier results from a CSV file. A file is read whole or refused, with the line and the cause."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.csv.columns import Columns, is_export
from app.csv.header import Header, find_header
from app.csv.readers import LabelColumn, OutputColumn
from app.csv.runs import Runs
from app.csv.table import Table, Tally
from app.studies.errors import Invalid, TooLarge
from app.studies.observations import Observation
from cartopt_client.formats.cells import Column, settled
from cartopt_client.formats.records import LineTooLong, Row, TableError
from cartopt_client.formats.text import decode, quoted, shortened
from cartopt_core.problem.outputs import NO_OUTPUTS, Output, Outputs, ResultError, read_outputs
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import SEEDS

CELLS_AT_ONCE = 200_000  # as text; the rest of the file is held as numbers
NO_VALUE = "; write NaN for a run that failed, or remove a row that is not a finished run"


class Reading(NamedTuple):
    observations: list[Observation]
    notes: list[str]  # what was assumed or skipped


def read_observations(data: bytes, settings: Settings, limit: int, given: Sequence[str] = ()) -> Reading:
    """The file's finished runs, at most `limit` of them. `given` chooses columns, each as `NAME=HEADING`."""
    columns, tally = Columns(settings, given), Tally()
    labels = (label for each in columns.labels.values() for label in each.choices)
    try:
        text = decode(data, [*columns.parameters, *columns.needed.values(), *columns.given.values(), *labels])
    except ValueError as error:
        raise Invalid(str(error)) from None
    try:
        header = find_header(text, columns)
        runs = Runs(header, columns, tally)
        cells = _Cells(header, columns, runs.finished(Table(text, header, columns, tally).rows()), limit)
        observations = list(_observations(cells, columns, runs, settings))
    except TableError as error:
        raise (TooLarge if isinstance(error, LineTooLong) else Invalid)(str(error)) from None
    return Reading(observations, [*_header_notes(header, columns), *tally.notes()])


class _Cells:
    """The rows' line numbers, and their contents column by column."""

    def __init__(self, header: Header, columns: Columns, rows: Iterator[Row], limit: int) -> None:
        self._columns, self._names = columns, columns.outputs_in(header.places)
        self._optional = [name for name in (*columns.ran_at, *columns.seed) if name in header.places]
        found = [name for name in (*columns.read, *self._names, *self._optional) if name in header.places]
        self._readers = {name: self._reader(name, header) for name in found}
        self.lines: list[int] = []
        while piece := list(itertools.islice(rows, CELLS_AT_ONCE // len(header.cells) + 1)):
            lines = [row.line for row in piece]
            self.lines += lines
            if len(self.lines) > limit:
                raise TooLarge(
                    f"line {self.lines[limit]}: an import takes at most {limit:,} observations; "
                    "split the file"
                )
            cells = list(zip(*(row.cells for row in piece), strict=False))
            for name, reader in self._readers.items():
                reader.extend(cells[header.places[name][0]], lines)
        self.numbers: dict[str, Array] = {
            name: np.asarray(numbers)
            for name, numbers in zip(
                self._readers, settled(self._readers.values(), header.separator), strict=True
            )
        }
        self._readers = {name: each for name, each in self._readers.items() if isinstance(each, OutputColumn)}

    def outputs(self, row: int, has_failed: bool) -> Outputs:
        if not self._names:
            return NO_OUTPUTS
        outputs = {}
        for key, name in self._names.items():
            output = self._at(key, row)
            if key in self._columns.needed and not has_failed and not isinstance(output, float | list):
                cause = (
                    f"{quoted(output)} is not a number, or a list like [1.5, 2]"
                    if output
                    else "the cell is empty"
                )
                raise self._readers[key].refusal(self.lines[row], cause + NO_VALUE)
            if output is not None:
                outputs[name] = output
        try:
            return read_outputs(outputs)
        except ResultError as error:
            raise Invalid(f"line {self.lines[row]}: {error}") from None

    def ran_at(self, row: int) -> dict[str, Output] | None:
        """A text stays a text, for the parameters that have labels."""
        given = {
            name: self._at(key, row) for key, name in self._columns.ran_at.items() if key in self._optional
        }
        return {name: value for name, value in given.items() if value is not None} or None

    def seed(self, row: int) -> int | None:
        """Another program's seeds may have any form. Those that are not like ours are left out."""
        seed = next((self._at(key, row) for key in self._columns.seed if key in self._optional), None)
        return int(seed) if isinstance(seed, float) and 0 <= seed < SEEDS and seed.is_integer() else None

    def _at(self, name: str, row: int) -> Output | None:
        reader = self._readers[name]
        assert isinstance(reader, OutputColumn)
        return reader.others[row] if row in reader.others else float(self.numbers[name][row])

    def _reader(self, name: str, header: Header) -> Column:
        if labels := self._columns.labels.get(name):
            return LabelColumn(name, labels, takes_others=is_export(header.cells))
        if name in self._names or name in self._optional:
            return OutputColumn(self._columns.shown(name))
        advice = NO_VALUE if name == "value" else "; fill in a number, or remove the row"
        return Column(name, finite=name in self._columns.parameters, advice=advice)


def _observations(cells: _Cells, columns: Columns, runs: Runs, settings: Settings) -> Iterator[Observation]:
    lines, numbers = cells.lines, cells.numbers
    xs = np.empty((len(lines), len(columns.parameters)))
    for index, name in enumerate(columns.parameters):
        xs[:, index] = numbers.pop(name) if name in numbers else columns.fixed[name]
    values = numbers["value"].tolist() if columns.needs_value else None
    constraints = np.array([numbers[name] for name in columns.constraints]).reshape(-1, len(lines) or 1)
    constraints[np.isnan(constraints)] = math.inf  # One that could not be computed is not known to hold.
    for row, (line, x) in enumerate(zip(lines, xs, strict=True)):
        has_failed = line in runs.failed
        value = values[row] if values else math.nan if has_failed else None
        if value == -math.inf and settings.direction == "minimize":
            raise Invalid(
                f"line {line}, column 'value': -Infinity cannot be minimized; write NaN for a run that failed"
            )
        known = () if line in runs.without_constraints else tuple(constraints[:, row].tolist())
        yield Observation(
            x, value, known, cells.outputs(row, has_failed), cells.seed(row), cells.ran_at(row), line
        )


def _header_notes(header: Header, columns: Columns) -> list[str]:
    if header.line:
        return columns.notes(header.cells, header.places)
    if columns.given:
        return []
    return [f"The file has no header. Its columns were read in this order: {shortened(columns.read)}."]
