"""Queue: points that a user wants evaluated next."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.db.database import Database
from app.studies import changes, evaluations, rows
from app.studies.errors import Invalid
from app.studies.evaluations import New
from app.studies.given_points import GivenPoint, field_of, read_point
from app.studies.study import StoredStudy, locked
from cartopt_core.problem.points import Array, key


class Queued(NamedTuple):
    study: StoredStudy
    ids: list[int]
    known: list[int]  # of the evaluations for whose sake points were skipped


def queue(database: Database, name: str, given: Sequence[GivenPoint], request_id: str | None) -> Queued:
    with locked(database, name) as (connection, study):
        if earlier := changes.by_request(connection, study, request_id):
            return Queued(study, earlier.details["ids"], earlier.details["known"])
        ids, known = add(connection, study, _keys(connection, study, given))
        if ids:
            changes.record(connection, study, "queue", {"ids": ids, "known": known}, request_id=request_id)
            if study.stop_reason != "stopped":
                study.reopen()
    return Queued(study, ids, known)


def add(connection: Connection, study: StoredStudy, keys: list[bytes]) -> tuple[list[int], list[int]]:
    """The ids of the new evaluations, and of those that made others needless."""
    latest = evaluations.latest_at(connection, study, keys)
    if spare := [row for row in latest.values() if rows.is_spare(row)]:
        evaluations.discard(connection, study, spare)
        latest = evaluations.latest_at(connection, study, keys)
    noise = study.settings.noise  # then another run of a point tells something new
    known = {k: row.id for k, row in latest.items() if rows.settles_its_point(row) and not noise}
    new = [k for k in (keys if noise else dict.fromkeys(keys)) if k not in known]
    columns = {"kind": "queued", "priority": rows.QUEUED}
    evaluations.add(connection, study, [New(k, latest.get(k), columns) for k in new])
    stored = evaluations.at_points(connection, study, new)
    ids = [row.id for k, count in Counter(new).items() for row in stored[k][-count:]]
    return sorted(ids), sorted(known.values())


def _keys(connection: Connection, study: StoredStudy, given: Sequence[GivenPoint]) -> list[bytes]:
    space, others = study.settings.space, _defaults(connection, study)
    X = np.array([read_point(space, p, f"points[{i}].{field_of(p)}", others) for i, p in enumerate(given)])
    X = space.snapped(X.reshape(len(given), len(space.names)))
    if not (inside := space.contains(X)).all():
        index = int(inside.argmin())
        raise Invalid(f"points[{index}]: {space.why_outside(X[index])}.")
    return list(map(key, X))


def _defaults(connection: Connection, study: StoredStudy) -> Array:
    """A parameter that is left out takes its best value so far, or its start."""
    space, best = study.settings.space, study.best
    if best is None:
        return space.coordinates(study.settings.search_space.x0)
    if space.contains(best.x[None])[0]:
        return best.x
    return study.coordinates.unpack(evaluations.by_id(connection, study, [best.id])[best.id].x)  # as asked
