"""Tell: store results, all of a request or none, and then turn the iteration if it is complete."""

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.db.database import Database
from app.db.tables import pack, unpack
from app.studies import leases, points, told_point, values
from app.studies.errors import Conflict, NotFound
from app.studies.points import PointRow
from app.studies.study import Study, locked
from app.studies.turn import try_turn
from cartopt_core.study.results import Result


class Told(NamedTuple):
    """A value (NaN if infeasible), a final failure (a value and an error), or an error alone: try again."""

    id: int
    value: float | None
    constraints: Sequence[float] = ()
    error: str | None = None
    worker: str | None = None
    point: told_point.ToldPoint | None = None

    @property
    def status(self) -> str:
        """Of the point, once it has this value."""
        return "failed" if self.error and not math.isfinite(self.value or 0) else "done"


class Receipt(NamedTuple):
    study: Study
    accepted: int
    duplicates: int
    warnings: list[str]


def tell(database: Database, name: str, results: Sequence[Told]) -> Receipt:
    with locked(database, name) as (connection, study):
        accepted = _store(connection, study, results)
        warnings = told_point.warnings(connection, study, [told.point for told in results if told.point])
    return Receipt(try_turn(database, study), accepted, len(results) - accepted, warnings)


def _store(connection: Connection, study: Study, results: Sequence[Told]) -> int:
    rows = points.by_id(connection, study.id, [told.id for told in results])
    valued: dict[int, tuple[Told, list[float]]] = {}
    errors: dict[int, str] = {}
    for index, told in enumerate(results):
        where = f"results[{index}]." if len(results) > 1 else ""
        row = rows.get(told.id)
        if row is None:
            raise NotFound(f"{where}id: study {study.name!r} has no point {told.id}. Use an id from an ask.")
        if told.value is not None:
            numbers = values.checked(study.settings, told.value, told.constraints, where)
            if row.result is None:
                valued.setdefault(told.id, (told, numbers))
        elif leases.is_held_by(row, told.worker):
            errors.setdefault(told.id, told.error or "")

    if valued:
        endings = [_ending(rows[id], told) for id, (told, _) in valued.items() if rows[id].lease_id]
        leases.end(connection, study, endings)
        changes = [_take(study, rows[id], told, numbers) for id, (told, numbers) in valued.items()]
        points.UPDATE.run_each(connection, changes)
    for id in sorted(errors.keys() - valued.keys()):
        leases.end_attempt(connection, study, rows[id], "error", errors[id])
    return len(valued.keys() | errors.keys())


def _ending(row: PointRow, told: Told) -> tuple[PointRow, str, str | None]:
    if leases.is_held_by(row, told.worker):
        return row, told.status, told.error
    return row, "overtaken", None


def _take(study: Study, row: PointRow, told: Told, numbers: list[float]) -> dict[str, Any]:
    """Count a point's first value, and give the changes to its row."""
    now, status = time.time(), told.status
    if points.is_unused(row):
        if not study.affordable(1):
            raise Conflict(f"id: point {row.id} was never handed out, and max_evaluations allows no more.")
        study.handed_out += 1
    given_up = row.status == "failed"
    study.open -= row.status == "open"
    study.evaluations += not given_up
    study.failures += (status == "failed") - given_up
    study.fresh += not row.fresh
    if row.started_at:
        study.longest_seconds = max(study.longest_seconds, now - row.started_at)
    return {
        "point": row.id,
        "status": status,
        "result": pack(numbers),
        "error": told.error,
        "worker": told.worker or row.worker,
        "fresh": True,
        "evaluation": row.evaluation or study.evaluations,
        "improved": study.consider(Result(row.id, unpack(row.x), numbers[0], tuple(numbers[1:]))),
        "finished_at": now,
    }
