"""Observations: results that were known before, the paper's T₁."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, delete, update

from app.db import tables
from app.db.database import Database
from app.db.tables import pack
from app.studies import points, values
from app.studies.errors import Invalid
from app.studies.study import Study, locked
from app.studies.turn import try_turn
from cartopt_core.results import Result, key, rank
from cartopt_core.settings import Settings


class Observation(NamedTuple):
    x: Sequence[float]
    value: float
    constraints: tuple[float, ...] = ()


class Imported(NamedTuple):
    study: Study
    added: int
    known: int
    outside: int


def observe(database: Database, seen: Study, observations: Sequence[Observation]) -> Imported:
    results, outside = usable(seen.settings, observations)
    with locked(database, seen.name) as (connection, study):
        if study.id != seen.id:
            raise Invalid(f"name: study {study.name!r} was replaced during the import. Send it again.")
        added = add(connection, study, results)
    return Imported(try_turn(database, study), added, len(observations) - added - outside, outside)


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


def add(connection: Connection, study: Study, results: dict[bytes, Result]) -> int:
    """Store the results that are new to the study, and say how many they are."""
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
    if not study.handed_out:
        _start_over(connection, study)

    for chunk in points.chunks(list(new.values())):
        points.INSERT.run_each(connection, [_row(study, result) for result in chunk])
    study.fresh += len(new)
    best = min(new, key=lambda point_key: rank(new[point_key], study.settings.direction))
    [(_, row)] = points.by_key(connection, study.id, [best])
    if study.consider(points.result_of(row)):
        points.UPDATE.run(connection, {"point": row.id, "improved": True})
    return len(new)


def _row(study: Study, result: Result) -> dict[str, object]:
    row = points.new_row(study.id, study.iteration, "observed", result.x)
    return row | {
        "status": "done",
        "result": pack([result.value, *result.constraints]),
        "fresh": True,
        "finished_at": row["created_at"],
    }


def _start_over(connection: Connection, study: Study) -> None:
    """Nothing has been handed out, so the first batch can be drawn again with all that is known."""
    study.open -= points.discard_unused(connection, study.id)
    for table in (tables.snapshots, tables.iterations):
        connection.execute(delete(table).where(table.c.study_id == study.id))
    everything = update(tables.points).where(tables.points.c.study_id == study.id).values(fresh=True)
    study.fresh = connection.execute(everything).rowcount
    study.iteration = 0
    study.revision += 1
