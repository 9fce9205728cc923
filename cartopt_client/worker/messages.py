"""What a worker tells its user about evaluations, without repeating itself."""

import logging
from collections.abc import Iterable

from cartopt_client.evaluation import Note, Outcome, Point

FAILURES_TO_LOG = 3

log = logging.getLogger(__name__)


class Messages:
    def __init__(self) -> None:
        self._failures = 0
        self._topics: set[str] = set()

    def show_notes(self, outcome: Outcome, only_warnings: bool = False) -> None:
        for note in (*outcome.notes, *_on_unused(outcome)):
            if note.topic not in self._topics and (note.is_warning or not only_warnings):
                self._topics.add(note.topic)
                log.log(logging.WARNING if note.is_warning else logging.INFO, "%s", note.text)

    def show_failure(self, point: Point, error: str) -> None:
        self._failures += 1
        if self._failures <= FAILURES_TO_LOG:
            more = "\nThe dashboard lists further failures." if self._failures == FAILURES_TO_LOG else ""
            log.warning("Point %d failed: %.300s%s", point.id, error.partition("\n")[0], more)


def _on_unused(outcome: Outcome) -> Iterable[Note]:
    for name in outcome.unused:
        yield Note(
            f"unused {name}",
            f"The study has a new parameter, {name}, which this worker's objective does not take. Its runs "
            f"count for {name} = {outcome.ran_at[name]}. To vary it, start a worker that takes it.",
        )
