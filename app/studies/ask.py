"""Ask: lease open points to a worker."""

import threading
from dataclasses import dataclass
from typing import Literal, NamedTuple
from weakref import WeakValueDictionary

from sqlalchemy import Connection, bindparam, select

from app.db import tables
from app.db.database import Database
from app.db.prepared import Prepared
from app.studies import leases, points
from app.studies.leases import Leased
from app.studies.study import Study, load, locked
from app.studies.turn import draw_more, turn_if_due

MOST_DRAWN = 1000  # for one ask in stream mode

# Points that were handed out before have the lower ids, so they come first and need no more budget.
_OPEN = Prepared(
    points.in_id_order(select(tables.points), tables.points.c.status, "open")
    .where(points.IN_STUDY)
    .limit(bindparam("count"))
)
_REQUESTED = Prepared(
    select(tables.leases.c.point_id, tables.leases.c.worker).where(
        leases.RUNNING, tables.leases.c.request_id == bindparam("request_id")
    )
)

_drawing: WeakValueDictionary[int, threading.Semaphore] = WeakValueDictionary()
_drawing_guard = threading.Lock()


@dataclass(frozen=True)
class Ask:
    count: int | None = None
    worker: str | None = None
    lease_seconds: float | None = None
    request_id: str | None = None


class Handout(NamedTuple):
    study: Study
    points: list[Leased]

    @property
    def status(self) -> Literal["ready", "wait", "finished"]:
        return "ready" if self.points else "wait" if self.study.running else "finished"


def ask(database: Database, name: str, request: Ask, look_first: bool = False) -> Handout:
    """With `look_first`, an ask that gets nothing takes no lock, and so holds up no tell."""
    if look_first:
        with database.read() as connection:
            seen = load(connection, name)
            is_dry = not (seen.open or seen.turn_is_due or _shortfall(seen, request))
            if is_dry and not leases.overdue(connection, seen) and not _repeated(connection, seen, request):
                return Handout(seen, [])

    with locked(database, name) as (connection, seen):
        leases.expire(database, connection, seen)
        if not seen.turn_is_due and not _shortfall(seen, request):
            return _hand_out(connection, seen, request)

    turn_if_due(database, seen)
    with _drawing_lock(seen):
        with locked(database, name) as (connection, seen):
            if not (shortfall := _shortfall(seen, request)):
                return _hand_out(connection, seen, request)
        # Drawing loads the engine, so draw for the next few asks too.
        drawn = draw_more(database, seen, max(shortfall, seen.settings.batch_size))
        with locked(database, name) as (connection, study):
            if study.id == seen.id:
                study.open += points.add_proposals(connection, study.id, seen.iteration, drawn)
            return _hand_out(connection, study, request)


def _drawing_lock(study: Study) -> threading.Semaphore:
    """Asks that come together share one draw. This only saves work."""
    with _drawing_guard:
        return _drawing.setdefault(study.id, threading.Semaphore())


def _shortfall(study: Study, request: Ask) -> int:
    """How many more points a streaming study needs to answer in full."""
    if not study.running or not study.streams:
        return 0
    return study.affordable(min(MOST_DRAWN, max(0, (request.count or 1) - study.open)))


def _hand_out(connection: Connection, study: Study, request: Ask) -> Handout:
    if not study.running:
        return Handout(study, [])
    repeated = _repeated(connection, study, request)
    if repeated or not study.open:
        return Handout(study, repeated)
    rows = _OPEN.rows(connection, {"study": study.id, "count": min(request.count or study.open, study.open)})
    again = [row for row in rows if not points.is_unused(row)]
    new = [row for row in rows if points.is_unused(row)]
    chosen = again + new[: study.affordable(len(new))]
    return Handout(
        study,
        leases.grant(connection, study, chosen, request.worker, request.lease_seconds, request.request_id),
    )


def _repeated(connection: Connection, study: Study, request: Ask) -> list[Leased]:
    """What this worker was given for the same request, and still holds."""
    if request.request_id is None or not study.leased:
        return []
    found = _REQUESTED.rows(connection, {"study": study.id, "request_id": request.request_id})
    rows = points.by_id(connection, study.id, [row.point_id for row in found if row.worker == request.worker])
    return [Leased(row, row.lease_expires_at) for _, row in sorted(rows.items())]
