"""Evaluations on this machine, each in a process that is kept for the next one."""

import math
import re
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Protocol

from cartopt_client.evaluation import Loader, Needs, Outcome, Point, SetupError
from cartopt_client.worker import pickling
from cartopt_client.worker.process import EvaluationProcess
from cartopt_client.worker.reaper import Reaper

# A batch system or a shutdown signals every process of a job, in no set order. An evaluation that dies
# of that has not failed, so its report waits this long for the main process's own signal to arrive.
SHUTDOWN_SECONDS = 5.0


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many evaluations may run at once."""

    @property
    def queue_size(self) -> int:
        """How many more may be submitted, to start as soon as others end."""

    def submit(self, point: Point, needs: Needs) -> Future[Outcome]:
        """The future raises a CartoptError if no point can be evaluated."""

    def close(self) -> None:
        """End the evaluations under way. Those that had finished still report."""


def pickled(load: Loader) -> bytes:
    """By value, so that lambdas and a notebook's functions work, and no script is run a second time."""
    try:
        return pickling.dumps(load)
    except Exception as error:
        raise SetupError(
            f"The function cannot be sent to another process: {error}. "
            "Open files, locks and connections inside the function, or use ask and tell."
        ) from None


def stems_from_shutdown(outcome: Outcome) -> bool:
    """A shell script, Java and mpirun pass a signal on as the status 128 plus its number."""
    reason = (outcome.error or "").partition("\n")[0]
    return bool(re.search(r"\b(SIG(TERM|INT|HUP)|exited with status (129|130|143))\b", reason))


class ProcessPool:
    def __init__(self, load: Loader, size: int, timeout: float | None) -> None:
        self.size = size
        self.queue_size = math.ceil(size / 4)
        self._loader = pickled(load)
        self._timeout = timeout
        self._threads = ThreadPoolExecutor(size, "cartopt-slot")
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._processes: set[EvaluationProcess] = set()
        self._idle: list[EvaluationProcess] = []
        self._reaper = Reaper()

    def submit(self, point: Point, needs: Needs) -> Future[Outcome]:
        return self._threads.submit(self._evaluate, point, needs)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            processes = list(self._processes)
        EvaluationProcess.end_all(processes)
        self._threads.shutdown()
        for process in processes:
            process.close()
        self._reaper.close()

    def _evaluate(self, point: Point, needs: Needs) -> Outcome:
        process = self._take()
        try:
            outcome = process.evaluate(point, needs, self._timeout)
        finally:
            self._idle.append(process)
        if stems_from_shutdown(outcome):
            self._closed.wait(SHUTDOWN_SECONDS)
        return outcome

    def _take(self) -> EvaluationProcess:
        with self._lock:
            if self._closed.is_set():
                raise CancelledError
            while self._idle:
                process = self._idle.pop()
                if process.is_usable:
                    return process
                process.close()
                self._processes.remove(process)
            process = EvaluationProcess(self._loader, self._reaper)
            self._processes.add(process)
            return process
