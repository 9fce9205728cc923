"""What a worker does with failures until its first success.

A typing mistake or a missing licence makes every point fail, and telling that would mark good points as
failed. So the failures are held, with their leases, until the server has taken a success.

The study may have nothing left to hand out but the held points: its budget is small, or they end a batch.
The worker then gives them back and looks for proof elsewhere. It evaluates a point that is known to have
a value, as a control. If there is none, it waits while other workers might find one, and otherwise stops.
Its last try before `max_failures` is a control too, if there is one: most points of a study may crash.
"""

from cartopt_client.evaluation import Outcome, Point, SetupError
from cartopt_client.formats import Json
from cartopt_client.http.study import as_point
from cartopt_client.worker.link import Link

POLL_SECONDS = 1.0


class SetupCheck:
    def __init__(self, max_failures: int) -> None:
        self.passed = False
        self.held: dict[int, Point] = {}
        self.outcomes: dict[int, Outcome] = {}  # Outlives a release, so that no point is evaluated twice.
        self._max_failures = max_failures
        self._failures = 0
        self._last_error = ""
        self._failures_when_alone = 0
        self._is_stuck = False

    @property
    def has_failed(self) -> bool:
        return not self.passed and (self._is_stuck or self._failures >= self._max_failures)

    @property
    def has_one_try_left(self) -> bool:
        return not self.passed and self._failures == self._max_failures - 1

    def count(self, error: str) -> None:
        self._failures += 1
        self._last_error = error

    def begin_again(self) -> None:
        """The study now needs something that the objective has not yet shown it can give."""
        if self.passed:
            self.passed, self._failures, self._failures_when_alone, self._is_stuck = False, 0, 0, False

    def hold(self, point: Point, outcome: Outcome) -> None:
        self.held[point.id] = point
        self.outcomes[point.id] = outcome

    def let_go(self) -> list[Point]:
        points = list(self.held.values())
        self.held.clear()
        return points

    def note_being_alone(self) -> None:
        """No point has a value or a worker. The second time with nothing new tried, there is no hope."""
        self._is_stuck = self._failures == self._failures_when_alone
        self._failures_when_alone = self._failures

    def error(self) -> SetupError:
        count = "Its only evaluation" if self._failures == 1 else f"All of its {self._failures} evaluations"
        advice = "" if self._is_stuck else " If such failures are to be expected, raise max_failures."
        return SetupError(
            f"The worker stopped. {count} failed, so the objective seems to be set up wrongly. "
            f"No point was marked as failed.{advice} The last failure:\n{self._last_error}"
        )


def as_control(known: Json, study: Json) -> Point:
    return as_point(known | ({"seed": 0} if study["config"].get("noise") else {}))


def find_control(link: Link) -> Point | None:
    """A point that is known to have a value, waiting for one as long as other workers are at it."""
    while (current := link.read())["status"] == "running":
        known = current["best"] or link.call(lambda study: next(study.points("done"), None))
        if known:
            return as_control(known, current)
        if not current["leased"] or link.closing.wait(POLL_SECONDS):
            break
    return None
