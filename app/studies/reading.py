"""Reading studies, their evaluations and their engine's state."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from app.db import tables
from app.db.database import Database, Unavailable
from app.db.migrate import check_revision
from app.studies import fronts, leases, outcomes, rows, scores
from app.studies.errors import Invalid
from app.studies.points import chunks
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy, from_row, load, locked, look_up
from app.studies.turn import load_engine, try_turn
from cartopt_core.problem.outputs import Outputs
from cartopt_core.search.engine import Engine

EXPORT_PAGE = 1000

_LISTED = rows.WITH_LEASE.add_columns(rows.SCORE)


class Page(NamedTuple):
    rows: list[Evaluation]
    outputs: dict[int, Outputs]  # by id
    next: int | None  # what to pass as `after`


def read_study(database: Database, name: str) -> StoredStudy:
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


def list_studies(database: Database, after: int, limit: int) -> list[StoredStudy]:
    query = select(tables.studies).where(tables.studies.c.id > after).order_by(tables.studies.c.id)
    with database.read() as connection:
        return [from_row(connection, row) for row in connection.execute(query.limit(limit)).all()]


def running_studies(database: Database) -> tuple[list[StoredStudy], int]:
    """The studies that run, and how many others there are."""
    query = select(tables.studies).where(tables.studies.c.stop_reason.is_(None))
    with database.read() as connection:
        running = [from_row(connection, row) for row in connection.execute(query).all()]
        return running, connection.scalar(select(func.count(tables.studies.c.stop_reason))) or 0


def list_points(
    database: Database,
    study: StoredStudy,
    after: int,
    limit: int,
    status: str | None = None,
    order: Literal["id", "best"] = "id",
) -> Page:
    """A page is shorter than `limit` if its outputs are long."""
    with database.read() as connection:
        found = (_by_score if order == "best" else _by_id)(connection, study, after, limit + 1, status)
        return _page(connection, found, limit)


def list_front(database: Database, study: StoredStudy, after: int, limit: int) -> Page:
    """In the order of the first objective. With one objective the front is the best point, if feasible."""
    with database.read() as connection:
        if study.settings.has_front:
            ids = fronts.load(connection, study).ids
        else:
            ids = np.array([study.best.id] if study.best and not study.place(study.best)[0] else [], int)
        if after and after not in ids:
            raise Invalid(f"after: point {after} is no longer on the front. Start again without `after`.")
        start = int((ids == after).argmax()) + 1 if after else 0
        return _page(connection, _with_ids(connection, study, ids[start : start + limit + 1].tolist()), limit)


def list_minima(database: Database, study: StoredStudy) -> Page:
    """The best of each basin, the best first."""
    with database.read() as connection:
        ids = [result.id for result in study.minima(partial(look_up, connection, study))]
        return _page(connection, _with_ids(connection, study, ids), len(ids))


def all_points(database: Database, study: StoredStudy) -> Iterator[Page]:
    """Page by page, so that a slow download holds neither memory nor a connection."""
    after: int | None = 0
    while after is not None:
        yield (page := list_points(database, study, after, EXPORT_PAGE))
        after = page.next


def told_names(database: Database, study: StoredStudy) -> tuple[list[str], bool]:
    """The names of all the study's outputs, and whether any result has a `ran_at`."""
    table, names, after = tables.evaluations, dict[str, None](), 0
    told = table.c.study_id == study.id, (table.c.output_size > 0) | table.c.ran_at.is_not(None)
    query, has_ran_at = (
        select(*table.c["id", "output_size", "ran_at"]).where(*told).order_by(table.c.id),
        False,
    )
    while True:
        with database.read() as connection:
            found = connection.execute(query.where(table.c.id > after).limit(EXPORT_PAGE)).all()
            if not found:
                return list(names), has_ran_at
            page = found[next(outcomes.pieces([row.output_size for row in found], EXPORT_PAGE))]
            for named in outcomes.read_outputs(connection, page).values():
                names |= dict.fromkeys(named)
        after, has_ran_at = page[-1].id, has_ran_at or any(row.ran_at for row in page)


def read_state(database: Database, name: str) -> dict[str, Any]:
    study = read_study(database, name)
    with database.read() as connection:
        engine = load_engine(connection, study)
    return (engine or Engine(study.settings, study.iteration)).state()


def check_database(database: Database) -> None:
    with database.read() as connection:
        check_revision(connection)


def _by_id(
    connection: Connection, study: StoredStudy, after: int, count: int, status: str | None
) -> list[Evaluation]:
    table = tables.evaluations
    query = _LISTED.where(rows.IN_STUDY) if status else _LISTED
    column, value = (table.c.status, status) if status else (table.c.study_id, study.id)
    if connection.dialect.name == "sqlite":  # which cannot skip to `after` without the equality
        query = query.where(column == value, table.c.id > after).order_by(table.c.id)
    else:
        query = rows.in_id_order(query, column, value, after)
    found = connection.execute(query.limit(count), {"study": study.id, "scoring": study.scoring})
    return [row for row in found if row.version <= study.version]  # a later one may have a later choice


def _by_score(
    connection: Connection, study: StoredStudy, after: int, count: int, status: str | None
) -> list[Evaluation]:
    """The study's best leads, also where it is an estimate or a balance and not the lowest score."""
    first = study.best_id if study.settings.noise or study.settings.has_front else None
    ids = scores.best_ids(connection, study, count + 1, after=0 if after == first else after, status=status)
    ids = [id for id in ids if id != first]
    leads = first and not after and status in (None, "done")
    return _with_ids(connection, study, ([first, *ids] if first and leads else ids)[:count])


def _page(connection: Connection, found: list[Evaluation], limit: int) -> Page:
    page = found[next(outcomes.pieces([row.output_size for row in found], limit), slice(0))]
    return Page(
        page, outcomes.read_outputs(connection, page), page[-1].id if len(page) < len(found) else None
    )


def _with_ids(connection: Connection, study: StoredStudy, ids: list[int]) -> list[Evaluation]:
    found = {
        row.id: row
        for chunk in chunks(ids)
        for row in connection.execute(
            _LISTED.where(tables.evaluations.c.id.in_(chunk)), {"scoring": study.scoring}
        )
    }
    return [found[id] for id in ids if id in found]
