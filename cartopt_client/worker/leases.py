"""Freeing the leases of a dead worker."""

from itertools import islice

from cartopt_client.http.study import RemoteStudy
from cartopt_client.http.worker_names import local_pid
from cartopt_client.worker.reaper import is_alive

# With thousands of workers, each must not read the leases of all the others.
LEASES_TO_INSPECT = 1000


def release_orphans(study: RemoteStudy) -> None:
    """Free the points of dead workers on this machine, so that a restart need not wait for their leases."""
    orphans: dict[str, list[int]] = {}
    for point in islice(study.points("leased"), LEASES_TO_INSPECT):
        if (pid := local_pid(point["worker"] or "")) and not is_alive(pid):
            orphans.setdefault(point["worker"], []).append(point["id"])
    for worker, ids in orphans.items():
        study.release(ids, worker=worker)
