"""Ask: lease open evaluations to a worker."""

import threading
from dataclasses import dataclass
from typing import Literal, NamedTuple
from weakref import WeakValueDictionary

from sqlalchemy import Connection, bindparam, select

from app.db import tables
from app.db.database import Database
from app.db.prepared import Prepared
from app.studies import evaluations, leases
from app.studies.leases import Leased
from app.studies.rows import is_unused
from app.studies.study import StoredStudy, load, locked
from app.studies.turn import draw_more, turn_if_due

_REQUESTED = Prepared(
    select(tables.leases.c.evaluation_id, tables.leases.c.worker).where(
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
    study: StoredStudy  # its best result is not always read
    points: list[Leased]

    @property
    def status(self) -> Literal["ready", "wait", "finished"]:
        return "ready" if self.points else "wait" if self.study.running else "finished"


def ask(database: Database, name: str, request: Ask, look_first: bool = False) -> Handout:
    """With `look_first`, an ask that gets nothing takes no lock, and so holds up no tell."""
    wanted = request.count or 1
    if look_first:
        with database.read() as connection:
            seen = load(connection, name, best="for the rules")
            is_dry = not (seen.open or seen.turn_is_due or seen.shortfall(wanted))
            if is_dry and not leases.overdue(connection, seen) and not _repeated(connection, seen, request):
                return Handout(seen, [])

    with locked(database, name, best="for the rules") as (connection, seen):
        leases.expire(database, connection, seen)
        if not seen.turn_is_due and not seen.shortfall(wanted):
            return _hand_out(connection, seen, request)

    turn_if_due(database, seen)
    with _drawing_lock(seen):
        while True:
            with locked(database, name, best="for the rules") as (connection, seen):
                if not (shortfall := seen.shortfall(wanted)):
                    return _hand_out(connection, seen, request)
            drawn = draw_more(database, seen, shortfall)
            with locked(database, name, best="for the rules") as (connection, study):
                if (study.id, study.version) != (seen.id, seen.version):
                    continue  # those were drawn for the study as it was
                before = study.open
                evaluations.add_proposals(connection, study, drawn)
                # Another process may have drawn the same points, and handed them out.
                if study.open - before == len(drawn) or study.handed_out == seen.handed_out:
                    return _hand_out(connection, study, request)


def _drawing_lock(study: StoredStudy) -> threading.Semaphore:
    """Asks that come together share one draw. This only saves work."""
    with _drawing_guard:
        return _drawing.setdefault(study.id, threading.Semaphore())


def _hand_out(connection: Connection, study: StoredStudy, request: Ask) -> Handout:
    if not study.running:
        return Handout(study, [])
    repeated = _repeated(connection, study, request)
    if repeated or not study.open:
        return Handout(study, repeated)
    rows = evaluations.next_open(connection, study, min(request.count or study.open, study.open))
    again = [row for row in rows if not is_unused(row)]  # they need no more of the budget
    new = [row for row in rows if is_unused(row)]
    chosen = again + new[: study.affordable(len(new))]
    return Handout(
        study,
        leases.grant(connection, study, chosen, request.worker, request.lease_seconds, request.request_id),
    )


def _repeated(connection: Connection, study: StoredStudy, request: Ask) -> list[Leased]:
    """What this worker was given for the same request, and still holds."""
    if request.request_id is None or not study.leased:
        return []
    found = _REQUESTED.rows(connection, {"study": study.id, "request_id": request.request_id})
    ids = [row.evaluation_id for row in found if row.worker == request.worker]
    rows = evaluations.by_id(connection, study, ids)
    return [Leased(row, row.lease_expires_at) for _, row in sorted(rows.items())]
