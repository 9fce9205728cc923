"""Points: the distinct sets of parameter values at which a study has evaluations."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from app.db.prepared import Prepared
from app.db.tables import evaluations, points, unpack
from cartopt_core.problem.points import Array, key

T = TypeVar("T")

_IN_STUDY = points.c.study_id == bindparam("study")
_INSERT = Prepared(insert(points))
_AN_EVALUATION = (
    select(evaluations.c.id).where(evaluations.c.point_id == points.c.id).limit(1).scalar_subquery()
)
_DELETE = Prepared(
    delete(points).where(points.c.id.in_(bindparam("ids", expanding=True)), _AN_EVALUATION.is_(None))
)
_BY_DIGEST = Prepared(
    select(points.c.id, points.c.digest).where(
        _IN_STUDY, points.c.digest.in_(bindparam("digests", expanding=True))
    )
)
ID_BY_DIGEST = select(points.c.id).where(_IN_STUDY, points.c.digest == bindparam("digest")).scalar_subquery()


class Coordinates(NamedTuple):
    """How a study's points are stored, so that appending a parameter rewrites none of them.

    `earlier` has, for each parameter that was appended, its value in the runs before that. A stored point
    leaves out its last coordinates as far as they equal those.
    """

    size: int
    earlier: tuple[float, ...] = ()

    def pack(self, point_key: bytes) -> bytes:
        for number in reversed(self.earlier):
            if not point_key.endswith(key(np.array([number]))):
                break
            point_key = point_key[:-8]
        return point_key

    def unpack(self, blob: bytes) -> Array:
        x = unpack(blob)
        if len(x) == self.size:
            return x
        if len(x) > self.size:  # for a reader who has not yet seen the latest change
            return x[: self.size]
        return np.append(x, self.earlier[len(x) - self.size :])


def digest(blob: bytes) -> bytes:
    return hashlib.blake2b(blob, digest_size=16).digest()


def ids_of(connection: Connection, study_id: int, digests: Sequence[bytes]) -> dict[bytes, int]:
    """Of those that the study has."""
    found = (_BY_DIGEST.rows(connection, {"study": study_id, "digests": chunk}) for chunk in chunks(digests))
    return {row.digest: row.id for rows in found for row in rows}


def add(connection: Connection, study_id: int, blobs: dict[bytes, bytes]) -> None:
    """`blobs` are by their digests."""
    _INSERT.run_each(connection, [{"study_id": study_id, "digest": d, "x": x} for d, x in blobs.items()])


def remove_unused(connection: Connection, ids: Sequence[int]) -> None:
    """Of these points, those that have no evaluation."""
    for chunk in chunks(ids):
        _DELETE.run(connection, {"ids": chunk})


def chunks(items: Sequence[T], size: int = 500) -> Iterator[list[T]]:
    """Pieces small enough for one statement's parameters."""
    for start in range(0, len(items), size):
        yield list(items[start : start + size])
