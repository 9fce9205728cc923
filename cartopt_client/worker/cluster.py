"""Evaluations on a Dask cluster.

Each task starts an evaluation process of its own on its Dask worker. So time-outs and crashes work as
they do on one machine, and no objective can take a Dask worker down with it.
"""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from typing import Any
from uuid import uuid4

import distributed

from cartopt_client.errors import CartoptError
from cartopt_client.evaluation import Loader, Needs, Outcome, Point
from cartopt_client.worker.pool import SHUTDOWN_SECONDS, pickled, stems_from_shutdown
from cartopt_client.worker.process import EvaluationProcess
from cartopt_client.worker.reaper import Reaper

CONNECT_SECONDS = 10
RECOUNT_SECONDS = 2.0
WATCH_SECONDS = 0.25

_dask: Any = distributed  # Most of it has no annotations.


class DaskPool:
    """Without a `size`, as many evaluations run as the cluster has threads, as it grows and shrinks."""

    queue_size = 0  # A cluster with threads to spare would start them at once.

    def __init__(self, address: str, load: Loader, size: int | None, timeout: float | None) -> None:
        self._address = address
        self._evaluate = partial(_evaluate, pickled(load), timeout)
        self._fixed_size = size
        self._tasks: dict[Future[Outcome], Any] = {}
        try:
            self._client = _dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise CartoptError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
        self._threads = self._client.nthreads()
        self._counted = time.monotonic()

    @property
    def size(self) -> int:
        if self._fixed_size:
            return self._fixed_size
        if time.monotonic() - self._counted > RECOUNT_SECONDS and self._client.status == "running":
            self._counted = time.monotonic()
            self._client.loop.add_callback(self._recount)
        # One task waits even on an empty cluster: that is what makes an adaptive cluster grow.
        return max(1, sum(self._threads.values()))

    def submit(self, point: Point, needs: Needs) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        try:
            task = self._client.submit(self._evaluate, point, needs, key=f"cartopt-{point.id}-{uuid4().hex}")
        except Exception as error:
            future.set_exception(self._failure(error))
        else:
            self._tasks[future] = task
            task.add_done_callback(lambda _: self._settle(future))
        return future

    def close(self) -> None:
        for future, task in self._tasks.copy().items():
            if task.status == "finished":
                self._settle(future)
        # A client that is closed while it looks for its scheduler logs a page of tracebacks.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self._client.close()

    async def _recount(self) -> None:
        with suppress(OSError):
            self._threads = await self._client.nthreads(asynchronous=True)

    def _settle(self, future: Future[Outcome]) -> None:
        if (task := self._tasks.pop(future, None)) is None:
            return
        try:
            future.set_result(task.result())
        except _dask.KilledWorker:
            future.set_result(Outcome(error="Every Dask worker that took this point died."))
        except CartoptError as error:
            future.set_exception(error)
        except Exception as error:
            future.set_exception(self._failure(error))

    def _failure(self, error: Exception) -> CartoptError:
        return CartoptError(
            f"The Dask cluster at {self._address} cannot evaluate points: {error!r}. "
            "Its scheduler must be running, and it and its workers need cartopt installed."
        )


def _evaluate(loader: bytes, timeout: float | None, point: Point, needs: Needs) -> Outcome:
    """The task. Dask cannot interrupt one, so it looks out for its own cancellation."""
    worker = _dask.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with closing(Reaper()) as reaper, closing(EvaluationProcess(loader, reaper)) as process:
        with ThreadPoolExecutor(1) as thread:
            evaluation = thread.submit(process.evaluate, point, needs, timeout)
            while wait([evaluation], WATCH_SECONDS).not_done:
                if task.state == "cancelled":
                    process.end()
                    raise _dask.Reschedule
        outcome = evaluation.result()
    if stems_from_shutdown(outcome):
        time.sleep(SHUTDOWN_SECONDS)  # If this Dask worker is going too, the task will run elsewhere.
    return outcome
