"""The latest leases, in lanes. A worker gets as many lanes as it held points at once."""

import re
from typing import Any

from sqlalchemy import Connection

from app.studies import activity
from app.studies.activity import Lease
from app.studies.study import StoredStudy

MOST_LEASES = 400
MOST_RUNNING = 100  # of those that are older still
MOST_LANES = 100


def lanes(connection: Connection, study: StoredStudy, now: float) -> dict[str, Any]:
    latest = activity.latest_leases(connection, study, MOST_LEASES)
    running = activity.oldest_running_leases(connection, study, MOST_RUNNING)
    by_worker: dict[str, list[list[Lease]]] = {}
    for _, lease in sorted({lease.id: lease for lease in running + latest}.items()):
        own = by_worker.setdefault(lease.worker or "unnamed", [])
        free = next((lane for lane in own if (lane[-1].ended_at or now) <= lease.started_at), None)
        if free is None:
            own.append([lease])
        else:
            free.append(lease)

    every = [(worker, lane) for worker, own in by_worker.items() for lane in own]
    # If there are too many, those that hold a point the longest matter most, and then the latest.
    every.sort(key=lambda pair: (pair[1][-1].ended_at is not None, _urgency(pair[1][-1])))
    shown = sorted(every[:MOST_LANES], key=lambda pair: (_natural(pair[0]), pair[1][0].id))
    return {
        "since": min((lease.started_at for lease in latest), default=now),
        "hidden": len(every) - len(shown),
        "lanes": [{"worker": worker, "leases": [_bar(one, now) for one in lane]} for worker, lane in shown],
    }


def _urgency(lease: Lease) -> float:
    return float(lease.started_at if lease.ended_at is None else -lease.ended_at)


def _bar(lease: Lease, now: float) -> dict[str, Any]:
    end = lease.ended_at or now
    return {
        "id": lease.evaluation_id,
        "start": lease.started_at,
        "end": end,
        "outcome": lease.outcome or "running",
    }


def _natural(name: str) -> str:
    """Sorts node2 before node10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)
