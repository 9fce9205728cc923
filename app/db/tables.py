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


def _counter(name: str) -> Column[int]:
    return Column(name, BigInteger, nullable=False, server_default="0")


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
    Column("settings", Text, nullable=False),  # JSON: the search settings, but for the budget and the target
    Column("earlier", LargeBinary),  # see app.studies.points.Coordinates
    _counter("version"),  # how often it has been updated, or has had results withdrawn
    _counter("scoring"),  # which of its scores count
    _counter("scorings"),  # the last such number that was given out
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
    _counter("arrivals"),
    Column("fresh", BigInteger, nullable=False),  # the latest arrivals, which the engine has not had
    Column("handed_out", BigInteger, nullable=False),  # evaluations: what the budget limits
    Column("evaluations", BigInteger, nullable=False),
    Column("failures", BigInteger, nullable=False),
    _counter("ever_failed"),  # unlike `failures`, this never falls
    Column("longest_seconds", Double, nullable=False),
    Column("best_id", BigInteger),
    Column("findings", Text),  # JSON: see cartopt_core.study.findings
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
    Column("estimate", Double),  # of the best point's value, under `noise`
    Column("log_measure", Double),
    Column("record", Text),  # JSON: see cartopt_core.methods.partition_record
)

# A point is a set of parameter values.
points = Table(
    "points",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("x", LargeBinary, nullable=False),
    Column("digest", LargeBinary, nullable=False),  # of x, which is too long to index
    Index("points_are_distinct", "study_id", "digest", unique=True),
)

# An evaluation is one run of a point. Its id is the one that workers see.
evaluations = Table(
    "evaluations",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("point_id", BigInteger, nullable=False),
    Column("repeat", Integer, nullable=False),  # how many evaluations of its point came before
    Column("version", BigInteger, nullable=False),  # the study's, when it was made
    Column("iteration", BigInteger, nullable=False),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("priority", Integer, nullable=False),  # see app.studies.rows
    Column("drawn", LargeBinary),  # see cartopt_core.study.results.Proposal
    Column("seed", Integer),  # see app.studies.rows.seed_of
    Column("told", LargeBinary),  # the value, then the constraints. Null in a failed one: given up
    Column("has_value", Boolean),  # false if only outputs were told
    Column("ran_at", LargeBinary),  # the coordinates that were really used, if not the point's
    Column("output_size", Integer, nullable=False),  # how many numbers and texts its outputs have
    Column("error", Text),
    Column("number", BigInteger),  # 1, 2, ... in the order that results came; null if imported
    Column("arrival", BigInteger),  # the same with the imported ones. A late result gets a new one
    Column("attempts", Integer, nullable=False),
    Column("expiries", Integer, nullable=False),
    Column("worker", Text),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),  # of the latest lease; null until it is first handed out
    Column("finished_at", Double),
    CheckConstraint("status IN ('open', 'leased', 'done', 'failed', 'withdrawn')", name="known_status"),
    CheckConstraint("status <> 'done' OR told IS NOT NULL", name="done_has_result"),
    Index("evaluations_in_order", "study_id", "id"),
    Index("evaluations_by_status", "study_id", "status", "id"),
    Index("evaluations_of_a_point", "point_id", "repeat", unique=True),
    _index_where("status = 'open'", "open_evaluations", "study_id", "priority", "id"),
    _index_where("arrival IS NOT NULL", "evaluations_by_arrival", "study_id", "arrival"),
    _index_where("number IS NOT NULL", "evaluations_by_number", "study_id", "number"),
    _index_where("kind = 'observed'", "imported_evaluations", "study_id", "id"),
    _index_where("kind <> 'observed'", "evaluations_by_iteration", "study_id", "iteration"),
    sqlite_autoincrement=True,
)

# An evaluation's named outputs, as JSON. They are apart so that their size slows no other query.
outputs = Table(
    "outputs",
    metadata,
    Column("evaluation_id", Id, primary_key=True, autoincrement=False),
    _study_id(),
    Column("brief", Text, nullable=False),  # without long series
    Column("whole", Text),  # null if `brief` has them all
    Index("outputs_of_a_study", "study_id"),
)

# A score is derived from an evaluation by the study's goal. A change of the study writes them all anew.
scores = Table(
    "scores",
    metadata,
    Column("evaluation_id", BigInteger, primary_key=True),
    Column("scoring", BigInteger, primary_key=True),
    _study_id(),
    Column("violation", Double, nullable=False),
    Column("loss", Double, nullable=False),  # the value, negated when maximizing
    Column("numbers", LargeBinary, nullable=False),  # see app.studies.rows.score_numbers
    Column("improved", Boolean, nullable=False),  # was the best, or on the front, when its result came
    Index("scores_best_first", "study_id", "scoring", "violation", "loss", "evaluation_id"),
    _index_where("improved", "improvements", "study_id", "scoring", "evaluation_id"),
    sqlite_with_rowid=False,
)

# With several objectives: a row of an id and its losses for each score that is on the front.
fronts = Table(
    "fronts",
    metadata,
    _study_id(primary_key=True),
    Column("scoring", BigInteger, primary_key=True),
    Column("numbers", LargeBinary, nullable=False),
)

changes = Table(
    "changes",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("kind", Text, nullable=False),
    Column("version", BigInteger, nullable=False),  # the study's, after the change
    Column("evaluations", BigInteger, nullable=False),  # how many the study had then
    Column("request_id", Text),
    Column("details", Text, nullable=False),  # JSON, as the API lists it
    Column("config_before", Text),  # JSON: the study's fields before an update
    Column("created_at", Double, nullable=False),
    Index("changes_in_order", "study_id", "id"),
    _index_where("request_id IS NOT NULL", "changes_by_request", "study_id", "request_id", unique=True),
    sqlite_autoincrement=True,
)

leases = Table(
    "leases",
    metadata,
    Column("id", Id, primary_key=True),
    _study_id(),
    Column("evaluation_id", BigInteger, nullable=False),
    Column("worker", Text),
    Column("request_id", Text),
    Column("seconds", Double, nullable=False),
    Column("started_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
    Column("ended_at", Double),
    Column("outcome", Text),  # done, failed, error, expired, released, or overtaken by a late result
    Column("error", Text),
    Index("leases_in_order", "study_id", "id"),
    _index_where("ended_at IS NULL", "one_lease_a_point", "evaluation_id", unique=True),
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
