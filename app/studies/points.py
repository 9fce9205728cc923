"""A study's points: storing new ones, finding them, and reading their results."""

import hashlib
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from sqlalchemy import (
    Column,
    Connection,
    Row,
    Select,
    bindparam,
    delete,
    insert,
    select,
    tuple_,
    update,
)

from app.db.prepared import Prepared
from app.db.tables import leases, pack, points, unpack
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.space import Space
from cartopt_core.study.results import Proposal, Result

T = TypeVar("T")
Query = TypeVar("Query", bound="Select[*tuple[Any, ...]]")
PointRow = Row[Any]

IN_STUDY = points.c.study_id == bindparam("study")
RESULT = (points.c.id, points.c.x, points.c.result, points.c.drawn)  # what `result_of` reads

# Given a plain join, and statistics from a moment when no lease ran, PostgreSQL reads all the running
# leases for each point. The range and the order leave it one index to choose, and a place to start in it.
_OWN = leases.alias()
_RUNNING_LEASE = (
    select(_OWN.c.id)
    .where(_OWN.c.point_id.between(points.c.id, points.c.id), _OWN.c.ended_at.is_(None))
    .order_by(_OWN.c.point_id)
    .limit(1)
    .correlate(points)
    .scalar_subquery()
)

# A point with its running lease, if it has one.
WITH_LEASE = select(
    points,
    leases.c.id.label("lease_id"),
    leases.c.expires_at.label("lease_expires_at"),
    leases.c.seconds.label("lease_seconds"),
).outerjoin_from(points, leases, leases.c.id == _RUNNING_LEASE)

UPDATE = Prepared(update(points).where(points.c.id == bindparam("point")))
INSERT = Prepared(insert(points))

_BY_ID = Prepared(WITH_LEASE.where(points.c.id.in_(bindparam("ids", expanding=True))))
_BY_DIGEST = Prepared(
    select(points).where(IN_STUDY, points.c.digest.in_(bindparam("digests", expanding=True)))
)
_DISCARD = Prepared(delete(points).where(IN_STUDY, points.c.status == "open", points.c.started_at.is_(None)))


def in_id_order(query: Query, column: Column[Any], value: object, after: int = 0) -> Query:
    """The points whose column has that value, from the index that ends in it and the id.

    Given an equality, PostgreSQL may walk another index that has the ids in order, through every old point.
    """
    return query.where(tuple_(column, points.c.id) > (value, after), column <= value).order_by(
        column, points.c.id
    )


def digest(point_key: bytes) -> bytes:
    return hashlib.blake2b(point_key, digest_size=16).digest()


def result_of(row: PointRow) -> Result:
    """The result of a done or failed point. One that was given up counts as infeasible."""
    value, *constraints = unpack(row.result).tolist() if row.result else [math.nan]
    return Result(row.id, unpack(row.x), value, tuple(constraints), unpack(row.drawn) if row.drawn else None)


def named(space: Space, x: Array) -> dict[str, float]:
    """A point's parameters by name, with integers as `int`s."""
    columns = zip(space.names, x.tolist(), space.integer.tolist(), strict=True)
    return {name: int(number) if integer else number for name, number, integer in columns}


def is_finished(row: PointRow) -> bool:
    return row.status in ("done", "failed")


def is_unused(row: PointRow) -> bool:
    """Whether nobody was ever given the point."""
    return row.status == "open" and row.started_at is None


def by_id(connection: Connection, study_id: int, ids: Sequence[int]) -> dict[int, PointRow]:
    rows = (row for chunk in chunks(ids) for row in _BY_ID.rows(connection, {"ids": chunk}))
    return {row.id: row for row in rows if row.study_id == study_id}


def by_key(connection: Connection, study_id: int, keys: Sequence[bytes]) -> Iterator[tuple[bytes, PointRow]]:
    for chunk in chunks(keys):
        wanted = {digest(point_key): point_key for point_key in chunk}
        for row in _BY_DIGEST.rows(connection, {"study": study_id, "digests": list(wanted)}):
            yield wanted[row.digest], row


def new_row(study_id: int, iteration: int, kind: str, x: Array) -> dict[str, Any]:
    return {
        "study_id": study_id,
        "iteration": iteration,
        "kind": kind,
        "status": "open",
        "x": pack(x),
        "digest": digest(key(x)),
        "fresh": False,
        "improved": False,
        "attempts": 0,
        "expiries": 0,
        "created_at": time.time(),
    }


def add_proposals(connection: Connection, study_id: int, iteration: int, proposals: list[Proposal]) -> int:
    """Store the proposals, less any that another request has stored since they were drawn."""
    known = dict(by_key(connection, study_id, [key(proposal.x) for proposal in proposals]))
    rows = [
        new_row(study_id, iteration, kind, x) | {"drawn": None if drawn is None else pack(drawn)}
        for x, kind, drawn in proposals
        if key(x) not in known
    ]
    INSERT.run_each(connection, rows)
    return len(rows)


def discard_unused(connection: Connection, study_id: int) -> int:
    """Delete the points that nobody was given, and say how many they were."""
    return _DISCARD.run(connection, {"study": study_id})


def chunks(items: Sequence[T], size: int = 500) -> Iterator[list[T]]:
    """Pieces small enough for one statement's parameters."""
    for start in range(0, len(items), size):
        yield list(items[start : start + size])
