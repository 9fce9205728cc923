"""The worker's requests: they outlast outages, keep its leases, and go to no other study of the same name."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from cartopt_client.errors import CartoptError, RefusedError, UnavailableError
from cartopt_client.formats import Json
from cartopt_client.http.retries import with_retries
from cartopt_client.http.study import RemoteStudy, without_retries

T = TypeVar("T")

# No server can be replaced by one with another database in less time than this.
TRUST_SECONDS = 0.5
# Short, so that the points of a worker that is killed are soon offered again.
LEASE_SECONDS = 30.0

log = logging.getLogger(__name__)


def identity(study: Json) -> Json:
    """What tells a study from one of the same name in another database, whose ids may be the same too."""
    return {"name": study["name"], "created_at": study["created_at"], "seed": study["config"]["seed"]}


class Link:
    """Safe to share between threads."""

    def __init__(self, study: RemoteStudy, current: Json, worker: str) -> None:
        self._study = without_retries(study)
        self._identity = identity(current)
        self.latest = current  # The study as it was last seen.
        self._trusted_until = 0.0
        self._down = threading.Lock()
        self._worker = worker
        self._leases: Callable[[], set[int]] = set
        self._renew_seconds = min(current["config"]["lease_seconds"] or LEASE_SECONDS, LEASE_SECONDS) / 4
        self._renewed_at = time.time()  # The monotonic clock stands still while a machine sleeps.
        self.closing = threading.Event()

    def keep_renewing(self, leases: Callable[[], set[int]]) -> None:
        """Renew the leases on these points from a thread, until the link closes.

        A point whose lease is lost all the same is still evaluated to its end: a late value counts.
        """
        self._leases = leases

        def renew() -> None:
            while not self.closing.wait(self._renew_seconds):
                with suppress(CartoptError):  # The next ask or tell meets the same error, and reports it.
                    self._repeat(self._renew)

        threading.Thread(target=renew, name="cartopt-leases", daemon=True).start()

    def call(self, request: Callable[[RemoteStudy], T]) -> T:
        """Repeat `request` until it is answered or, once `closing` is set, has failed one last time."""

        def attempt() -> T:
            # Reading the study, or asking, ends the leases that have run out. Until then they can be renewed.
            if abs(time.time() - self._renewed_at) > 2 * self._renew_seconds:
                with suppress(RefusedError):
                    self._renew()
            if time.monotonic() > self._trusted_until:
                self._check(self._study.read())
            answer = request(self._study)
            self._note_answer()
            return answer

        return self._repeat(attempt)

    def read(self) -> Json:
        return self._check(self.call(RemoteStudy.read))

    def recent(self, is_outdated: bool = False) -> Json:
        """The study as it was a moment ago or, in an outage, as it was last seen."""
        if is_outdated or time.monotonic() > self._trusted_until:
            with suppress(CartoptError):  # The next ask or tell meets the same error, and reports it.
                self._check(self._study.read())
        return self.latest

    def remember(self, study: Json) -> None:
        """Answers may overtake each other, so an earlier version does not replace a later one."""
        if study.get("version", 0) >= self.latest.get("version", 0):
            self.latest = study

    def _renew(self) -> None:
        """This needs no check of the study: in another one, this worker's name holds no lease."""
        began = time.time()
        if ids := self._leases():
            self._study.heartbeat(ids, worker=self._worker)
            self._note_answer()
        self._renewed_at = began

    def _repeat(self, attempt: Callable[[], T]) -> T:
        return with_retries(attempt, self._should_repeat, self.closing.wait)

    def _should_repeat(self, error: CartoptError, seconds: float) -> bool:
        if not isinstance(error, UnavailableError):
            return False
        self._trusted_until = self._renewed_at = 0.0
        if self.closing.is_set():
            return False
        if self._down.acquire(blocking=False):
            log.warning("%s. Trying again; results are kept meanwhile.", str(error).rstrip("."))
        return True

    def _note_answer(self) -> None:
        with suppress(RuntimeError):  # It was not down, or another thread has said so.
            self._down.release()
            log.warning("The server answers again.")

    def _check(self, study: Json) -> Json:
        if identity(study) != self._identity:
            raise CartoptError(
                f"The server's study {study['name']} is no longer the one that this worker began with: "
                "it was deleted and created again, or the server has another database."
            )
        self._trusted_until = time.monotonic() + TRUST_SECONDS
        self.remember(study)
        return study
