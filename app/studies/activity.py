"""What a study's workers have been doing, for the dashboard. No query reads more rows as the study grows."""

from typing import Any

from sqlalchemy import Connection, Row, select

from app.db.tables import evaluations, leases
from app.studies.evaluations import next_open
from app.studies.history import by_id
from app.studies.rows import X
from app.studies.study import StoredStudy

Lease = Row[Any]

_LEASE = select(*leases.c["id", "evaluation_id", "worker", "started_at", "ended_at", "outcome"])


def latest_leases(connection: Connection, study: StoredStudy, count: int) -> list[Lease]:
    """Newest first."""
    query = by_id(_LEASE, leases.c.study_id, study.id, newest=True).limit(count)
    return list(connection.execute(query))


def latest_runs(connection: Connection, study: StoredStudy, count: int) -> list[Row[Any]]:
    """When the latest results were begun and finished. With many workers, the latest leases still run."""
    numbers = evaluations.c.number.between(study.evaluations - count + 1, study.evaluations)
    query = select(*evaluations.c["status", "started_at", "finished_at"]).where(
        evaluations.c.study_id == study.id, numbers
    )
    return [row for row in connection.execute(query) if row.started_at is not None]


def oldest_running_leases(connection: Connection, study: StoredStudy, count: int) -> list[Lease]:
    """Those on the points that were drawn first, among which are the ones that hold the study up."""
    if not study.leased:
        return []
    leased = by_id(
        select(evaluations.c.id).where(evaluations.c.study_id == study.id),
        evaluations.c.status,
        "leased",
        newest=False,
    )
    ids = connection.scalars(leased.limit(count)).all()
    return list(
        connection.execute(_LEASE.where(leases.c.evaluation_id.in_(ids), leases.c.ended_at.is_(None)))
    )


def latest_failures(connection: Connection, study: StoredStudy, count: int) -> list[Row[Any]]:
    """The failed points, newest first."""
    if not study.failures:
        return []
    query = select(X, *evaluations.c["id", "error", "worker", "finished_at"]).where(
        evaluations.c.study_id == study.id
    )
    return list(connection.execute(by_id(query, evaluations.c.status, "failed", newest=True).limit(count)))


def attempts(connection: Connection, lease_ids: list[int]) -> list[Row[Any]]:
    """Leases that came to nothing, newest first, with the columns of `latest_failures`."""
    if not lease_ids:
        return []
    columns = (
        evaluations.c.id,
        X,
        leases.c.error,
        leases.c.worker,
        leases.c.ended_at.label("finished_at"),
    )
    query = select(*columns).join_from(leases, evaluations, evaluations.c.id == leases.c.evaluation_id)
    return list(connection.execute(query.where(leases.c.id.in_(lease_ids)).order_by(leases.c.id.desc())))


def queued_ids(connection: Connection, study: StoredStudy, count: int) -> list[int]:
    """Of the points that a user has queued, the next that will be handed out."""
    return [row.id for row in next_open(connection, study, count) if row.kind == "queued"]
