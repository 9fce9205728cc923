"""A count of failures that never falls, as a Prometheus counter must not."""

from sqlalchemy import func, select

from app.db.database import Database
from app.db.tables import leases, points, studies


def ever_failed(database: Database) -> dict[int, int]:
    """By running study: its failed points, and those that were given up and then got a late value."""
    given_up_and_done = (
        select(leases.c.point_id)
        .join(points, points.c.id == leases.c.point_id)
        .where(leases.c.study_id == studies.c.id, leases.c.outcome.in_(["error", "expired"]))
        .where(points.c.status == "done")
        .group_by(leases.c.point_id)
        .having(func.count() >= studies.c.max_attempts)
        .correlate(studies)
        .subquery()
    )
    # One statement, so that a late value is not seen in one of the two terms alone.
    late = select(func.count()).select_from(given_up_and_done).scalar_subquery()
    query = select(studies.c.id, studies.c.failures + late).where(studies.c.stop_reason.is_(None))
    with database.read() as connection:
        return {row[0]: row[1] for row in connection.execute(query)}
