"""The worker's loop: ask for a point for each free slot, have it evaluated, hand the result to the courier.

The loop itself never waits for the network or for an evaluation. Threads do, and each leaves a callback
in one queue, so the state below is changed by one thread only and a signal is acted on at once.
"""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TypeVar
from uuid import uuid4

from cartopt_client.evaluation import A_VALUE, FailurePolicy, Note, Outcome, Point, SetupError
from cartopt_client.formats import Json
from cartopt_client.http.study import WAIT_SECONDS, Batch, RemoteStudy
from cartopt_client.http.worker_names import worker_name
from cartopt_client.worker.courier import Courier
from cartopt_client.worker.interruption import Interrupted, catching_signals
from cartopt_client.worker.leases import release_orphans
from cartopt_client.worker.link import LEASE_SECONDS, Link, identity
from cartopt_client.worker.pool import Pool
from cartopt_client.worker.probation import Probation, seek_control
from cartopt_client.worker.results import failure, fault, success
from cartopt_client.worker.spool import Spool

T = TypeVar("T")

TICK_SECONDS = 0.1
FAREWELL_SECONDS = 4.0
FAILURES_TO_LOG = 3
# Beside a longer evaluation an ask is nothing, and a point that waited for a slot would grow stale.
QUICK_SECONDS = 1.0
QUICK_IN_A_ROW = 20

log = logging.getLogger(__name__)


class Watcher:
    """Is told how the work goes. This one ignores it."""

    def on_study(self, study: Json) -> None: ...

    def on_start(self, point: Point, slots: int) -> None: ...

    def on_end(self, point: Point) -> None: ...


