"""Points, evaluations and scores in tables of their own, and a list of each study's changes.

An old point becomes a point and an evaluation, both with its id.
"""

import json
import math
import struct
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")
PAGE = 5000


def required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def study_id() -> sa.Column[Any]:
    return sa.Column("study_id", Id, sa.ForeignKey("studies.id", ondelete="CASCADE"), nullable=False)


def index(name: str, table: str, columns: str, where: str | None = None, unique: bool = False) -> None:
    condition = sa.text(where) if where else None
    op.create_index(
        name, table, columns.split(), unique=unique, sqlite_where=condition, postgresql_where=condition
    )


def upgrade() -> None:
    connection = op.get_bind()
    for name in ("arrivals", "version", "scoring", "scorings", "ever_failed"):
        op.add_column("studies", sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("studies", sa.Column("earlier", sa.LargeBinary))
    op.add_column("studies", sa.Column("findings", sa.Text))
    op.add_column("iterations", sa.Column("estimate", sa.Double))
    op.execute("ALTER TABLE leases RENAME COLUMN point_id TO evaluation_id")
    create_tables()
    copy_evaluations(connection)
    copy_scores(connection)
    keep_only_coordinates(connection)
    create_indexes()
    op.execute(
        """UPDATE studies SET ever_failed = failures,
            arrivals = (SELECT count(arrival) FROM evaluations WHERE study_id = studies.id)"""
    )
    if connection.dialect.name == "postgresql":
        op.execute("ANALYZE points, evaluations, scores")


def create_tables() -> None:
    op.create_table(
        "evaluations",
        sa.Column("id", Id, primary_key=True),
        study_id(),
        *required(sa.BigInteger, "point_id version iteration"),
        *required(sa.Text, "kind status"),
        *required(sa.Integer, "repeat priority attempts expiries output_size"),
        *required(sa.Double, "created_at"),
        *optional(sa.BigInteger, "number arrival"),
        *optional(sa.Double, "started_at finished_at"),
        *optional(sa.Integer, "seed"),
        *optional(sa.Boolean, "has_value"),
        *optional(sa.LargeBinary, "told ran_at drawn"),
        *optional(sa.Text, "worker error"),
        sa.CheckConstraint(
            "status IN ('open', 'leased', 'done', 'failed', 'withdrawn')", name="known_status"
        ),
        sa.CheckConstraint("status <> 'done' OR told IS NOT NULL", name="done_has_result"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "outputs",
        sa.Column("evaluation_id", Id, primary_key=True, autoincrement=False),
        study_id(),
        *required(sa.Text, "brief"),
        *optional(sa.Text, "whole"),
    )
    op.create_table(
        "scores",
        *required(sa.BigInteger, "evaluation_id scoring"),
        study_id(),
        *required(sa.Double, "violation loss"),
        *required(sa.Boolean, "improved"),
        *required(sa.LargeBinary, "numbers"),
        sa.PrimaryKeyConstraint("evaluation_id", "scoring"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "fronts",
        study_id(),
        *required(sa.BigInteger, "scoring"),
        *required(sa.LargeBinary, "numbers"),
        sa.PrimaryKeyConstraint("study_id", "scoring"),
    )
    op.create_table(
        "changes",
        sa.Column("id", Id, primary_key=True),
        study_id(),
        *required(sa.BigInteger, "version evaluations"),
        *required(sa.Double, "created_at"),
        *required(sa.Text, "kind details"),
        *optional(sa.Text, "request_id config_before"),
        sqlite_autoincrement=True,
    )


def copy_evaluations(connection: sa.Connection) -> None:
    """The results that the engine has not had are numbered last. No id is ever given out twice."""
    op.execute(
        """INSERT INTO evaluations (id, study_id, point_id, repeat, version, iteration, kind, status,
            priority, attempts, expiries, output_size, number, arrival, has_value, told, drawn, worker, error,
            created_at, started_at, finished_at)
        SELECT id, study_id, id, 0, 0, iteration, kind, status,
            CASE WHEN status = 'open' AND started_at IS NULL THEN 2 ELSE 0 END,
            attempts, expiries, 0, evaluation,
            CASE WHEN status IN ('done', 'failed') THEN row_number() OVER (
                PARTITION BY study_id ORDER BY status IN ('open', 'leased'), fresh, finished_at, id) END,
            result IS NOT NULL, result, drawn, worker, error, created_at, started_at, finished_at
        FROM points ORDER BY id"""
    )
    if connection.dialect.name == "sqlite":
        op.execute("DELETE FROM sqlite_sequence WHERE name = 'evaluations'")
        op.execute(
            """INSERT INTO sqlite_sequence
            SELECT 'evaluations', seq FROM sqlite_sequence
            WHERE name = 'points'"""
        )
    else:
        op.execute(
            """SELECT setval(pg_get_serial_sequence('evaluations', 'id'),
                nextval(pg_get_serial_sequence('points', 'id')))"""
        )


def copy_scores(connection: sa.Connection) -> None:
    signs = {
        id: -1.0 if json.loads(settings)["direction"] == "maximize" else 1.0
        for id, settings in connection.execute(sa.text("SELECT id, settings FROM studies"))
    }
    page = sa.text(
        f"""SELECT id, study_id, status, result, improved FROM points
        WHERE id > :after ORDER BY id LIMIT {PAGE}"""
    )
    insert = sa.text(
        """INSERT INTO scores (evaluation_id, scoring, study_id, violation, loss, improved, numbers)
        VALUES (:id, 0, :study, :violation, :loss, :improved, :numbers)"""
    )
    after = 0
    while rows := connection.execute(page, {"after": after}).all():
        after = rows[-1].id
        if scored := [score(row, signs[row.study_id]) for row in rows if row.status in ("done", "failed")]:
            connection.execute(insert, scored)


def score(row: sa.Row[Any], sign: float) -> dict[str, Any]:
    numbers = row.result or struct.pack("<d", sign * math.inf)  # it was given up
    value, *constraints = struct.unpack(f"<{len(numbers) // 8}d", numbers)
    violation = sum([c for c in constraints if c > 0], 0.0) if math.isfinite(value) else math.inf
    place = {"violation": violation, "loss": sign * value}
    return place | {"id": row.id, "study": row.study_id, "improved": bool(row.improved), "numbers": numbers}


def keep_only_coordinates(connection: sa.Connection) -> None:
    """SQLite before 3.35 cannot drop a column, so the table is made anew."""
    op.execute("CREATE TABLE old_points AS SELECT id, study_id, digest, x FROM points")
    op.drop_table("points")
    op.create_table(
        "points", sa.Column("id", Id, primary_key=True), study_id(), *required(sa.LargeBinary, "digest x")
    )
    op.execute("INSERT INTO points (id, study_id, digest, x) SELECT id, study_id, digest, x FROM old_points")
    op.drop_table("old_points")
    if connection.dialect.name == "postgresql":
        op.execute("SELECT setval(pg_get_serial_sequence('points', 'id'), max(id)) FROM points")


def create_indexes() -> None:
    index("points_are_distinct", "points", "study_id digest", unique=True)
    index("evaluations_in_order", "evaluations", "study_id id")
    index("evaluations_by_status", "evaluations", "study_id status id")
    index("evaluations_of_a_point", "evaluations", "point_id repeat", unique=True)
    index("open_evaluations", "evaluations", "study_id priority id", "status = 'open'")
    index("evaluations_by_arrival", "evaluations", "study_id arrival", "arrival IS NOT NULL")
    index("evaluations_by_number", "evaluations", "study_id number", "number IS NOT NULL")
    index("imported_evaluations", "evaluations", "study_id id", "kind = 'observed'")
    index("evaluations_by_iteration", "evaluations", "study_id iteration", "kind <> 'observed'")
    index("outputs_of_a_study", "outputs", "study_id")
    index("scores_best_first", "scores", "study_id scoring violation loss evaluation_id")
    index("improvements", "scores", "study_id scoring evaluation_id", "improved")
    index("changes_in_order", "changes", "study_id id")
    index("changes_by_request", "changes", "study_id request_id", "request_id IS NOT NULL", unique=True)
