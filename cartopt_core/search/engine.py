"""The engine: results in, the next points out, whichever method searches and whoever drives it.

A new engine can be given all of a study's results at any time, and goes on from the best of them.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Plain
from cartopt_core.methods.partition_record import write_record
from cartopt_core.methods.protocol import is_learner
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.settings import Settings
from cartopt_core.search import course, snapshots, stop_reasons
from cartopt_core.search.blas import one_thread
from cartopt_core.search.known_points import at_coordinates, at_positions, by_positions, only_new, with_seeds
from cartopt_core.search.phases.idle import Idle
from cartopt_core.search.phases.protocol import Phase
from cartopt_core.search.phases.run import Run
from cartopt_core.search.phases.survey import Survey
from cartopt_core.search.state import SearchState
from cartopt_core.search.stop_reasons import Stop
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Demand, Proposal, Recall, Result


class Engine:
    """One study's search. Its driver checks the target and the budget before each turn."""

    def __init__(self, settings: Settings, iteration: int = 0) -> None:
        """`iteration` is the number of the first batch. It is above 0 if another engine came before."""
        self.settings = settings
        self._search = SearchState(settings, iteration)
        self._phase: Phase = Idle("new")
        self._stop: Stop | None = None

    @property
    def started(self) -> bool:
        """Whether it has had its first turn."""
        return self._phase.key != "new"

    @property
    def iteration(self) -> int:
        return self._search.iteration

    @property
    def stop_reason(self) -> str | None:
        return self._stop.reason if self._stop else None

    @property
    def stop_message(self) -> str | None:
        return self._stop.message if self._stop else None

    def turn(self, results: Sequence[Result], recall: Recall, demand: Demand | None = None) -> list[Proposal]:
        """Take the results not given before, oldest first, and propose the next points.

        These are distinct, and new to `recall`. There are none if the search has stopped, or if all that it
        wants to know is still being evaluated. A search that has stopped goes on if a result beats its best.
        """
        search, space = self._search, self.settings.space
        recall = self._by_positions(recall)
        search.iteration += self.started
        search.demand = demand or Demand(self.settings.batch_size)
        with one_thread(), np.errstate(all="ignore"):
            table = self._take_in(
                search.noise_check.take_in(self.settings, at_positions(space, results), recall), recall
            )
            while not self._stop:
                search.steps += 1
                proposals, pending = self._only_new(self._step(table, recall), recall)
                search.empty_steps = 0 if proposals or pending else search.empty_steps + 1
                if not search.empty_steps:
                    return at_coordinates(
                        space, only_new(search.noise_check.proposals(), recall)[0] + proposals
                    )
                table = self._take_in([], recall)
        return []

    def draw(self, demand: Demand, recall: Recall, salt: int) -> list[Proposal]:
        """Up to `demand.count` further points for idle workers. The engine does not change."""
        search, space = self._search, self.settings.space
        if self._stop or not len(search.space.free):
            return []
        found: list[Proposal] = []
        search.demand, count = demand, demand.count
        with one_thread(), np.errstate(all="ignore"):
            context = search.context(1, salt % 2**64)
            for size in (count, 4 * count + 16):  # the second time, because some were known
                if len(found) < count:
                    drawn = self._phase.draw(search, context, size)
                    found = self._only_new(found + drawn, self._by_positions(recall), salt % 2**64, size)[0]
        return at_coordinates(space, found[:count])

    def findings(self) -> Findings:
        """What the search concludes from the results that it has had."""
        search, method, exploration = self._search, self._search.method, self._search.exploration
        findings = Findings()
        with one_thread(), np.errstate(all="ignore"):
            if is_learner(method):
                context = search.context(3)
                findings = (exploration and exploration.findings(context)) or method.findings(context)
            if exploration:
                findings = findings._replace(minima=exploration.minima)
        return findings._replace(advice=findings.advice + search.noise_check.advice)

    def review(self, results: Sequence[Result], recall: Recall) -> Findings:
        """`findings`, with results that no turn has had. The engine does not change."""
        engine = self.from_snapshot(self.settings, self.snapshot())
        with one_thread(), np.errstate(all="ignore"):
            engine._take_in(at_positions(self.settings.space, results), self._by_positions(recall))
        return engine.findings()

    def resume(self) -> None:
        """After a stop, have the next turn start one more run from the best point."""
        if self._stop:
            self._stop, self._phase, self._search.scouted = None, Idle("resumed"), 0

    def state(self) -> Plain:
        """What the open batch was drawn from."""
        method, space = self._search.shown
        state = method.state()
        if state["training_set"] and self.settings.direction == "maximize":
            state["training_set"]["values"] = [-value for value in state["training_set"]["values"]]
        return {
            "method": self.settings.method,
            "iteration": self.iteration,
            "variables": [self.settings.space.names[j] for j in space.free],
            "origin": space.origin.tolist(),
            "scale": space.scale.tolist(),
            **state,
        }

    def record(self) -> Plain | None:
        """This iteration's partition, for `read_record`, if its batch was drawn from one."""
        (method, space), usual = self._search.shown, self.settings.search_space
        is_drawing = isinstance(self._phase, Run) or method is not self._search.method
        record = method.record() if is_drawing and not self._stop else None
        if record and space is not usual:
            record = record.moved(space, usual)
        return write_record(record) if record else None

    def snapshot(self) -> Plain:
        """Strict JSON from which `from_snapshot` goes on bit for bit."""
        return snapshots.write(self._search, self._phase, self._stop)

    @classmethod
    def from_snapshot(cls, settings: Settings, snapshot: Plain) -> Self:
        engine = cls.__new__(cls)
        engine.settings = settings
        engine._search, engine._phase, engine._stop = snapshots.read(settings, snapshot)
        return engine

    def _by_positions(self, recall: Recall) -> Recall:
        """Under `noise` no point is known: another run of it tells something new."""
        return (lambda keys: {}) if self.settings.noise else by_positions(self.settings.space, recall)

    def _only_new(
        self, proposals: list[Proposal], recall: Recall, *stream: int
    ) -> tuple[list[Proposal], bool]:
        if not self.settings.noise:
            return only_new(proposals, recall)
        rng = np.random.default_rng([self.settings.seed, self._search.steps, 2, *stream])
        return with_seeds(proposals, rng), False

    def _take_in(self, results: Sequence[Result], recall: Recall) -> ResultTable:
        search, before = self._search, self._search.rank
        if results and is_learner(search.method):
            search.method.take_in(results)
        if search.exploration:
            search.exploration.take_in(results)
        table = search.take_in(results, recall)
        if search.rank < before and search.has_diverged:
            self._stop = stop_reasons.DIVERGED
        elif self._stop and search.rank < before and len(search.space.free) and search.gained_since(before):
            self.resume()
        if len(table) and not isinstance(self._phase, Survey):
            search.measure(table)
        return table

    def _step(self, results: ResultTable, recall: Recall) -> list[Proposal]:
        """Draw one batch, in this phase or in a later one, or stop."""
        while (batch := self._phase.step(self._search, results, recall)) is None:
            following = course.after(self._phase, self._search, results)
            if isinstance(following, Stop):
                self._stop = following
                return []
            self._phase = following
        return batch
