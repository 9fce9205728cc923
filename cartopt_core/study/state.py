"""Where a study stands, and the rules that follow: its best, its budget, its target, and when it turns.

`Optimizer` keeps this in memory, and the service in a row of its database. Neither has a rule of its own.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from cartopt_core.problem.fields import LARGEST_WHOLE
from cartopt_core.problem.outputs import Outputs, size_of
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.front import Front
from cartopt_core.study.results import Demand, Result, meets, rank

Mode = Literal["batch", "stream"]
Order = Literal["earliest", "latest", "best"]

MOST_DRAWN = 1000  # for one ask in stream mode
MOST_PENDING = 1000  # the latest points that are out, for which a plan allows
# The methods remember a few hundred results. Of a longer backlog the engine gets so many in each `Order`.
MOST_OF_A_BACKLOG = 1000
MOST_OUTPUT_NUMBERS = 3_000_000  # for one turn. The best results get theirs first
OUTPUTS_AT_ONCE = 25  # results
NO_FINDINGS = Findings()


@dataclass(kw_only=True)
class StudyState:
    settings: Settings
    mode: Mode = "batch"
    best: Result | None = None  # under `noise`, with the estimate as its value
    findings: Findings = NO_FINDINGS
    stop_reason: str | None = None
    stop_message: str | None = None
    open: int = 0  # evaluations that wait for a worker
    leased: int = 0  # evaluations that are with one
    handed_out: int = 0  # evaluations that were ever with one: what the budget limits
    evaluations: int = 0  # those of them that have ended
    arrivals: int = 0  # results, with the imported ones. Each has its number in this count
    fresh: int = 0  # the latest of them, which the engine has not had
    awaited: int = 0  # results after which a stream turns. 0: turn at once, in either mode

    @property
    def running(self) -> bool:
        return self.stop_reason is None

    @property
    def streams(self) -> bool:
        return self.mode == "stream"

    @property
    def plans_each_result(self) -> bool:
        """Results that come during a turn share the next one, so fast evaluations get fewer turns."""
        return self.streams and self.settings.method == "adaptive"

    # The best result

    @property
    def rules_need_best(self) -> bool:
        """Whether `best` can matter while no finite value is told: to a target, a review or a front."""
        return self.settings.target is not None or self.settings.noise or self.settings.has_front

    def consider(self, result: Result) -> bool:
        """Make a result the best if it is. Ties go to the lower id, whatever the order of the tells."""
        if self.settings.noise or not math.isfinite(result.value):  # under noise one run decides nothing
            return False
        if self.best and self.place(self.best) < self.place(result):
            return False
        self.best = result
        return True

    def consider_for_front(
        self, front: Front, results: Sequence[Result], look_up: Callable[[int], Result]
    ) -> Front:
        """In place of `consider`, with several objectives. Returns the front as it now is."""
        after = front.with_results(self.settings, results)
        if not len(after.ids):
            for result in results:
                self.consider(result)
        elif after is not front:
            id = after.most_balanced()
            self.best = next((result for result in results if result.id == id), None) or look_up(id)
        return after

    def take_findings(self, findings: Findings, arrivals: int, look_up: Callable[[int], Result]) -> None:
        """Keep what the search concluded when the study had so many results."""
        self.findings = findings._replace(arrivals=arrivals if self.settings.has_findings else 0)
        if self.settings.noise:
            self.best = findings.estimate and self.as_reported(look_up(findings.estimate.id))

    def as_reported(self, best: Result) -> Result:
        """The best point's result, with the estimate in place of one run's score."""
        estimate = self.findings.estimate
        return best._replace(value=estimate.value, constraints=estimate.constraints) if estimate else best

    def minima(self, look_up: Callable[[int], Result]) -> list[Result]:
        """The best result of each basin. A local search knows one."""
        found = [look_up(id) for id in self.findings.minima]
        if found and self.settings.noise:
            return found
        # The best result may have come since the search's last turn.
        return (
            [self.best, *(result for result in found[1:] if result.id != self.best.id)] if self.best else []
        )

    def place(self, result: Result) -> tuple[float, float, int]:
        """What results are ordered by, the best first."""
        return *rank(result, self.settings.direction), result.id

    # Budget and target

    @property
    def target_is_met(self) -> bool:
        """Under `noise`, by all of the estimate's interval."""
        if self.best is None or self.settings.target is None:
            return False
        values = (self.best.value,) if self.findings.estimate is None else self.findings.estimate.interval
        target, direction = self.settings.target, self.settings.direction
        return bool(values) and all(
            meets(self.best._replace(value=v), target, direction) for v in values or ()
        )

    @property
    def budget_is_spent(self) -> bool:
        return self.evaluations >= (self.settings.max_evaluations or math.inf)

    def affordable(self, count: int) -> int:
        """How many of `count` new points the budget allows."""
        budget = self.settings.max_evaluations
        return count if budget is None else max(0, min(count, budget - self.handed_out))

    def finish(self, reason: str, message: str | None) -> None:
        self.stop_reason, self.stop_message = reason, message

    def finish_if_done(self) -> None:
        settings = self.settings
        if self.review_is_due:  # whoever sees it finished sees its last findings
            return
        if self.running and self.target_is_met:
            self.finish("target", f"A feasible point reached the target of {settings.target:g}.")
        elif self.running and self.budget_is_spent:
            self.finish(
                "max_evaluations", f"The budget of {settings.max_evaluations:,} evaluations is spent."
            )

    def reopen(self) -> None:
        self.stop_reason = self.stop_message = None

    # Turns of the engine

    @property
    def turn_is_due(self) -> bool:
        """When the iteration is over: its batch is told or, in a stream, as many results have come."""
        if self.review_is_due:
            return True
        if self.settings.spends_budget and not self.affordable(1):
            return False
        is_told = self.open + self.leased == 0 or not self.awaited
        return self.running and (is_told or (self.streams and self.fresh >= self.awaited))

    @property
    def review_is_due(self) -> bool:
        """Whether the turn that is due only brings the findings up to date, because no point will follow."""
        if not self.settings.has_findings or self.findings.arrivals == self.arrivals:
            return False
        lacks_answer = self.settings.noise and self.best is None and not self.affordable(1)
        return not self.running or self.budget_is_spent or self.target_is_met or lacks_answer

    def count_arrival(self) -> int:
        self.arrivals += 1
        self.fresh += 1
        return self.arrivals

    def for_engine(
        self,
        read_fresh: Callable[[Order, int], list[Result]],
        read_outputs: Callable[[list[int]], Mapping[int, Outputs]],
    ) -> list[Result]:
        """The results that a turn takes, by id. `read_fresh` gives up to so many fresh ones in an order."""
        if self.fresh <= 3 * MOST_OF_A_BACKLOG:
            found = read_fresh("earliest", self.fresh)
        else:
            orders: tuple[Order, ...] = ("earliest", "latest", "best")
            found = [result for order in orders for result in read_fresh(order, MOST_OF_A_BACKLOG)]
        by_id = {result.id: result for result in found}
        finite = [result for result in by_id.values() if math.isfinite(result.value)]
        ids = [result.id for result in sorted(finite, key=self.place)] if self.engine_takes_outputs else []
        numbers = 0
        while ids and numbers < MOST_OUTPUT_NUMBERS:
            for id, outputs in read_outputs(ids[:OUTPUTS_AT_ONCE]).items():
                by_id[id] = by_id[id]._replace(outputs=self._for_engine(outputs))
                numbers += size_of(by_id[id].outputs)
            ids = ids[OUTPUTS_AT_ONCE:]
        return [by_id[id] for id in sorted(by_id)]

    @property
    def engine_takes_outputs(self) -> bool:
        settings = self.settings
        return settings.method == "adaptive" and (settings.noise or bool(settings.goal.needed_outputs))

    def _for_engine(self, outputs: Outputs) -> Outputs:
        """Those that the goal needs, and under `noise` every single number, for its mean."""
        needed, noise = set(self.settings.goal.needed_outputs), self.settings.noise
        return {name: v for name, v in outputs.items() if name in needed or (noise and isinstance(v, float))}

    def demand(self, read_pending: Callable[[int], Sequence[Array]], count: int | None = None) -> Demand:
        """For a draw of `count` points, or for a turn. `read_pending` gives up to so many, oldest first."""
        settings = self.settings
        if count is None:  # a result has freed a worker
            size = settings.batch_size
            count = min(max(self.fresh, 1), size) if self.plans_each_result else size
        pending = read_pending(MOST_PENDING) if settings.method == "adaptive" else ()
        return Demand(count, pending, self.affordable(LARGEST_WHOLE) if settings.spends_budget else None)

    def count_turn(self, results: int, proposals: int) -> None:
        """The engine has had so many of the fresh results, and made so many proposals."""
        self.fresh -= results
        self.awaited = 1 if self.plans_each_result else max(proposals, self.settings.batch_size)

    def start_afresh(self) -> None:
        """A new engine will have all the results at the next turn, which is due at once."""
        self.fresh, self.awaited, self.findings = self.arrivals, 0, NO_FINDINGS
        if self.settings.noise:
            self.best = None

    @property
    def import_starts_afresh(self) -> bool:
        """Until a point is handed out, the first batch is drawn again with all that is known."""
        return not self.handed_out

    # Streams

    def shortfall(self, count: int) -> int:
        """How many more points a stream must draw to hand out `count`."""
        if not self.running or not self.streams:
            return 0
        return self.affordable(min(MOST_DRAWN, max(0, count - self.open)))

    def next_draw(self, count: int) -> tuple[int, int]:
        """How many points to draw if `count` are needed, and a number that tells this draw from others."""
        with_spares = self.streams and not self.plans_each_result
        return max(count, self.settings.batch_size) if with_spares else count, self.handed_out + self.open
