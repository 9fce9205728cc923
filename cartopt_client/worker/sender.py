"""Delivering results: at once if the server answers, and by way of the disk if it does not."""

import json
import logging
import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from cartopt_client.errors import RefusedError, UnavailableError
from cartopt_client.formats import Json
from cartopt_client.http.study import RemoteStudy, is_final, listed_point
from cartopt_client.worker.link import Link
from cartopt_client.worker.spool import Spool

# A tell takes milliseconds. A result that has waited this long is written to disk.
OVERDUE_SECONDS = 0.25
RESULTS_PER_TELL = 200
# A database that is restored from a backup gives its ids out again. That takes longer than this.
RESTORE_SECONDS = 5.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Unsent:
    result: Json
    params: Json
    began: float = -math.inf
    path: Path | None = None
    save_at: float = math.inf


class Listener(Protocol):
    """Is called from the sender's thread."""

    def on_stored(self, stored: list[Json], study: Json) -> None: ...

    def on_refused(self, result: Json, params: Json, refusal: RefusedError) -> None:
        """The result has been kept on disk, and will not be sent again."""

    def on_error(self, error: Exception) -> None:
        """The worker cannot go on."""


class Sender:
    """Tells results from a thread of its own, beginning with those that an earlier run left on disk."""

    def __init__(self, link: Link, spool: Spool, worker: str, listener: Listener) -> None:
        self._link = link
        self._spool = spool
        self._worker = worker
        self._listener = listener
        self._changed = threading.Condition()
        self._unsent = [_Unsent(result, params, path=path) for path, result, params in spool.read()]
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="cartopt-sender", daemon=True)
        if self._unsent:
            log.info("Delivering %d result(s) kept from an earlier run.", len(self._unsent))
        self._thread.start()

    @property
    def ids(self) -> set[int]:
        """The points whose results the server has not yet acknowledged."""
        with self._changed:
            return {entry.result["id"] for entry in self._unsent}

    @property
    def has_backlog(self) -> bool:
        with self._changed:
            return any(entry.path for entry in self._unsent)

    @property
    def is_busy(self) -> bool:
        return bool(self._unsent) and self._thread.is_alive()

    def settles(self, point: int) -> bool:
        """Whether a value for this point is on its way, as opposed to nothing or a request to retry it."""
        with self._changed:
            return any(entry.result["id"] == point and is_final(entry.result) for entry in self._unsent)

    def send(self, result: Json, params: Json, began: float = -math.inf) -> None:
        """`began` is when the evaluation did, by the monotonic clock."""
        with self._changed:
            self._unsent.append(_Unsent(result, params, began, save_at=time.monotonic() + OVERDUE_SECONDS))
            self._changed.notify()

    def save(self, everything: bool = False) -> None:
        """Write the overdue results to disk. Called often, because a tell may hang for minutes."""
        with self._changed:
            for entry in self._unsent:
                if not entry.path and (everything or entry.save_at <= time.monotonic()):
                    self._save(entry)

    def close(self, seconds: float) -> None:
        """Deliver what can be delivered in this time, and leave the rest on disk."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(OVERDUE_SECONDS)
        self.save(everything=True)
        self._thread.join(seconds)
        if kept := sum(1 for entry in self._unsent.copy() if entry.path):
            log.warning("%d undelivered result(s) wait in %s for the next run.", kept, self._spool.folder)

    def _run(self) -> None:
        try:
            while entries := self._next():
                self._deliver(entries)
        except UnavailableError:
            pass  # The last attempt before closing.
        except Exception as error:
            self._listener.on_error(error)

    def _next(self) -> list[_Unsent]:
        with self._changed:
            self._changed.wait_for(lambda: self._unsent or self._closed)
            return self._unsent[:RESULTS_PER_TELL]

    def _deliver(self, entries: list[_Unsent]) -> None:
        try:
            study = self._link.call(partial(self._tell, entries))["study"]
        except RefusedError as refusal:
            if refusal.status in (401, 403):
                raise
            self._link.read()  # Raises if it is the study that is gone, not one point.
            if len(entries) == 1:
                self._set_aside(entries[0], refusal)
            else:  # A tell is applied whole or not at all.
                for entry in entries:
                    self._deliver([entry])
            return
        self._link.remember(study)
        with self._changed:
            self._listener.on_stored([entry.result for entry in entries], study)
            for entry in entries:
                self._unsent.remove(entry)
                if entry.path:
                    with suppress(OSError):
                        entry.path.unlink()

    def _tell(self, entries: list[_Unsent], study: RemoteStudy) -> Json:
        for entry in entries:
            if time.monotonic() - entry.began > RESTORE_SECONDS:
                point = listed_point(study, entry.result["id"])
                # The study may have gained a parameter since.
                if point and not entry.params.items() <= point["params"].items():
                    raise RefusedError("Its id now stands for another point, as after a restore.", 404)
        return study.tell([entry.result for entry in entries], worker=self._worker)

    def _set_aside(self, entry: _Unsent, refusal: RefusedError) -> None:
        """After a fault in the server, the next run tries again. Any other refusal is for a person to see."""
        is_for_good = refusal.status != 500
        with self._changed:
            if not entry.path:
                self._save(entry)
            if entry.path and is_for_good:
                with suppress(OSError):
                    entry.path = entry.path.replace(entry.path.with_suffix(".refused"))
        point, place = entry.result["id"], entry.path or "this log"
        log.warning("The result of point %d was refused, and is kept in %s. %s", point, place, refusal)
        with self._changed:
            if is_for_good:
                self._listener.on_refused(entry.result, entry.params, refusal)
            else:
                self._listener.on_error(refusal)
            self._unsent.remove(entry)

    def _save(self, entry: _Unsent) -> None:
        entry.save_at = math.inf
        try:
            entry.path = self._spool.write(entry.result, entry.params)
        except OSError as error:
            text = json.dumps(entry.result | {"params": entry.params})
            log.error("Cannot keep a result on disk (%s), so here it is: %s", error, text)
