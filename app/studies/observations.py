"""Observations: results that were known before, the paper's T₁."""

import heapq
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, select, update

from app.db import tables
from app.db.database import Database
from app.db.tables import pack
from app.studies import points, values
from app.studies.errors import Invalid
from app.studies.study import Study, locked
from app.studies.turn import try_turn
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result, rank

# One transaction stores at most this much, so that other studies never wait long for SQLite's one writer.
PIECE_ROWS = 2000
PIECE_NUMBERS = 200_000
PAUSE = 0.01  # between two transactions, for whoever waits
# Both methods keep only the best and the newest points, so a turn gets this many of each from an import.
FOR_ENGINE = 2000


class Observation(NamedTuple):
    x: Sequence[float] | Array
    value: float
    constraints: tuple[float, ...] = ()


class Imported(NamedTuple):
    study: Study
    added: int
    known: int
    outside: int


def observe(database: Database, seen: Study, observations: Sequence[Observation]) -> Imported:
    """All is checked before any is stored. If the storing is cut off, a repeat adds the rest."""
    results, outside = usable(seen.settings, observations)
    study, added = add_in_pieces(database, seen, results)
    return Imported(try_turn(database, study), added, len(observations) - added - outside, outside)


def add_in_pieces(database: Database, seen: Study, results: dict[bytes, Result]) -> tuple[Study, int]:
    """`add`, in short transactions."""
    keys = list(results)
    best = heapq.nsmallest(FOR_ENGINE, keys, lambda each: rank(results[each], seen.settings.direction))
    unneeded = frozenset(keys[:-FOR_ENGINE]).difference(best)
    latest, added = seen, 0
    for number, piece in enumerate(points.chunks(keys, piece_size(seen.settings))):
        if number:
            time.sleep(PAUSE)
        with locked(database, seen.name) as (connection, study):
            if study.id != seen.id:
                raise Invalid(f"name: study {study.name!r} was replaced during the import. Send it again.")
            added += add(connection, study, {each: results[each] for each in piece}, unneeded)
        latest = study
    return latest, added


def piece_size(settings: Settings) -> int:
    return min(PIECE_ROWS, PIECE_NUMBERS // (len(settings.space.names) + settings.constraints))


def usable(settings: Settings, observations: Sequence[Observation]) -> tuple[dict[bytes, Result], int]:
    """The first result for each point inside the bounds, and how many observations lie outside."""
    size = len(settings.space.names)
    numbers = []
    for index, (x, value, constraints) in enumerate(observations):
        where = f"observations[{index}]."
        if len(x) != size:
            raise Invalid(f"{where}x: the study has {size} variables, and this point has {len(x)}.")
        numbers.append(values.checked(settings, value, constraints, where))
    xs = np.array([observation.x for observation in observations], float).reshape(-1, size)
    inside = np.flatnonzero(settings.space.contains(xs)).tolist()
    results: dict[bytes, Result] = {}
    for index in inside:
        value, *rest = numbers[index]
        results.setdefault(key(xs[index]), Result(0, xs[index], value, tuple(rest)))
    return results, len(observations) - len(inside)


def add(
    connection: Connection,
    study: Study,
    results: dict[bytes, Result],
    unneeded: frozenset[bytes] = frozenset(),
) -> int:
    """Store the results that are new to the study, and say how many they are. No turn gets the `unneeded`."""
    new = dict(results)
    answered = []
    for point_key, row in points.by_key(connection, study.id, list(results)):
        if points.is_unused(row):
            answered.append(row.id)  # nobody needs to simulate it now
        else:
            del new[point_key]
    if not new:
        return 0
    for ids in points.chunks(answered):
        connection.execute(delete(tables.points).where(tables.points.c.id.in_(ids)))
    study.open -= len(answered)
    if not study.handed_out and _has_few_points(connection, study):
        _start_over(connection, study)

    best = min(new, key=lambda point_key: rank(new[point_key], study.settings.direction))
    fresh = {each for each in new if each not in unneeded} | {best}
    for chunk in points.chunks(list(new)):
        points.INSERT.run_each(connection, [_row(study, new[each], each in fresh) for each in chunk])
    study.fresh += len(fresh)
    [(_, row)] = points.by_key(connection, study.id, [best])
    if study.consider(points.result_of(row)):
        points.UPDATE.run(connection, {"point": row.id, "improved": True})
    return len(new)


def _row(study: Study, result: Result, fresh: bool) -> dict[str, object]:
    row = points.new_row(study.id, study.iteration, "observed", result.x)
    return row | {
        "status": "done",
        "result": pack([result.value, *result.constraints]),
        "fresh": fresh,
        "finished_at": row["created_at"],
    }


def _has_few_points(connection: Connection, study: Study) -> bool:
    """With many, starting over would hold the database for long, and change little."""
    ids = select(tables.points.c.id).where(tables.points.c.study_id == study.id)
    return connection.scalar(ids.offset(2 * FOR_ENGINE).limit(1)) is None


def _start_over(connection: Connection, study: Study) -> None:
    """Nothing has been handed out, so the first batch can be drawn again with all that is known."""
    study.open -= points.discard_unused(connection, study.id)
    for table in (tables.snapshots, tables.iterations):
        connection.execute(delete(table).where(table.c.study_id == study.id))
    everything = update(tables.points).where(tables.points.c.study_id == study.id).values(fresh=True)
    study.fresh = connection.execute(everything).rowcount
    study.iteration = 0
    study.revision += 1
