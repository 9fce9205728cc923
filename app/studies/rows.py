"""The columns that queries on evaluations share, and reading them from a row.

What another table holds comes by a subquery on its primary key. Given a join, and statistics from when a
study was small, PostgreSQL may read all of that table.
"""

import hashlib
import math
from typing import Any, TypeVar

from sqlalchemy import Column, Row, Select, bindparam, select, tuple_

from app.db.tables import evaluations, leases, outputs, pack, points, scores, unpack
from app.studies.points import Coordinates
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import SEEDS, Result

Query = TypeVar("Query", bound="Select[*tuple[Any, ...]]")
Evaluation = Row[*tuple[Any, ...]]

# Values of `evaluations.priority`, in the order in which open evaluations are handed out.
AGAIN, QUEUED, DRAWN = 0, 1, 2

IN_STUDY = evaluations.c.study_id == bindparam("study")


def _related(column: Column[Any], *conditions: Any) -> Any:
    return select(column).where(*conditions).correlate(evaluations).scalar_subquery()


X = _related(points.c.x, points.c.id == evaluations.c.point_id).label("x")
SCORE = _related(
    scores.c.numbers, scores.c.evaluation_id == evaluations.c.id, scores.c.scoring == bindparam("scoring")
).label("score")
BRIEF_OUTPUTS = _related(outputs.c.brief, outputs.c.evaluation_id == evaluations.c.id).label("brief")
RESULT = (*evaluations.c["id", "ran_at", "drawn", "seed"], X, SCORE)  # what `result_of` reads

# The range and the order leave PostgreSQL one index to choose, and a place to start in it.
_OWN = leases.alias()
_RUNNING_LEASE = (
    select(_OWN.c.id)
    .where(_OWN.c.evaluation_id.between(evaluations.c.id, evaluations.c.id), _OWN.c.ended_at.is_(None))
    .order_by(_OWN.c.evaluation_id)
    .limit(1)
    .correlate(evaluations)
    .scalar_subquery()
)

# An evaluation with its point, and with its running lease if it has one.
WITH_LEASE = select(
    evaluations,
    X,
    leases.c.id.label("lease_id"),
    leases.c.expires_at.label("lease_expires_at"),
    leases.c.seconds.label("lease_seconds"),
).outerjoin_from(evaluations, leases, leases.c.id == _RUNNING_LEASE)


def in_id_order(query: Query, column: Column[Any], value: object, after: int = 0) -> Query:
    """The evaluations whose column has that value, from the index that ends in it and the id.

    Given an equality, PostgreSQL may walk another index that has the ids in order, through every old row.
    """
    id = evaluations.c.id
    return query.where(tuple_(column, id) > (value, after), column <= value).order_by(column, id)


def real_x(coordinates: Coordinates, row: Evaluation) -> Array:
    """Where it ran, or is to run."""
    return coordinates.unpack(row.ran_at or row.x)


def result_of(coordinates: Coordinates, row: Evaluation) -> Result:
    """With the value NaN if the evaluation has no score."""
    value, *rest = unpack(row.score).tolist() if row.score else [math.nan]
    end = next((i for i, number in enumerate(rest) if number != number), len(rest)) if rest else 0
    drawn = unpack(row.drawn) if row.drawn else None
    x = real_x(coordinates, row)
    return Result(row.id, x, value, tuple(rest[:end]), drawn, tuple(rest[end + 1 :]), row.seed)


def score_numbers(result: Result) -> bytes:
    """The value, the constraints and, with several objectives, NaN and then their values."""
    return pack([result.value, *result.constraints, *((math.nan, *result.values) if result.values else ())])


def seed_of(settings: Settings, row: Evaluation) -> int:
    """For the simulator. An evaluation that the search gave none, such as a queued one, has one by its id."""
    if row.seed is not None:
        return int(row.seed)
    return (
        int.from_bytes(hashlib.blake2b(f"{settings.seed} {row.id}".encode(), digest_size=8).digest()) % SEEDS
    )


def is_pending(row: Evaluation) -> bool:
    return row.status in ("open", "leased")


def is_unused(row: Evaluation) -> bool:
    """Whether no worker was ever given it."""
    return row.status == "open" and row.started_at is None


def is_spare(row: Evaluation) -> bool:
    """Whether the search drew it and no worker was ever given it. The next turn discards it."""
    return bool(row.status == "open" and row.priority == DRAWN)


def settles_its_point(row: Evaluation) -> bool:
    """Whether another run of its point would tell nothing new. One would if the goal lacks an output."""
    return is_pending(row) or (row.status != "withdrawn" and bool(row.score or row.ran_at))
