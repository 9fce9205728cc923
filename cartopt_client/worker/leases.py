"""Keeping a worker's leases alive, and freeing those of a dead one."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import islice

from cartopt_client.client import Study
from cartopt_client.errors import CartoptError
from cartopt_client.worker.link import Link
from cartopt_client.worker.reaper import is_alive

# Short, so that the points of a worker that is killed are soon offered again.
LEASE_SECONDS = 30.0
# With thousands of workers, each must not read the leases of all the others.
LEASES_TO_INSPECT = 1000


def keep_renewing(link: Link, worker: str, seconds: float, ids: Callable[[], set[int]]) -> None:
    """Renew the leases on `ids()` from a thread, until the link closes.

    A point whose lease is lost all the same is still evaluated to its end: a late value counts.
    """

    def renew() -> None:
        while not link.closing.wait(min(seconds, LEASE_SECONDS) / 4):
            if ids():
                with suppress(CartoptError):  # The next ask or tell meets the same error, and reports it.
                    link.call(lambda study: study.heartbeat(ids(), worker=worker))

    threading.Thread(target=renew, name="cartopt-leases", daemon=True).start()


def release_orphans(study: Study) -> None:
    """Free the points of dead workers on this machine, so that a restart need not wait for their leases."""
    orphans: dict[str, list[int]] = {}
    for point in islice(study.points("leased"), LEASES_TO_INSPECT):
        host, _, pid = (point["worker"] or "").rpartition(":")
        if host == socket.gethostname() and pid.isdecimal() and len(pid) < 10 and not is_alive(int(pid)):
            orphans.setdefault(point["worker"], []).append(point["id"])
    for worker, ids in orphans.items():
        study.release(ids, worker=worker)
