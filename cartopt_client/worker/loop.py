"""The worker's loop: ask for a point for each free slot, have it evaluated, hand the result to the sender.

The loop itself never waits for the network or for an evaluation. Threads do, and report through `Events`.
So the state below is changed by one thread only, and a signal is acted on at once.
"""

import logging
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

from cartopt_client.errors import RefusedError
from cartopt_client.evaluation import FailurePolicy, Outcome, Point, SetupError
from cartopt_client.formats import Json
from cartopt_client.formats.study_fields import parameter_names
from cartopt_client.http.study import WAIT_SECONDS, Batch, RemoteStudy, is_final
from cartopt_client.http.worker_names import worker_name
from cartopt_client.worker import results
from cartopt_client.worker.events import Events
from cartopt_client.worker.interruption import Interrupted, catching_signals
from cartopt_client.worker.leases import release_orphans
from cartopt_client.worker.link import LEASE_SECONDS, Link, identity
from cartopt_client.worker.messages import Messages
from cartopt_client.worker.pool import Pool
from cartopt_client.worker.sender import Sender
from cartopt_client.worker.setup_check import SetupCheck, as_control, find_control
from cartopt_client.worker.spool import Spool
from cartopt_client.worker.study_version import StudyVersion
from cartopt_client.worker.time_limit import TimeLimit

TICK_SECONDS = 0.1
CLOSING_SECONDS = 4.0  # For each last request, when the worker ends.
# Beside a longer evaluation an ask is nothing, and a point that waited for a slot would grow stale.
QUICK_SECONDS = 1.0
QUICK_IN_A_ROW = 20

log = logging.getLogger(__name__)


class Watcher:
    """Is told how the work goes. This one ignores it."""

    def on_study(self, study: Json) -> None: ...

    def on_start(self, point: Point, slots: int) -> None: ...

    def on_end(self, point: Point) -> None: ...


@dataclass(frozen=True)
class Options:
    folder: Path  # Undelivered results are kept under it.
    policy: FailurePolicy
    # The parameters that the objective was written for, if not those that the study has now.
    parameters: Collection[str] | None = None
    time_limit: TimeLimit = field(default_factory=TimeLimit)
    # Gets the ids of the successes that the server has just stored, and the study.
    after_storing: Callable[[list[int], Json], None] = lambda ids, study: None


class _Run(NamedTuple):
    point: Point
    version: StudyVersion
    began: float
    is_control: bool


