"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

Id = sa.BigInteger().with_variant(sa.Integer, "sqlite")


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
    op.create_table(
        "studies",
        sa.Column("id", Id, primary_key=True),
        *required(sa.Text, "name settings mode"),
        *required(sa.Integer, "max_attempts awaited open leased"),
        *required(sa.BigInteger, "iteration revision fresh handed_out evaluations failures"),
        *required(sa.Double, "longest_seconds created_at"),
        *optional(sa.Text, "stop_reason stop_message"),
        *optional(sa.BigInteger, "max_evaluations best_id"),
        *optional(sa.Double, "lease_seconds target finished_at"),
        sa.UniqueConstraint("name"),
        sa.CheckConstraint("handed_out <= max_evaluations", name="within_budget"),
        sa.CheckConstraint("evaluations + leased <= handed_out", name="only_what_was_handed_out"),
        sa.CheckConstraint("open >= 0 AND leased >= 0 AND fresh >= 0 AND failures >= 0", name="counts"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "snapshots", study_id(), *required(sa.Text, "engine"), sa.PrimaryKeyConstraint("study_id")
    )
    op.create_table(
        "iterations",
        study_id(),
        *required(sa.BigInteger, "iteration evaluations"),
        *optional(sa.BigInteger, "best_id"),
        *optional(sa.Double, "log_measure"),
        *optional(sa.Text, "record"),
        sa.PrimaryKeyConstraint("study_id", "iteration"),
    )

    op.create_table(
        "points",
        sa.Column("id", Id, primary_key=True),
        study_id(),
        *required(sa.BigInteger, "iteration"),
        *required(sa.Text, "kind status"),
        *required(sa.Boolean, "fresh improved"),
        *required(sa.Integer, "attempts expiries"),
        *required(sa.Double, "created_at"),
        *required(sa.LargeBinary, "digest x"),
        *optional(sa.BigInteger, "evaluation"),
        *optional(sa.Double, "started_at finished_at"),
        *optional(sa.LargeBinary, "drawn result"),
        *optional(sa.Text, "worker error"),
        sa.CheckConstraint("status IN ('open', 'leased', 'done', 'failed')", name="known_status"),
        sa.CheckConstraint("status <> 'done' OR result IS NOT NULL", name="done_has_result"),
        sqlite_autoincrement=True,
    )
    index("points_in_order", "points", "study_id id")
    index("points_by_status", "points", "study_id status id")
    index("points_are_distinct", "points", "study_id digest", unique=True)
    index("fresh_points", "points", "study_id id", "fresh")
    index("improvements", "points", "study_id id", "improved")
    index("points_by_evaluation", "points", "study_id evaluation", "evaluation IS NOT NULL")
    index("imported_points", "points", "study_id id", "kind = 'observed'")
    index("points_by_iteration", "points", "study_id iteration", "kind <> 'observed'")

    op.create_table(
        "leases",
        sa.Column("id", Id, primary_key=True),
        study_id(),
        *required(sa.BigInteger, "point_id"),
        *required(sa.Double, "seconds started_at expires_at"),
        *optional(sa.Double, "ended_at"),
        *optional(sa.Text, "worker request_id outcome error"),
    )
    index("leases_in_order", "leases", "study_id id")
    index("one_lease_a_point", "leases", "point_id", "ended_at IS NULL", unique=True)
    index("leases_by_expiry", "leases", "study_id expires_at", "ended_at IS NULL")
    index("leases_by_request", "leases", "study_id request_id", "ended_at IS NULL")

    op.create_table(
        "tokens",
        sa.Column("id", Id, primary_key=True),
        *required(sa.Text, "digest role"),
        *required(sa.Double, "created_at"),
        *optional(sa.Text, "label"),
        sa.UniqueConstraint("digest"),
        sqlite_autoincrement=True,
    )
