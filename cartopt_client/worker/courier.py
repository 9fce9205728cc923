"""Delivering results: at once if the server answers, and by way of the disk if it does not."""

import json
import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from cartopt_client.errors import RefusedError, UnavailableError
from cartopt_client.formats import Json
from cartopt_client.http.study import RemoteStudy, listed_point
from cartopt_client.worker.link import Link
from cartopt_client.worker.spool import Spool

# A tell takes milliseconds. A result that has waited this long is written to disk.
OVERDUE_SECONDS = 0.25
RESULTS_PER_TELL = 200
# A database that is restored from a backup gives its ids out again. That takes longer than this.
RESTORE_SECONDS = 5.0

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Parcel:
    result: Json
    params: Json
    began: float = -math.inf
    path: Path | None = None
    save_at: float = math.inf


class Courier:
    """Tells results from a thread of its own, beginning with those that an earlier run left on disk.

    `report` gets the study after each tell, or the error that makes all further ones impossible.
    """

    def __init__(
        self, link: Link, spool: Spool, worker: str, report: Callable[[Json | Exception], None]
    ) -> None:
        self._link = link
        self._spool = spool
        self._worker = worker
        self._report = report
        self._changed = threading.Condition()
        self._parcels = [_Parcel(result, params, path=path) for path, result, params in spool.read()]
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="cartopt-courier", daemon=True)
        if self._parcels:
            log.info("Delivering %d result(s) kept from an earlier run.", len(self._parcels))
        self._thread.start()

    @property
    def ids(self) -> set[int]:
        """The points whose results the server has not yet acknowledged."""
        with self._changed:
            return {parcel.result["id"] for parcel in self._parcels}

    @property
    def has_backlog(self) -> bool:
        with self._changed:
            return any(parcel.path for parcel in self._parcels)

    @property
    def is_busy(self) -> bool:
        return bool(self._parcels) and self._thread.is_alive()

    def settles(self, point: int) -> bool:
        """Whether a value for this point is on its way, as opposed to nothing or a request to retry it."""
        with self._changed:
            return any(parcel.result["id"] == point and "value" in parcel.result for parcel in self._parcels)

    def send(self, result: Json, params: Json, began: float = -math.inf) -> None:
        """`began` is when the evaluation did, by the monotonic clock."""
        with self._changed:
            self._parcels.append(_Parcel(result, params, began, save_at=time.monotonic() + OVERDUE_SECONDS))
            self._changed.notify()

    def save(self, everything: bool = False) -> None:
        """Write the overdue results to disk. Called often, because a tell may hang for minutes."""
        with self._changed:
            for parcel in self._parcels:
                if not parcel.path and (everything or parcel.save_at <= time.monotonic()):
                    self._save(parcel)

    def close(self, seconds: float) -> None:
        """Deliver what can be delivered in this time, and leave the rest on disk."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(OVERDUE_SECONDS)
        self.save(everything=True)
        self._thread.join(seconds)
        if kept := sum(1 for parcel in self._parcels.copy() if parcel.path):
            log.warning("%d undelivered result(s) wait in %s for the next run.", kept, self._spool.folder)

    def _run(self) -> None:
        try:
            while parcels := self._next():
                self._deliver(parcels)
        except UnavailableError:
            pass  # The last attempt before closing.
        except Exception as error:
            self._report(error)

    def _next(self) -> list[_Parcel]:
        with self._changed:
            self._changed.wait_for(lambda: self._parcels or self._closed)
            return self._parcels[:RESULTS_PER_TELL]

    def _deliver(self, parcels: list[_Parcel]) -> None:
        try:
            study = self._link.call(partial(self._tell, parcels))["study"]
        except RefusedError as refusal:
            if refusal.status in (401, 403):
                raise
            self._link.read()  # Raises if it is the study that is gone, not one point.
            if len(parcels) == 1:
                self._set_aside(parcels[0], refusal)
            else:  # A tell is applied whole or not at all.
                for parcel in parcels:
                    self._deliver([parcel])
            return
        with self._changed:
            self._report(study)
            for parcel in parcels:
                self._parcels.remove(parcel)
                if parcel.path:
                    with suppress(OSError):
                        parcel.path.unlink()

    def _tell(self, parcels: list[_Parcel], study: RemoteStudy) -> Json:
        for parcel in parcels:
            if time.monotonic() - parcel.began > RESTORE_SECONDS:
                point = listed_point(study, parcel.result["id"])
                if point and point["params"] != parcel.params:
                    raise RefusedError("Its id now stands for another point, as after a restore.", 404)
        return study.tell([parcel.result for parcel in parcels], worker=self._worker)

    def _set_aside(self, parcel: _Parcel, refusal: RefusedError) -> None:
        """After a fault in the server, the next run tries again. Any other refusal is for a person to see."""
        point, is_final = parcel.result["id"], refusal.status != 500
        with self._changed:
            if not parcel.path:
                self._save(parcel)
            if parcel.path and is_final:
                with suppress(OSError):
                    parcel.path = parcel.path.replace(parcel.path.with_suffix(".refused"))
        place = parcel.path or "this log"
        log.warning("The result of point %d was refused, and is kept in %s. %s", point, place, refusal)
        with self._changed:
            self._parcels.remove(parcel)
            if not is_final:
                self._report(refusal)
            elif "value" in parcel.result and refusal.status != 404:
                self.send({"id": point, "error": f"Its result was refused: {refusal}"}, parcel.params)

    def _save(self, parcel: _Parcel) -> None:
        parcel.save_at = math.inf
        try:
            parcel.path = self._spool.write(parcel.result, parcel.params)
        except OSError as error:
            text = json.dumps(parcel.result | {"params": parcel.params})
            log.error("Cannot keep a result on disk (%s), so here it is: %s", error, text)
