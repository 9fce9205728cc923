"""The list of a study's changes: updates, queued points and withdrawn results."""

import json
import time
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, Row, insert, select

from app.db.database import Database
from app.db.tables import changes
from app.studies.config import Config
from app.studies.study import StoredStudy, log

Kind = Literal["update", "queue", "withdraw"]


class Change(NamedTuple):
    id: int
    kind: Kind
    evaluations: int  # how many the study had then
    created_at: float
    details: dict[str, Any]


def record(
    connection: Connection,
    study: StoredStudy,
    kind: Kind,
    details: dict[str, Any],
    *,
    before: Config | None = None,
    request_id: str | None = None,
) -> None:
    row = {
        "study_id": study.id,
        "kind": kind,
        "version": study.version,
        "evaluations": study.evaluations,
        "request_id": request_id,
        "details": json.dumps(details),
        "config_before": json.dumps(before.to_dict()) if before else None,
        "created_at": time.time(),
    }
    connection.execute(insert(changes), row)
    log.info("Study %s changed: %s", study.name, kind)


def by_request(connection: Connection, study: StoredStudy, request_id: str | None) -> Change | None:
    if request_id is None:
        return None
    query = select(changes).where(changes.c.study_id == study.id, changes.c.request_id == request_id)
    return next(map(_change, connection.execute(query).all()), None)


def earlier_configs(connection: Connection, study: StoredStudy, since: int = 0) -> Iterator[Config]:
    """The fields that the study had in that version and in later ones, the latest first."""
    if study.version > since:
        query = select(changes.c.config_before).where(
            changes.c.study_id == study.id, changes.c.version > since, changes.c.config_before.is_not(None)
        )
        for stored in connection.scalars(query.order_by(changes.c.id.desc())).all():
            yield Config.from_stored(json.loads(stored))


def list_changes(database: Database, study: StoredStudy, after: int, limit: int) -> list[Change]:
    """The oldest first."""
    query = select(changes).where(changes.c.study_id == study.id, changes.c.id > after)
    with database.read() as connection:
        return list(map(_change, connection.execute(query.order_by(changes.c.id).limit(limit))))


def latest(connection: Connection, study: StoredStudy, count: int) -> list[Change]:
    """The newest first."""
    query = select(changes).where(changes.c.study_id == study.id).order_by(changes.c.id.desc())
    return list(map(_change, connection.execute(query.limit(count))))


def _change(row: Row[Any]) -> Change:
    return Change(row.id, row.kind, row.evaluations, row.created_at, json.loads(row.details))
