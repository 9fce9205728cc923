"""Withdraw: results that a user has found wrong stay listed, but no longer count."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from app.db.database import Database
from app.studies import changes, evaluations, leases, queue, rows
from app.studies.errors import Conflict, Invalid, NotFound
from app.studies.rescoring import Counts, Plan, rescore
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from app.studies.turn import try_turn
from cartopt_core.problem.points import key


class Withdrawn(NamedTuple):
    study: StoredStudy
    ids: list[int]  # that this request withdrew
    queued: list[int]  # the new evaluations of their points


def withdraw(database: Database, name: str, ids: Sequence[int], again: bool, reason: str | None) -> Withdrawn:
    def plan(connection: Connection, study: StoredStudy) -> Plan | Withdrawn:
        found = _found(connection, study, ids, again)
        if all(row.status == "withdrawn" for row in found):
            return _record(connection, study, [], found if again else [], reason)
        return Plan(study.settings, study.coordinates, set(ids))

    def finish(connection: Connection, study: StoredStudy, switch: Callable[[], Counts]) -> Withdrawn:
        found, settings = _found(connection, study, ids, again), study.settings
        new = [row for row in found if row.status != "withdrawn"]
        evaluations.UPDATE.run_each(
            connection, [{"evaluation": row.id, "status": "withdrawn"} for row in new]
        )
        study.count_failures(-sum(row.status == "failed" for row in new))
        switch()
        study.settings = settings  # with the limits of a resume that came meanwhile
        return _record(connection, study, [row.id for row in new], found if again else [], reason)

    withdrawn = rescore(database, name, plan, finish)
    return withdrawn._replace(study=try_turn(database, withdrawn.study))


def _found(connection: Connection, study: StoredStudy, ids: Sequence[int], again: bool) -> list[Evaluation]:
    found = evaluations.by_id(connection, study, ids)
    for id in ids:
        if id not in found:
            raise NotFound(f"ids: study {study.name!r} has no point {id}.")
        if rows.is_pending(found[id]):
            raise Conflict(f"ids: point {id} has no result yet, so there is none to withdraw.")
        if again and not leases.is_in_space(study, found[id]):
            raise Invalid(f"again: point {id} is outside the study's space now, so it cannot run again.")
    return [row for _, row in sorted(found.items())]


def _record(
    connection: Connection, study: StoredStudy, ids: list[int], again: list[Evaluation], reason: str | None
) -> Withdrawn:
    """So that a repeated request offers none anew, only a point's latest evaluation is, or a noisy run."""
    keys = {row.id: key(study.coordinates.unpack(row.x)) for row in again}
    latest = evaluations.latest_at(connection, study, list(keys.values()))
    offered = {row.id for row in latest.values()}.union(ids if study.settings.noise else ())
    queued, _ = queue.add(connection, study, [k for id, k in keys.items() if id in offered])
    if ids or queued:
        changes.record(connection, study, "withdraw", {"ids": ids, "queued": queued, "reason": reason})
        if study.stop_reason != "stopped":
            study.reopen()
    return Withdrawn(study, ids, queued)