class Worker:
    def __init__(self, study: RemoteStudy, options: Options, watcher: Watcher) -> None:
        current = study.read()
        if current["leased"]:
            release_orphans(study)
        options.time_limit.learn_from(study)
        self._options = options
        self._watcher = watcher
        self._name = worker_name()
        self._known_parameters = options.parameters or parameter_names(current["config"])
        self._version = StudyVersion.of(current, self._known_parameters, study)
        self._events = Events(self._fail)
        self._messages = Messages()
        self._link = Link(study, current, self._name)
        self._spool = Spool(options.folder, identity(current))
        self._setup = SetupCheck(options.policy.max_failures)
        self._running: dict[int, _Run] = {}
        self._sent: dict[int, tuple[Point, Outcome]] = {}  # Successes that the server has yet to take.
        self._last_success = Outcome()
        self._to_release: set[int] = set()  # At the end.
        self._request: threading.Thread | None = None  # One at a time.
        self._is_finished: bool = current["status"] == "finished"
        self._error: Exception | None = None
        self._signal: int | None = None
        self._quick_in_a_row = 0

    def run(self, open_pool: Callable[[], Pool]) -> None:
        """Returns when the study has finished or the time is up. Raises Interrupted after a signal."""
        self._pool = open_pool()
        self._sender = Sender(self._link, self._spool, self._name, self)
        self._link.keep_renewing(self._leases)
        with catching_signals(self._interrupt):
            try:
                while self._signal is None and self._has_work:
                    self._ask()
                    self._events.handle(TICK_SECONDS)
                    self._sender.save()
                    self._time_oldest_run()
            finally:
                self._close()
        if self._signal is not None:
            raise Interrupted(self._signal)
        if self._error:
            raise self._error
        if self._setup.has_failed:
            raise self._setup.error()

    @property
    def _has_work(self) -> bool:
        """The events come last, because the sender posts one just before it stops being busy."""
        is_sending = self._sender.is_busy and not self._options.time_limit.is_over
        return self._wants_points or bool(self._running) or is_sending or self._events.are_waiting

    @property
    def _wants_points(self) -> bool:
        has_time = self._options.time_limit.seconds_to_ask > 0
        return has_time and not (self._is_finished or self._error or self._setup.has_failed)

    @property
    def _holds_only_failures(self) -> bool:
        return bool(self._setup.held) and not self._running and not self._sent

    @property
    def _is_leaving(self) -> bool:
        return self._signal is not None or self._link.closing.is_set()

    def _leases(self) -> set[int]:
        return self._running.copy().keys() | self._setup.held.copy().keys() | self._sender.ids

    def _interrupt(self, number: int) -> None:
        self._signal = self._signal or number

    def _time_oldest_run(self) -> None:
        if oldest := next(iter(self._running.values()), None):
            self._options.time_limit.note_duration(time.monotonic() - oldest.began)

    # Asking

    def _ask(self) -> None:
        count = self._free_slots()
        if self._request or count <= 0 or not self._wants_points or self._sender.has_backlog:
            return
        # Until its first success, the worker has to learn soon that there is nothing else to try.
        wait = WAIT_SECONDS if self._setup.passed else 0 if self._holds_only_failures else 1
        wait = max(0, min(wait, self._options.time_limit.seconds_to_ask))
        self._request = self._events.in_background(partial(self._fetch, count, wait), self._received)

    def _free_slots(self) -> int:
        free = self._pool.size - len(self._running)
        if self._version.config["mode"] == "batch":
            return free - len(self._sender.ids)  # A result on its way may end the batch, or the study.
        if self._quick_in_a_row >= QUICK_IN_A_ROW and self._setup.passed:
            return free + self._pool.queue_size
        return free

    def _fetch(self, count: int, wait: float) -> tuple[Batch, StudyVersion]:
        """In the background: points, and the version of the study that they are for."""
        version = self._version
        ask = partial(
            RemoteStudy.ask,
            count=count,
            wait=wait,
            worker=self._name,
            lease_seconds=None if version.config["lease_seconds"] else LEASE_SECONDS,
            request_id=uuid4().hex,
        )
        if batch := self._link.call(ask):
            study = self._link.recent(is_outdated=list(batch[0].params) != version.names)
            if study.get("version", 0) != version.number:
                version = self._link.call(partial(StudyVersion.of, study, self._known_parameters))
        if batch and self._link.closing.is_set():
            self._release({point.id for point in batch})
            batch.clear()
        return batch, version

    def _received(self, answer: tuple[Batch, StudyVersion]) -> None:
        self._request = None
        batch, version = answer
        if version is not self._version:
            self._follow(version)
        for point in batch:
            if point.id in self._running or point.id in self._setup.held or self._sender.settles(point.id):
                continue  # Its lease ran out, and it has come back to us.
            if point.id in self._setup.outcomes:
                self._failed(point, self._setup.outcomes.pop(point.id))
            else:
                self._evaluate(point)
        if batch.status == "finished":
            self._set_finished(True)
        elif not batch and self._holds_only_failures and self._wants_points and not self._is_leaving:
            held = {point.id for point in self._setup.let_go()}
            self._request = self._events.in_background(partial(self._find_control, held), self._try_control)

    def _follow(self, version: StudyVersion) -> None:
        log.info("The study has been changed, and this worker goes on with it.")
        if version.names != self._version.names or results.fault(self._last_success, version):
            self._setup.begin_again()
        self._version = version

    def _find_control(self, held: set[int]) -> Point | None:
        self._release(held)
        return find_control(self._link)

    def _try_control(self, control: Point | None) -> None:
        self._request = None
        if control:
            self._evaluate_control(control)
        else:
            self._setup.note_being_alone()

    def _release(self, ids: set[int]) -> None:
        self._link.call(lambda study: study.release(ids, worker=self._name))

    # Evaluating

    def _evaluate(self, point: Point, is_control: bool = False) -> None:
        if self._is_leaving or not self._wants_points:
            self._to_release.add(point.id)
            if not self._is_leaving:  # The end may be hours away.
                self._events.in_background(partial(self._release, {point.id}), lambda _: None)
            return
        self._running[point.id] = run = _Run(point, self._version, time.monotonic(), is_control)
        self._watcher.on_start(point, self._pool.size)
        future = self._pool.submit(point, run.version.needs)
        future.add_done_callback(lambda _: self._events.post(self._evaluated, run, future))

    def _evaluate_control(self, point: Point) -> None:
        if point.id not in self._running:
            log.info("Evaluating point %d again, to see whether the objective works at all.", point.id)
            self._evaluate(point, is_control=True)

    def _evaluated(self, run: _Run, future: Future[Outcome]) -> None:
        point, seconds = run.point, time.monotonic() - run.began
        del self._running[point.id]
        self._watcher.on_end(point)
        self._options.time_limit.note_duration(seconds)
        self._quick_in_a_row = self._quick_in_a_row + 1 if seconds < QUICK_SECONDS else 0
        try:
            outcome = results.judged(future.result(), run.version)
        except Exception as problem:
            self._to_release.add(point.id)
            self._fail(problem)
            return
        self._messages.show_notes(outcome)
        if outcome.error is None and run.is_control:
            self._pass_setup_check()
        elif outcome.error is None:
            self._sent[point.id] = point, outcome
            self._sender.send(results.success(point.id, outcome), point.params, run.began)
        elif self._is_leaving:
            self._to_release.add(point.id)  # It may have died of the same signal.
        else:
            self._setup.count(outcome.error)
            self._messages.show_failure(point, outcome.error)
            if not run.is_control:
                self._failed(point, outcome)
                if self._setup.has_one_try_left and (study := self._link.latest)["best"]:
                    self._evaluate_control(as_control(study["best"], study))

    def _failed(self, point: Point, outcome: Outcome) -> None:
        if self._setup.passed:
            self._sender.send(results.failure(point.id, outcome, self._options.policy), point.params)
        else:
            self._setup.hold(point, outcome)

    def _pass_setup_check(self) -> None:
        self._setup.passed = True
        for point in () if self._is_leaving else self._setup.let_go():
            self._failed(point, self._setup.outcomes.pop(point.id))

    # Delivering. The first three are called from the sender's thread.

    def on_stored(self, stored: list[Json], study: Json) -> None:
        self._events.post(self._stored, [result["id"] for result in stored if "error" not in result], study)

    def on_refused(self, result: Json, params: Json, refusal: RefusedError) -> None:
        self._events.post(self._refused, result, params, refusal)

    def on_error(self, error: Exception) -> None:
        self._events.post(self._fail, error)

    def _stored(self, successes: list[int], study: Json) -> None:
        for _, outcome in [self._sent.pop(id) for id in successes if id in self._sent]:
            self._last_success = outcome
            if not results.fault(outcome, self._version):
                self._pass_setup_check()
        self._options.after_storing(successes, study)
        self._watcher.on_study(study)
        self._set_finished(study["status"] == "finished")

    def _refused(self, result: Json, params: Json, refusal: RefusedError) -> None:
        """Only the server can tell that outputs do not fit its formulas. That is a failure like any other."""
        id, error = result["id"], f"Its result was refused: {refusal}"
        point, outcome = self._sent.pop(id, (None, None))
        if refusal.status == 404 or not is_final(result):
            return
        if self._is_leaving:
            self._to_release.add(id)
        elif point and outcome and outcome.outputs:
            self._setup.count(error)
            self._failed(point, replace(outcome, error=error))
        elif "error" in result and "outputs" in result:
            self._sender.send({"id": id, "value": None, "error": result["error"]}, params)
        else:
            self._sender.send({"id": id, "error": error}, params)

    # Ending

    def _set_finished(self, is_finished: bool) -> None:
        """A change can make a finished study run again."""
        if is_finished and not self._is_finished:
            self._announce_wait("The study has finished.")
        self._is_finished = is_finished

    def _fail(self, error: Exception) -> None:
        if not self._error and not self._is_leaving:
            self._error = error
            if not isinstance(error, SetupError) or self._setup.passed:
                self._announce_wait(str(error).partition("\n")[0])

    def _announce_wait(self, reason: str) -> None:
        if self._running and not self._is_leaving:
            log.info(
                "%s Waiting for %d evaluation(s) under way; Ctrl-C abandons them.", reason, len(self._running)
            )

    def _close(self) -> None:
        """Save what is finished before anything else, since a SIGKILL may be on its way."""
        self._link.closing.set()
        try:
            self._events.handle()
            self._sender.save(everything=True)
        finally:
            self._pool.close()
        self._events.handle()
        self._sender.close(CLOSING_SECONDS)
        self._events.handle()
        if ids := self._to_release | self._running.keys() | self._setup.held.keys():
            self._events.in_background(partial(self._release, ids), lambda _: None).join(CLOSING_SECONDS)
        # An ask that still waits is woken by that release, or ends with the time. It gives its points back.
        if self._request and (ids or self._options.time_limit.seconds_to_ask <= 0):
            self._request.join(CLOSING_SECONDS / 2)
        if self._signal is not None:
            self._events.in_background(self._link.read, self._watcher.on_study).join(CLOSING_SECONDS / 2)
            self._events.handle()
