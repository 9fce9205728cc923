"""The worker's line to its study, which outlasts outages and never leads to another study."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from cartopt_client.client import Json, Study, without_retries
from cartopt_client.connection import pauses
from cartopt_client.errors import CartoptError, UnavailableError

T = TypeVar("T")

# No server can be replaced by one with another database in less time than this.
TRUST_SECONDS = 0.5

log = logging.getLogger(__name__)


def identity(study: Json) -> Json:
    """What tells a study from one of the same name in another database, whose ids may be the same too."""
    return {"name": study["name"], "created_at": study["created_at"], "seed": study["config"]["seed"]}


class Link:
    """Safe to share between threads."""

    def __init__(self, study: Study, current: Json) -> None:
        self._study = without_retries(study)
        self._identity = identity(current)
        self._trusted_until = 0.0
        self._down = threading.Lock()
        self.closing = threading.Event()

    def call(self, request: Callable[[Study], T]) -> T:
        """Repeat `request` until it is answered or, once `closing` is set, has failed one last time."""
        waits = pauses()
        while True:
            try:
                if time.monotonic() > self._trusted_until:
                    self._check(self._study.read())
                answer = request(self._study)
            except UnavailableError as error:
                self._trusted_until = 0.0
                if self.closing.is_set():
                    raise
                if self._down.acquire(blocking=False):
                    log.warning("%s. Trying again; results are kept meanwhile.", str(error).rstrip("."))
                self.closing.wait(next(waits))
            else:
                with suppress(RuntimeError):  # It was not down, or another thread has said so.
                    self._down.release()
                    log.warning("The server answers again.")
                return answer

    def read(self) -> Json:
        return self._check(self.call(Study.read))

    def _check(self, study: Json) -> Json:
        if identity(study) != self._identity:
            raise CartoptError(
                f"The server's study {study['name']} is no longer the one that this worker began with: "
                "it was deleted and created again, or the server has another database."
            )
        self._trusted_until = time.monotonic() + TRUST_SECONDS
        return study
