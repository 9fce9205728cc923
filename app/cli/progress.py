"""What a person sees on standard error while the workers work."""

import logging
import re
import statistics
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NoReturn

from tqdm import tqdm

from app.cli.summary import brief_score
from cartopt_client import Point
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.worker.loop import Watcher

# In a log file the lines come ever more rarely, so that a month's run stays readable.
FIRST_LINE_SECONDS = 2.0
LAST_LINE_SECONDS = 600.0
# Workers with quicker evaluations than this wait for the server, in either mode.
QUICK_SECONDS = 0.03
LOW_BUSY_SHARE = 0.5
# A terminal writes ^C after the bar. If that wraps, the bar is drawn again on the next line.
FREE_COLUMNS = 8

log = logging.getLogger(__name__)

tqdm.set_lock(threading.RLock())  # Its own is a system semaphore, which a kill would leave behind.


if TYPE_CHECKING:
    _Tqdm = tqdm[NoReturn]
else:
    _Tqdm = tqdm


class _Bar(_Tqdm):
    @property
    def format_dict(self) -> Any:
        fields = super().format_dict
        if (fields["ncols"] or 0) > 2 * FREE_COLUMNS:
            fields["ncols"] -= FREE_COLUMNS
        return fields


class _AboveTheBar(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # The terminal has gone. The results still have to be delivered.
            tqdm.write(for_display(self.format(record)), file=sys.stderr)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show what the worker and the command log as bare sentences."""
    handler = _AboveTheBar()
    loggers = [logging.getLogger(name) for name in ("cartopt_client", "app.cli")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        logger.propagate = False
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
            logger.setLevel(logging.NOTSET)
            logger.propagate = True


class ProgressDisplay(Watcher):
    """A bar on a terminal, and now and then a line anywhere else."""

    def __init__(self, study: Json) -> None:
        self.study = study
        self._idleness = _Idleness(study) if study["config"]["mode"] == "batch" else None
        self._advice_shown = set[str]()
        self._line_seconds = FIRST_LINE_SECONDS
        self._next_line = time.monotonic() + FIRST_LINE_SECONDS
        self._bar = _Bar(
            desc=study["name"],
            initial=study["evaluations"],
            total=study["config"]["max_evaluations"],
            unit=" evaluations",
            dynamic_ncols=True,
            miniters=0,
            disable=not sys.stderr.isatty() or study["status"] == "finished",
        )

    def close(self) -> None:
        self._bar.close()

    def on_study(self, study: Json) -> None:
        self.study = study
        if not self._bar.disable:
            self._bar.total = study["config"]["max_evaluations"]
            self._bar.set_postfix_str(_standing(study), refresh=False)
            self._bar.update(study["evaluations"] - self._bar.n)
        elif time.monotonic() >= self._next_line:
            self._line_seconds = min(1.5 * self._line_seconds, LAST_LINE_SECONDS)
            self._next_line = time.monotonic() + self._line_seconds
            log.info(
                "%s %s evaluations, %s", time.strftime("%X"), f"{study['evaluations']:,}", _standing(study)
            )
        for advice in study.get("advice", ()) if study["status"] == "running" else ():
            if (topic := _without_numbers(advice)) not in self._advice_shown:
                self._advice_shown.add(topic)
                log.info("%s", advice)
        if study["config"]["mode"] != "batch":
            self._idleness = None
        if self._idleness and (share := self._idleness.busy_share(study)) < LOW_BUSY_SHARE:
            self._idleness = None
            log.info(
                "The workers are busy only %.0f%% of the time: they wait for the end of each batch. "
                'With mode = "stream" in the study file (and --update) nobody waits.',
                100 * share,
            )

    def on_start(self, point: Point, slots: int) -> None:
        if self._idleness:
            self._idleness.start(point, slots)

    def on_end(self, point: Point) -> None:
        if self._idleness:
            self._idleness.end(point)


class _Idleness:
    """How much of their time the slots have spent evaluating."""

    def __init__(self, study: Json) -> None:
        self._judge_from = study["iteration"] + 2
        self._started: dict[int, float] = {}
        self._durations: deque[float] = deque(maxlen=100)
        self._slots = 0
        self._busy = self._available = 0.0
        self._counted_to = time.monotonic()

    def start(self, point: Point, slots: int) -> None:
        self._started[point.id] = self._count()
        self._slots = slots

    def end(self, point: Point) -> None:
        self._durations.append(self._count() - self._started.pop(point.id))

    def busy_share(self, study: Json) -> float:
        """1 while it is too early to tell, or the batches are not to blame."""
        if study["iteration"] < self._judge_from or not self._durations:
            return 1
        return 1 if statistics.median(self._durations) < QUICK_SECONDS else self._busy / self._available

    def _count(self) -> float:
        now = time.monotonic()
        self._busy += (now - self._counted_to) * len(self._started)
        self._available += (now - self._counted_to) * self._slots
        self._counted_to = now
        return now


def _without_numbers(advice: str) -> str:
    """The same advice may come again with newer figures."""
    return re.sub(r"[-+]?[0-9][0-9.,e+-]*", "", advice)


def _standing(study: Json) -> str:
    best = study["best"]
    words = f"best {brief_score(best)}" if best else "no value yet"
    return words + (f", {study['failures']:,} failed" if study["failures"] else "")
