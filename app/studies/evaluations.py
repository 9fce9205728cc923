"""Evaluations: each is one run of a point, with the id that workers see. Adding and finding them."""

import time
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select, text, update

from app.db.prepared import Prepared
from app.db.tables import evaluations, pack
from app.studies import points, rows
from app.studies.points import chunks
from app.studies.rows import IN_STUDY, SCORE, WITH_LEASE, Evaluation, X
from app.studies.study import StoredStudy
from cartopt_core.problem.points import Array, key
from cartopt_core.study.results import Proposal

UPDATE = Prepared(update(evaluations).where(evaluations.c.id == bindparam("evaluation")))

_IDS: Any = bindparam("ids", expanding=True)
_INSERT = Prepared(insert(evaluations).values(point_id=points.ID_BY_DIGEST))
_DELETE = Prepared(delete(evaluations).where(evaluations.c.id.in_(_IDS)))
_BY_ID = Prepared(WITH_LEASE.where(evaluations.c.id.in_(_IDS)))
_OF_POINTS = Prepared(select(evaluations, X, SCORE).where(evaluations.c.point_id.in_(_IDS)))
_OPEN = Prepared(
    select(evaluations, X)
    .where(IN_STUDY, text("status = 'open'"))
    .order_by(evaluations.c.priority, evaluations.c.id)
    .limit(bindparam("count"))
)
_LEASED = Prepared(
    select(evaluations.c.id, X)
    .where(IN_STUDY, evaluations.c.status == "leased")
    .order_by(evaluations.c.status.desc(), evaluations.c.id.desc())
    .limit(bindparam("count"))
)


class New(NamedTuple):
    """An evaluation to add."""

    point_key: bytes
    earlier: Evaluation | None  # the point's latest, if it has one
    columns: dict[str, Any]


def by_id(connection: Connection, study: StoredStudy, ids: Sequence[int]) -> dict[int, Evaluation]:
    found = (row for chunk in chunks(ids) for row in _BY_ID.rows(connection, {"ids": chunk}))
    return {row.id: row for row in found if row.study_id == study.id}


def at_points(
    connection: Connection, study: StoredStudy, keys: Sequence[bytes]
) -> dict[bytes, list[Evaluation]]:
    """For each of the points that the study has, its evaluations, the earliest first."""
    digests = {points.digest(study.coordinates.pack(point_key)): point_key for point_key in keys}
    wanted = {
        id: digests[digest] for digest, id in points.ids_of(connection, study.id, list(digests)).items()
    }
    found: dict[bytes, list[Evaluation]] = {}
    for chunk in chunks(list(wanted)):
        of_chunk = _OF_POINTS.rows(connection, {"ids": chunk, "scoring": study.scoring})
        for row in sorted(of_chunk, key=lambda row: row.repeat):
            found.setdefault(wanted[row.point_id], []).append(row)
    return found


def latest_at(connection: Connection, study: StoredStudy, keys: Sequence[bytes]) -> dict[bytes, Evaluation]:
    """For each of the points that the study has, its latest evaluation."""
    return {point_key: found[-1] for point_key, found in at_points(connection, study, keys).items()}


def next_open(connection: Connection, study: StoredStudy, count: int) -> Sequence[Evaluation]:
    """In the order in which they are handed out."""
    return _OPEN.rows(connection, {"study": study.id, "count": count}) if study.open else []


def pending(connection: Connection, study: StoredStudy, count: int, *, spare: bool) -> list[Array]:
    """The latest points that await a result, oldest first. `spare` says whether spare ones count."""
    found = [row for row in next_open(connection, study, count) if spare or not rows.is_spare(row)]
    found += _LEASED.rows(connection, {"study": study.id, "count": count}) if study.leased else []
    X = [study.coordinates.unpack(row.x) for row in sorted(found, key=lambda row: row.id)[-count:]]
    return list(compress(X, study.settings.space.contains(np.array(X)))) if X and study.version else X


def add(connection: Connection, study: StoredStudy, new: Sequence[New]) -> None:
    """Store evaluations, and the points that are new. All have the same columns."""
    common = {
        "study": study.id,
        "study_id": study.id,
        "version": study.version,
        "iteration": study.iteration,
        "status": "open",
        "priority": rows.AGAIN,
        "attempts": 0,
        "expiries": 0,
        "output_size": 0,
        "created_at": time.time(),
    }
    blobs, added, repeats = {}, [], dict[bytes, int]()
    for point_key, earlier, columns in new:
        digest = points.digest(blob := study.coordinates.pack(point_key))
        if earlier is None:
            blobs[digest] = blob
        repeats[digest] = repeats.get(digest, earlier.repeat if earlier else -1) + 1
        added.append(common | {"digest": digest, "repeat": repeats[digest]} | columns)
    points.add(connection, study.id, blobs)
    _INSERT.run_each(connection, added)
    study.open += sum(row["status"] == "open" for row in added)


def add_proposals(connection: Connection, study: StoredStudy, proposals: Sequence[Proposal]) -> None:
    """Store the search's proposals, less any that another request has stored since they were drawn."""
    keys = [key(proposal.x) for proposal in proposals]
    known, new = at_points(connection, study, keys), []
    for k, (_, kind, at, seed) in zip(keys, proposals, strict=True):
        earlier = known.get(k, [])
        if study.settings.noise:
            is_stored = any(row.seed == seed and rows.is_pending(row) for row in earlier)
        else:
            is_stored = bool(earlier) and is_closed_to_search(earlier[-1])
        if not is_stored:
            drawn = None if at is None else pack(at)
            columns = {"kind": kind, "priority": rows.DRAWN, "drawn": drawn, "seed": seed}
            new.append(New(k, earlier[-1] if earlier else None, columns))
    add(connection, study, new)


def is_closed_to_search(latest: Evaluation) -> bool:
    """Whether the search must leave this evaluation's point alone. Only a user runs a withdrawn one again."""
    return rows.settles_its_point(latest) or latest.status == "withdrawn"


def discard(connection: Connection, study: StoredStudy, unused: Sequence[Evaluation]) -> None:
    """Delete evaluations that no worker was given, and the points that had no others."""
    for chunk in chunks([row.id for row in unused]):
        _DELETE.run(connection, {"ids": chunk})
    points.remove_unused(connection, [row.point_id for row in unused])
    study.open -= len(unused)


def discard_spare(connection: Connection, study: StoredStudy) -> None:
    discard(
        connection, study, [row for row in next_open(connection, study, study.open) if rows.is_spare(row)]
    )


def has_queued(connection: Connection, study: StoredStudy) -> bool:
    """Whether a point that a user asked for still awaits its result."""
    if not study.open and not study.leased:
        return False
    query = select(evaluations.c.id).where(
        IN_STUDY, evaluations.c.status.in_(["open", "leased"]), evaluations.c.kind == "queued"
    )
    return connection.scalar(query.limit(1), {"study": study.id}) is not None
