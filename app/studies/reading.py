"""Reading studies, their points and their engine's state."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sqlalchemy import func, select

from app.db import tables
from app.db.database import Database, Unavailable
from app.db.migrate import check_revision
from app.studies import leases, points
from app.studies.points import PointRow
from app.studies.study import Study, from_row, load, locked
from app.studies.turn import load_engine, try_turn
from cartopt_core.search.engine import Engine

EXPORT_PAGE = 1000


def read_study(database: Database, name: str) -> Study:
    """The study, after any expiry or turn that is overdue. A full disk does not prevent reading."""
    with database.read() as connection:
        study = load(connection, name)
        overdue = leases.overdue(connection, study)
    with suppress(Unavailable):
        if overdue:
            with locked(database, name) as (connection, updated):
                leases.expire(database, connection, updated)
            study = updated
    return try_turn(database, study)


def list_studies(database: Database, after: int, limit: int) -> list[Study]:
    query = select(tables.studies).where(tables.studies.c.id > after).order_by(tables.studies.c.id)
    with database.read() as connection:
        return [from_row(connection, row) for row in connection.execute(query.limit(limit)).all()]


def running_studies(database: Database) -> tuple[list[Study], int]:
    """The studies that run, and how many others there are."""
    query = select(tables.studies).where(tables.studies.c.stop_reason.is_(None))
    with database.read() as connection:
        running = [from_row(connection, row) for row in connection.execute(query).all()]
        return running, connection.scalar(select(func.count(tables.studies.c.stop_reason))) or 0


def list_points(
    database: Database, study: Study, after: int, limit: int, status: str | None = None
) -> list[PointRow]:
    table = tables.points
    query = points.WITH_LEASE.where(points.IN_STUDY) if status else points.WITH_LEASE
    column, value = (table.c.status, status) if status else (table.c.study_id, study.id)
    if database.is_sqlite:  # which cannot skip to `after` without the equality
        query = query.where(column == value, table.c.id > after).order_by(table.c.id)
    else:
        query = points.in_id_order(query, column, value, after)
    with database.read() as connection:
        return list(connection.execute(query.limit(limit), {"study": study.id}))


def all_points(database: Database, study: Study) -> Iterator[list[PointRow]]:
    """Page by page, so that a slow download holds neither memory nor a connection."""
    after = 0
    while page := list_points(database, study, after, EXPORT_PAGE):
        yield page
        after = page[-1].id


def read_state(database: Database, name: str) -> dict[str, Any]:
    study = read_study(database, name)
    with database.read() as connection:
        engine = load_engine(connection, study)
    return (engine or Engine(study.settings)).state()


def check_database(database: Database) -> None:
    with database.read() as connection:
        check_revision(connection)
