"""The schema. Times are seconds since 1970.

Coordinates and results are little-endian doubles in a blob: that is the one form in which both
databases keep every bit, the infinities and the sign of zero included.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()

# With AUTOINCREMENT, which needs the type INTEGER, SQLite never reuses an id.
Id = BigInteger().with_variant(Integer, "sqlite")


def pack(numbers: Sequence[float] | NDArray[np.float64]) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def unpack(blob: bytes) -> NDArray[np.float64]:
    return np.frombuffer(blob, "<f8").astype(np.float64)


def _study_id(primary_key: bool = False) -> Column[Any]:
    return Column(
        "study_id", Id, ForeignKey("studies.id", ondelete="CASCADE"), nullable=False, primary_key=primary_key
    )


def _index_where(condition: str, name: str, *columns: str, unique: bool = False) -> Index:
    return Index(
        name, *columns, unique=unique, sqlite_where=text(condition), postgresql_where=text(condition)
    )


# Every write to a study first locks this row, so its counters are exact and no request counts points.
studies = Table(
    "studies",
    metadata,
    Column("id", Id, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("settings", Text, nullable=False),  # JSON: the search settings that never change
    Column("mode", Text, nullable=False),
    Column("lease_seconds", Double),
    Column("max_attempts", Integer, nullable=False),
    Column("max_evaluations", BigInteger),
    Column("target", Double),
    Column("stop_reason", Text),  # null while the study runs
    Column("stop_message", Text),
    Column("iteration", BigInteger, nullable=False),
    Column("revision", BigInteger, nullable=False),  # of the snapshot: decides whose turn is stored
    Column("awaited", Integer, nullable=False),  # results after which a streaming study turns
    Column("open", Integer, nullable=False),
    Column("leased", Integer, nullable=False),
    Column("fresh", BigInteger, nullable=False),  # results that the engine has not seen
    Column("handed_out", BigInteger, nullable=False),  # distinct points: what the budget limits
    Column("evaluations", BigInteger, nullable=False),
    Column("failures", BigInteger, nullable=False),
    Column("longest_seconds", Double, nullable=False),
    Column("best_id", BigInteger),
    Column("created_at", Double, nullable=False),
    Column("finished_at", Double),
    CheckConstraint("handed_out <= max_evaluations", name="within_budget"),
    CheckConstraint("evaluations + leased <= handed_out", name="only_what_was_handed_out"),
    CheckConstraint("open >= 0 AND leased >= 0 AND fresh >= 0 AND failures >= 0", name="counts"),
    sqlite_autoincrement=True,
)

# The engine, with its training set, Householder matrix, level set and random generator, as JSON.
snapshots = Table(
    "snapshots",
    metadata,
    _study_id(primary_key=True),
    Column("engine", Text, nullable=False),
)

iterations = Table(
    "iterations",
    metadata,
    _study_id(primary_key=True),
    Column("iteration", BigInteger, primary_key=True),
    Column("evaluations", BigInteger, nullable=False),  # when the iteration began
    Column("best_id", BigInteger),
    Column("log_measure", Double),
    Column("record", Text),  # JSON: see cartopt_core.methods.partition_record
)

points = Table(
    "points",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("iteration", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("x", LargeBinary, nullable=False),
    Column("digest", LargeBinary, nullable=False),  # of x, which is too long to index
    Column("drawn", LargeBinary),  # see cartopt_core.study.results.Proposal
    Column("result", LargeBinary),  # the value, then the constraints. Null in a failed point: given up
    Column("error", Text),
    Column("fresh", Boolean, nullable=False),  # has a result that the engine has not seen
    Column("evaluation", BigInteger),  # 1, 2, ... in the order that results came; null if imported
    Column("improved", Boolean, nullable=False),  # was the best when its result came
    Column("attempts", Integer, nullable=False),
    Column("expiries", Integer, nullable=False),
    Column("worker", Text),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),  # of the latest lease; null until the point is first handed out
    Column("finished_at", Double),
    CheckConstraint("status IN ('open', 'leased', 'done', 'failed')", name="known_status"),
    CheckConstraint("status <> 'done' OR result IS NOT NULL", name="done_has_result"),
    Index("points_in_order", "study_id", "id"),
    Index("points_by_status", "study_id", "status", "id"),
    Index("points_are_distinct", "study_id", "digest", unique=True),
    _index_where("fresh", "fresh_points", "study_id", "id"),
    _index_where("improved", "improvements", "study_id", "id"),
    _index_where("evaluation IS NOT NULL", "points_by_evaluation", "study_id", "evaluation"),
    _index_where("kind = 'observed'", "imported_points", "study_id", "id"),
    _index_where("kind <> 'observed'", "points_by_iteration", "study_id", "iteration"),
    sqlite_autoincrement=True,
)

leases = Table(
    "leases",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("point_id", BigInteger, nullable=False),
    Column("worker", Text),
    Column("request_id", Text),
    Column("seconds", Double, nullable=False),
    Column("started_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("ended_at", Double),
    Column("outcome", Text),  # done, failed, error, expired, released, or overtaken by a late result
    Column("error", Text),
    Index("leases_in_order", "study_id", "id"),
    _index_where("ended_at IS NULL", "one_lease_a_point", "point_id", unique=True),
    _index_where("ended_at IS NULL", "leases_by_expiry", "study_id", "expires_at"),
    _index_where("ended_at IS NULL", "leases_by_request", "study_id", "request_id"),
)

tokens = Table(
    "tokens",
    metadata,
    Column("id", Id, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("label", Text),
    Column("created_at", Double, nullable=False),
    sqlite_autoincrement=True,
)