class Coordinator:
    """Works on a study with the evaluations of `pool`, and keeps undelivered results under `folder`."""

    def __init__(self, study: RemoteStudy, policy: FailurePolicy, folder: Path, watcher: Watcher) -> None:
        current = study.read()
        if current["leased"]:
            release_orphans(study)
        self._policy = policy
        self._watcher = watcher
        self._config: Json = current["config"]
        self._name = worker_name()
        self._events: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._link = Link(study, current, self._name)
        self._spool = Spool(folder, identity(current))
        self._probation = Probation(policy.max_failures)
        self._running: set[int] = set()
        self._unfinished: set[int] = set()  # To be released at the end.
        self._asker: threading.Thread | None = None
        self._finished: bool = current["status"] == "finished"
        self._error: Exception | None = None
        self._signal: int | None = None
        self._failures = 0
        self._topics_shown: set[str] = set()
        self._quick = 0  # evaluations in a row

    def run(self, open_pool: Callable[[], Pool]) -> None:
        """Returns when the study has finished. Raises Interrupted after a signal."""
        self._pool = open_pool()
        self._courier = Courier(self._link, self._spool, self._name, partial(self._post, self._told))
        self._link.keep_renewing(self._leases)
        with catching_signals(self._interrupt):
            try:
                while self._signal is None and (self._wants_points or self._running or self._courier.is_busy):
                    self._ask()
                    self._handle_events(TICK_SECONDS)
                self._handle_events(0)  # The courier's last word.
            finally:
                self._wind_up()
        if self._signal is not None:
            raise Interrupted(self._signal)
        if self._error:
            raise self._error
        if self._probation.has_failed:
            raise self._probation.verdict()

    @property
    def _wants_points(self) -> bool:
        return not (self._finished or self._error or self._probation.has_failed)

    @property
    def _holds_only_failures(self) -> bool:
        return bool(self._probation.held) and not self._running

    def _leases(self) -> set[int]:
        return self._running | self._probation.held.copy().keys() | self._courier.ids

    def _interrupt(self, number: int) -> None:
        self._signal = self._signal or number

    def _post(self, handler: Callable[[T], None], argument: T) -> None:
        self._events.put(partial(handler, argument))

    def _handle_events(self, wait: float) -> None:
        with suppress(Empty):
            self._events.get(timeout=wait)()
            while True:
                self._events.get_nowait()()
        self._courier.save()

    # Asking

    def _ask(self) -> None:
        free = self._pool.size - len(self._running)
        if self._config["mode"] == "batch":  # A result that is on its way may end the batch, or the study.
            free -= len(self._courier.ids)
        elif self._quick >= QUICK_IN_A_ROW and self._probation.passed:
            free += self._pool.queue_size
        if self._asker or free <= 0 or not self._wants_points or self._courier.has_backlog:
            return
        ask = partial(
            RemoteStudy.ask,
            count=free,
            # On probation the worker has to learn soon that there is nothing else to try.
            wait=WAIT_SECONDS if self._probation.passed else 0 if self._holds_only_failures else 1,
            worker=self._name,
            lease_seconds=None if self._config["lease_seconds"] else LEASE_SECONDS,
            request_id=uuid4().hex,
        )

        def fetch() -> Batch:
            batch = self._link.call(ask)
            if batch and self._link.closing.is_set():
                self._release({point.id for point in batch})
                batch.clear()
            return batch

        self._start_asker(fetch, self._received)

    def _start_asker(self, request: Callable[[], T], handler: Callable[[T], None]) -> threading.Thread:
        def run() -> None:
            try:
                self._post(handler, request())
            except Exception as error:
                self._post(self._fail, error)

        self._asker = threading.Thread(target=run, name="cartopt-asker", daemon=True)
        self._asker.start()
        return self._asker

    def _received(self, batch: Batch) -> None:
        self._asker = None
        for point in batch:
            if (
                point.id in self._running
                or point.id in self._probation.held
                or self._courier.settles(point.id)
            ):
                continue  # Its lease ran out, and it has come back to us.
            if point.id in self._probation.errors:
                self._failed(point, self._probation.errors.pop(point.id))
            else:
                self._evaluate(point)
        if batch.status == "finished":
            self._finish()
        elif not batch and self._holds_only_failures and self._wants_points and not self._is_leaving:
            ids = {point.id for point in self._probation.let_go()}

            def step_back() -> Point | None:
                self._release(ids)
                return seek_control(self._link)

            self._start_asker(step_back, self._sought_control)

    def _sought_control(self, found: Point | None) -> None:
        self._asker = None
        if found:
            log.info("Evaluating point %d again, to see whether the objective works at all.", found.id)
            self._evaluate(found, is_control=True)
        else:
            self._probation.note_being_alone()

    def _release(self, ids: set[int]) -> None:
        self._link.call(lambda study: study.release(ids, worker=self._name))

    # Evaluating

    def _evaluate(self, point: Point, is_control: bool = False) -> None:
        if self._is_leaving or not self._wants_points:
            self._unfinished.add(point.id)
            return
        self._running.add(point.id)
        self._watcher.on_start(point, self._pool.size)
        done = partial(self._post, partial(self._evaluated, point, is_control, time.monotonic()))
        self._pool.submit(point, A_VALUE).add_done_callback(done)

    def _evaluated(self, point: Point, is_control: bool, began: float, future: Future[Outcome]) -> None:
        self._running.remove(point.id)
        self._watcher.on_end(point)
        self._quick = self._quick + 1 if time.monotonic() - began < QUICK_SECONDS else 0
        try:
            outcome = future.result()
        except Exception as problem:
            self._unfinished.add(point.id)
            self._fail(problem)
            return
        self._show(outcome.notes)
        error = fault(outcome, self._config)
        if error is None:
            if not is_control:
                self._courier.send(success(point.id, outcome), point.params, began)
            self._probation.passed = True
            for held in self._probation.let_go():
                self._failed(held, self._probation.errors.pop(held.id))
        elif self._is_leaving:
            self._unfinished.add(point.id)  # It may have died of the same signal.
        else:
            self._probation.count(error)
            self._log_failure(point, error)
            if not is_control:
                self._failed(point, error)

    def _failed(self, point: Point, error: str) -> None:
        if self._probation.passed:
            self._courier.send(failure(point.id, error, self._policy), point.params)
        else:
            self._probation.hold(point, error)

    def _show(self, notes: tuple[Note, ...]) -> None:
        for note in notes:
            if note.topic not in self._topics_shown:
                self._topics_shown.add(note.topic)
                log.log(logging.WARNING if note.is_warning else logging.INFO, "%s", note.text)

    def _log_failure(self, point: Point, error: str) -> None:
        self._failures += 1
        if self._failures <= FAILURES_TO_LOG:
            more = "\nThe dashboard lists further failures." if self._failures == FAILURES_TO_LOG else ""
            log.warning("Point %d failed: %.300s%s", point.id, error.partition("\n")[0], more)

    # Ending

    def _told(self, news: Json | Exception) -> None:
        if isinstance(news, Exception):
            self._fail(news)
            return
        self._watcher.on_study(news)
        if news["status"] == "finished":
            self._finish()

    def _finish(self) -> None:
        if not self._finished:
            self._finished = True
            self._announce_wait("The study has finished.")

    def _fail(self, error: Exception) -> None:
        if not self._error and not self._is_leaving:
            self._error = error
            if not isinstance(error, SetupError) or self._probation.passed:
                self._announce_wait(str(error).partition("\n")[0])

    def _announce_wait(self, reason: str) -> None:
        if self._running and not self._is_leaving:
            log.info(
                "%s Waiting for %d evaluation(s) under way; Ctrl-C abandons them.", reason, len(self._running)
            )

    @property
    def _is_leaving(self) -> bool:
        return self._signal is not None or self._link.closing.is_set()

    def _wind_up(self) -> None:
        """Save what is finished before anything else, since a SIGKILL may be on its way."""
        self._link.closing.set()
        try:
            self._handle_events(0)
            self._courier.save(everything=True)
        finally:
            self._pool.close()
        self._handle_events(0)
        self._courier.close(FAREWELL_SECONDS)
        self._handle_events(0)
        if ids := self._unfinished | self._running | self._probation.held.keys():
            waiting = self._asker
            self._start_asker(lambda: self._release(ids), lambda _: None).join(FAREWELL_SECONDS)
            if waiting:  # The release wakes an ask of ours that still waits, which gives its points back too.
                waiting.join(FAREWELL_SECONDS / 2)
        if self._signal is not None:
            self._start_asker(self._link.read, self._watcher.on_study).join(FAREWELL_SECONDS / 2)
            self._handle_events(0)
