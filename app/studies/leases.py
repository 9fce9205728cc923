"""Leases: a point is with one worker at a time, until it tells, gives it back or falls silent."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import leases
from app.studies import points
from app.studies.points import PointRow
from app.studies.study import Study, locked, log

DEFAULT_SECONDS = 3600.0
LONGEST_SECONDS = 365 * 86400.0
GRACE_SECONDS = 10.0

RUNNING = (leases.c.study_id == bindparam("study")) & leases.c.ended_at.is_(None)

_OVERDUE = Prepared(select(leases.c.point_id).where(RUNNING, leases.c.expires_at <= bindparam("now")))
_INSERT = Prepared(insert(leases))
_UPDATE = Prepared(update(leases).where(leases.c.id == bindparam("lease")))


class Leased(NamedTuple):
    point: PointRow
    expires_at: float


class Renewal(NamedTuple):
    """Of the ids in a heartbeat or a release: those that the worker held, and the others."""

    study: Study
    held: list[int]
    lost: list[int]


def heartbeat(database: Database, name: str, ids: Sequence[int], worker: str | None) -> Renewal:
    """Extend leases by their own length. An overdue lease is still good if nobody has ended it."""
    with locked(database, name) as (connection, study):
        held = _held(connection, study, ids, worker)
        now = time.time()
        renewed = [{"lease": row.lease_id, "expires_at": now + row.lease_seconds} for row in held]
        _UPDATE.run_each(connection, renewed)
    return _renewal(study, ids, held)


def release(database: Database, name: str, ids: Sequence[int], worker: str | None) -> Renewal:
    """Give points back without using up an attempt."""
    with locked(database, name) as (connection, study):
        held = _held(connection, study, ids, worker)
        for row in held:
            end(connection, study, [(row, "released", None)])
            study.open += 1
            points.UPDATE.run(connection, {"point": row.id, "status": "open", "attempts": row.attempts - 1})
    return _renewal(study, ids, held)


def grant(
    connection: Connection,
    study: Study,
    rows: Sequence[PointRow],
    worker: str | None,
    seconds: float | None,
    request_id: str | None,
) -> list[Leased]:
    if not rows:
        return []
    now = time.time()
    lengths = [seconds or study.lease_seconds or _default_seconds(study, row) for row in rows]
    holder = {"worker": worker, "started_at": now}
    lease = holder | {"study_id": study.id, "request_id": request_id}
    _INSERT.run_each(
        connection,
        [
            lease | {"point_id": row.id, "seconds": length, "expires_at": now + length}
            for row, length in zip(rows, lengths, strict=True)
        ],
    )
    points.UPDATE.run_each(
        connection,
        [holder | {"point": row.id, "status": "leased", "attempts": row.attempts + 1} for row in rows],
    )
    study.open -= len(rows)
    study.leased += len(rows)
    study.handed_out += sum(row.started_at is None for row in rows)
    return [Leased(row, now + length) for row, length in zip(rows, lengths, strict=True)]


def end(connection: Connection, study: Study, endings: Sequence[tuple[PointRow, str, str | None]]) -> None:
    """End the leases on points, each with an outcome and perhaps an error text."""
    now = time.time()
    _UPDATE.run_each(
        connection,
        [
            {"lease": row.lease_id, "outcome": outcome, "error": error, "ended_at": now}
            for row, outcome, error in endings
        ],
    )
    study.leased -= len(endings)


def end_attempt(connection: Connection, study: Study, row: PointRow, outcome: str, error: str) -> None:
    """An attempt has come to nothing: offer the point again, or give it up if that was the last."""
    end(connection, study, [(row, outcome, error)])
    changes = {"point": row.id, "error": error, "expiries": row.expiries + (outcome == "expired")}
    if row.attempts < study.max_attempts:
        study.open += 1
        changes |= {"status": "open"}
    else:
        study.evaluations += 1
        study.failures += 1
        study.fresh += 1
        changes |= {
            "status": "failed",
            "fresh": True,
            "evaluation": study.evaluations,
            "finished_at": time.time(),
        }
        log.warning("Study %s gave up point %d after %d attempts", study.name, row.id, row.attempts)
    points.UPDATE.run(connection, changes)


def overdue(connection: Connection, study: Study) -> list[int]:
    """The points whose lease has run out."""
    rows = _OVERDUE.rows(connection, {"study": study.id, "now": time.time()}) if study.leased else []
    return [row.point_id for row in rows]


def expire(database: Database, connection: Connection, study: Study) -> None:
    """End the leases that have run out, unless their workers have had no service to renew them with."""
    now = time.time()
    for _, row in sorted(points.by_id(connection, study.id, overdue(connection, study)).items()):
        if now > database.back_since + min(GRACE_SECONDS, row.lease_seconds):
            error = f"No result came before the lease of {row.lease_seconds:g} s ran out."
            end_attempt(connection, study, row, "expired", error)
    study.finish_if_done()


def is_held_by(row: PointRow, worker: str | None) -> bool:
    """Whether a point is leased, and to this worker if one is named."""
    return row.status == "leased" and worker in (None, row.worker)


def _default_seconds(study: Study, row: PointRow) -> float:
    """Long, because a script may send no heartbeat."""
    doubling = 2.0 ** min(row.expiries, 20)
    return float(min(LONGEST_SECONDS, max(DEFAULT_SECONDS, 3 * study.longest_seconds) * doubling))


def _held(connection: Connection, study: Study, ids: Sequence[int], worker: str | None) -> list[PointRow]:
    return [row for row in points.by_id(connection, study.id, ids).values() if is_held_by(row, worker)]


def _renewal(study: Study, ids: Sequence[int], held: list[PointRow]) -> Renewal:
    held_ids = {row.id for row in held}
    return Renewal(study, sorted(held_ids), sorted(set(ids) - held_ids))
