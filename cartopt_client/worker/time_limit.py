"""When a worker with a limited time must stop asking for points."""

import math
import statistics
import time
from datetime import datetime
from itertools import islice

from cartopt_client.http.study import RemoteStudy

# The next evaluation may take this many times as long as the longest so far.
MARGIN = 1.25
RESULTS_TO_INSPECT = 100


class TimeLimit:
    """Counts from the moment that it is made."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._longest = 0.0

    @property
    def seconds_to_ask(self) -> float:
        """For how much longer an evaluation may be started."""
        return self._end - time.monotonic() - MARGIN * self._longest

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._end

    def note_duration(self, seconds: float) -> None:
        self._longest = max(self._longest, seconds)

    def learn_from(self, study: RemoteStudy) -> None:
        """From the median of earlier evaluations, since the time of one includes any wait for delivery."""
        if math.isfinite(self._end):
            durations = [
                datetime.fromisoformat(point["finished_at"]) - datetime.fromisoformat(point["started_at"])
                for point in islice(study.points("done"), RESULTS_TO_INSPECT)
                if point["started_at"] and point["finished_at"]
            ]
            self.note_duration(statistics.median([each.total_seconds() for each in durations] or [0]))
