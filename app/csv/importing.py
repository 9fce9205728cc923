"""Earlier results from a CSV file. A file is read whole or refused, with the line and the cause."""

import math
import re

from app.csv import table
from app.csv.exporting import constraint_columns
from app.csv.numbers import Sheet
from app.studies.errors import Invalid, TooLarge
from app.studies.observations import Observation
from cartopt_client.text import decode, quoted
from cartopt_core.settings import Settings

UNFINISHED = frozenset({"open", "leased"})


def read_observations(data: bytes, settings: Settings, limit: int) -> list[Observation]:
    """The file's rows, at most `limit` of them, but for those of an export that have no result yet."""
    space = settings.space
    try:
        text = decode(data, space.names)
    except ValueError as error:
        raise Invalid(str(error)) from None
    bounds = zip(space.names, space.low.tolist(), space.high.tolist(), strict=True)
    fixed = {name: low for name, low, high in bounds if low == high}
    constraints = constraint_columns(settings)
    required = [*(name for name in space.names if name not in fixed), "value", *constraints]
    header = table.find_header(text, required, optional=[*fixed, "status"])
    _check_constraint_columns(header, constraints)
    lines, cells = _finished_rows(text, header, limit)
    sheet = Sheet(cells, header.separator)

    def number(name: str, index: int) -> float:
        try:
            return sheet.number(name, index)
        except ValueError as error:
            raise refusal(name, index, f"{error}{_cure(name, cells[name][index])}") from None

    def refusal(name: str, index: int, cause: str) -> Invalid:
        return Invalid(f"line {lines[index]}, column {quoted(name)}: {cause}")

    def observation(index: int) -> Observation:
        x = [number(name, index) if name in cells else fixed[name] for name in space.names]
        for name, coordinate in zip(space.names, x, strict=True):
            if not math.isfinite(coordinate):
                raise refusal(name, index, f"{quoted(cells[name][index])} is not a finite number")
        value = number("value", index)
        if value == -math.inf and settings.direction == "minimize":
            raise refusal("value", index, "-Infinity cannot be minimized; write NaN for a run that failed")
        if not math.isfinite(value) and not all(cells[name][index] for name in constraints):
            return Observation(x, value, ())
        # A constraint that could not be computed is not known to hold.
        known = (number(name, index) for name in constraints)
        return Observation(x, value, tuple(math.inf if math.isnan(c) else c for c in known))

    return [observation(index) for index in range(len(lines))]


def _finished_rows(text: str, header: table.Header, limit: int) -> tuple[list[int], dict[str, list[str]]]:
    """The rows' line numbers, and their cells column by column."""
    places = {name: found[0] for name, found in header.columns.items()}
    status_place = places.pop("status", None)
    lines: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in places}
    for line, row in table.rows(text, header):
        if status_place is not None and not row[places["value"]].strip():
            status = row[status_place].strip().lower()
            if status in UNFINISHED:
                continue
            if status == "failed":
                row[places["value"]] = "NaN"
        if len(lines) == limit:
            raise TooLarge(f"line {line}: an import takes at most {limit:,} observations; split the file")
        lines.append(line)
        for name, place in places.items():
            cells[name].append(row[place].strip())
    return lines, cells


def _check_constraint_columns(header: table.Header, constraints: list[str]) -> None:
    """Ignoring a constraint's column would pass infeasible runs off as feasible."""
    for cell in header.cells:
        name = cell.strip().lower()
        if re.fullmatch("constraint_[1-9][0-9]*", name) and name not in constraints:
            raise Invalid(
                f"line {header.line}: there is a column {quoted(cell)}, but the study has "
                f"constraints = {len(constraints)}; remove the column if it no longer applies"
            )


def _cure(name: str, cell: str) -> str:
    if name == "value" and not any(character.isdigit() for character in cell):
        return "; write NaN for a run that failed, or remove a row that is not a finished run"
    return "" if any(character.isdigit() for character in cell) else "; fill in a number, or remove the row"
