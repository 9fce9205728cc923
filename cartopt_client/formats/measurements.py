"""Series from a CSV file: measured data for a fit, or a model's inputs."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from cartopt_client.formats.cells import Column, looks_like_number, settled
from cartopt_client.formats.headings import Wanted, fold, name_of
from cartopt_client.formats.records import TableError
from cartopt_client.formats.saved_table import SavedTable, read_table
from cartopt_client.formats.text import decode, quoted, shortened

_GAP = re.compile(r"[-–—?.]*|none|missing|n\.[ad]\.?", re.IGNORECASE)  # beside NaN, NA and the like
# Perhaps with a unit, a sign of currency or brackets, or a spreadsheet's error in its place.
_MEANT_AS_NUMBER = re.compile(r"\W{0,3}[0-9][0-9.,]*\s*[^\s0-9]{0,6}|#[A-Z/0]+[!?]")


class Measurements(NamedTuple):
    series: dict[str, list[float | None]]  # with None for a gap
    lines: list[int]  # of the rows
    notes: list[str]


def read_measurements(
    data: bytes, known: Collection[str] = (), chosen: Mapping[str, str | int] | None = None
) -> Measurements:
    """Each column of numbers, under its heading or the `known` name that this stands for.

    `chosen` gives names their headings, or their columns' numbers. Then only those and the known are read.
    """
    chosen = chosen or {}
    headings = [heading for heading in chosen.values() if isinstance(heading, str)]
    names = [*(name for name in known if name not in chosen), *headings]
    table = read_table(decode(data, names), Wanted(names), needs_header=bool(headings) or not chosen)
    lines, notes = [row.line for row in table.rows], list(table.notes)
    places = _places(table, [name for name in known if name not in chosen], chosen, notes)
    columns = []
    for place in places.values():
        column = Column(table.headings[place] or str(place + 1), advice="; leave the cell empty for a gap")
        column.extend(
            ["NaN" if _GAP.fullmatch(row.cells[place]) else row.cells[place] for row in table.rows], lines
        )
        columns.append(column)
    series: dict[str, list[float | None]] = {}
    for name, column, numbers in zip(places, columns, settled(columns, table.separator), strict=True):
        for line in (line for line, number in zip(lines, numbers, strict=True) if math.isinf(number)):
            raise column.refusal(line, "the number is not finite; leave the cell empty for a gap")
        series[name] = [None if math.isnan(number) else number for number in numbers]
    if with_units := [each.name for each in columns if name_of(each.name) != each.name]:
        notes.append(f"No unit was converted in {shortened(map(quoted, with_units))}.")
    return Measurements(series, lines, notes)


def _places(
    table: SavedTable, known: list[str], chosen: Mapping[str, str | int], notes: list[str]
) -> dict[str, int]:
    places = {name: _chosen_place(table, heading) for name, heading in chosen.items()}
    for name in known:
        if found := [place for place in _places_of(table, name) if place not in places.values()]:
            places[name] = _only(table, name, found)
    if chosen:
        return places
    others: dict[str, list[int]] = {}
    for place, heading in enumerate(table.headings):
        if place not in places.values() and heading:
            if _holds_numbers([row.cells[place] for row in table.rows]):
                others.setdefault(" ".join(name_of(heading).split()), []).append(place)
            else:
                notes.append(f"Ignored the column {quoted(heading)}, which holds no numbers.")
    places |= {
        name: _only(table, name, [*found, *([places[name]] if name in places else [])])
        for name, found in others.items()
    }
    if not places:
        raise TableError(f"line {table.line}", "no column with a heading holds numbers")
    return dict(sorted(places.items(), key=lambda item: item[1]))


def _holds_numbers(cells: list[str]) -> bool:
    """Or is meant to, so that a cell which is no number must be mended."""
    filled = [cell for cell in cells if not _GAP.fullmatch(cell) and fold(cell) not in ("nan", "na", "n/a")]
    dates = sum(bool(re.match(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}(?![0-9])", cell)) for cell in filled)
    numbers = sum(looks_like_number(cell) or bool(_MEANT_AS_NUMBER.fullmatch(cell)) for cell in filled)
    return 2 * numbers >= len(filled) > 0 and dates < len(filled)


def _places_of(table: SavedTable, name: str) -> list[int]:
    spellings = Wanted([name]).spellings(table.headings).get(name, [])
    return [place for place, heading in enumerate(table.headings) if heading in spellings]


def _chosen_place(table: SavedTable, heading: str | int) -> int:
    found = _places_of(table, heading) if isinstance(heading, str) else [heading - 1]
    if not found or not 0 <= found[0] < len(table.headings):
        there = shortened(map(quoted, table.headings)) if table.line else len(table.headings)
        raise TableError(f"line {table.line or 1}", f"there is no column {heading!r}, only {there}")
    return _only(table, str(heading), found)


def _only(table: SavedTable, name: str, places: list[int]) -> int:
    if len(places) > 1:
        first, second = sorted(places)[:2]
        cause = f"columns {first + 1} and {second + 1} are both {quoted(name)}; rename one"
        raise TableError(f"line {table.line}", cause)
    return places[0]
