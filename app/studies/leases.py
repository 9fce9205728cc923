"""Leases: an evaluation is with one worker at a time, until it tells, gives it back or falls silent."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import leases
from app.studies import evaluations, scores
from app.studies.config import LONGEST_LEASE
from app.studies.rows import AGAIN, Evaluation
from app.studies.study import StoredStudy, locked, log
from cartopt_core.study.scoring import FAILURE, score_new

DEFAULT_SECONDS = 3600.0
GRACE_SECONDS = 10.0
LEFT_OUTSIDE = "The study was changed before this point had a result, and it is now outside the space."

RUNNING = (leases.c.study_id == bindparam("study")) & leases.c.ended_at.is_(None)

_OVERDUE = Prepared(select(leases.c.evaluation_id).where(RUNNING, leases.c.expires_at <= bindparam("now")))
_INSERT = Prepared(insert(leases))
_UPDATE = Prepared(update(leases).where(leases.c.id == bindparam("lease")))


class Leased(NamedTuple):
    point: Evaluation
    expires_at: float


class Renewal(NamedTuple):
    """Of the ids in a heartbeat or a release: those that the worker held, and the others."""

    study: StoredStudy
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
    """Give evaluations back without using up an attempt."""
    with locked(database, name) as (connection, study):
        held = _held(connection, study, ids, worker)
        for row in held:
            end(connection, study, [(row, "released", None)])
            _offer_again(connection, study, row, {"attempts": row.attempts - 1})
    return _renewal(study, ids, held)


def grant(
    connection: Connection,
    study: StoredStudy,
    rows: Sequence[Evaluation],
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
            lease | {"evaluation_id": row.id, "seconds": length, "expires_at": now + length}
            for row, length in zip(rows, lengths, strict=True)
        ],
    )
    leased = holder | {"status": "leased", "priority": AGAIN}
    evaluations.UPDATE.run_each(
        connection, [leased | {"evaluation": row.id, "attempts": row.attempts + 1} for row in rows]
    )
    study.open -= len(rows)
    study.leased += len(rows)
    study.handed_out += sum(row.started_at is None for row in rows)
    return [Leased(row, now + length) for row, length in zip(rows, lengths, strict=True)]


def end(
    connection: Connection, study: StoredStudy, endings: Sequence[tuple[Evaluation, str, str | None]]
) -> None:
    """End the leases on evaluations, each with an outcome and perhaps an error text."""
    now = time.time()
    _UPDATE.run_each(
        connection,
        [
            {"lease": row.lease_id, "outcome": outcome, "error": error, "ended_at": now}
            for row, outcome, error in endings
        ],
    )
    study.leased -= len(endings)


def end_attempt(
    connection: Connection, study: StoredStudy, row: Evaluation, outcome: str, error: str
) -> None:
    """An attempt has come to nothing: offer the evaluation again, or give it up if that was the last."""
    end(connection, study, [(row, outcome, error)])
    changes = {"error": error, "expiries": row.expiries + (outcome == "expired")}
    if row.attempts < study.max_attempts:
        _offer_again(connection, study, row, changes)
    else:
        give_up(connection, study, row, changes)
        log.warning("Study %s gave up point %d after %d attempts", study.name, row.id, row.attempts)


def give_up(connection: Connection, study: StoredStudy, row: Evaluation, changes: dict[str, Any]) -> None:
    """Count an evaluation that is no longer open or leased as failed. A late result is still taken."""
    study.evaluations += 1
    study.count_failures(1)
    ended = {"status": "failed", "number": study.evaluations, "arrival": study.count_arrival()}
    evaluations.UPDATE.run(connection, changes | ended | {"evaluation": row.id, "finished_at": time.time()})
    if is_in_space(study, row):
        x = study.coordinates.unpack(row.x)
        scores.add(connection, study, [score_new(study.settings, x, FAILURE).result(row.id, x)])


def overdue(connection: Connection, study: StoredStudy) -> list[int]:
    """The evaluations whose lease has run out."""
    rows = _OVERDUE.rows(connection, {"study": study.id, "now": time.time()}) if study.leased else []
    return [row.evaluation_id for row in rows]


def expire(database: Database, connection: Connection, study: StoredStudy) -> None:
    """End the leases that have run out, unless their workers have had no service to renew them with."""
    now = time.time()
    for _, row in sorted(evaluations.by_id(connection, study, overdue(connection, study)).items()):
        if now > database.back_since + min(GRACE_SECONDS, row.lease_seconds):
            error = f"No result came before the lease of {row.lease_seconds:g} s ran out."
            end_attempt(connection, study, row, "expired", error)
    study.finish_if_done()


def is_held_by(row: Evaluation, worker: str | None) -> bool:
    """Whether an evaluation is leased, and to this worker if one is named."""
    return row.status == "leased" and worker in (None, row.worker)


def is_in_space(study: StoredStudy, row: Evaluation) -> bool:
    """Its point was, unless the study has changed since."""
    if row.version == study.version:
        return True
    return bool(study.settings.space.contains(study.coordinates.unpack(row.x)[None])[0])


def _offer_again(
    connection: Connection, study: StoredStudy, row: Evaluation, changes: dict[str, Any]
) -> None:
    if is_in_space(study, row):
        study.open += 1
        evaluations.UPDATE.run(connection, changes | {"evaluation": row.id, "status": "open"})
    else:
        give_up(connection, study, row, changes | {"error": LEFT_OUTSIDE})


def _default_seconds(study: StoredStudy, row: Evaluation) -> float:
    """Long, because a script may send no heartbeat."""
    doubling = 2.0 ** min(row.expiries, 20)
    return float(min(LONGEST_LEASE, max(DEFAULT_SECONDS, 3 * study.longest_seconds) * doubling))


def _held(
    connection: Connection, study: StoredStudy, ids: Sequence[int], worker: str | None
) -> list[Evaluation]:
    return [row for row in evaluations.by_id(connection, study, ids).values() if is_held_by(row, worker)]


def _renewal(study: StoredStudy, ids: Sequence[int], held: list[Evaluation]) -> Renewal:
    held_ids = {row.id for row in held}
    return Renewal(study, sorted(held_ids), sorted(set(ids) - held_ids))
