"""A run: the method searches from a start until it says that it has ended."""

from dataclasses import dataclass

from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Kind, Proposal, Recall

MOST_EMPTY_STEPS = 10  # batches in a row without a new point, after which a run is over


@dataclass
class Run:
    known: ResultTable | None = None  # what it begins with, until it has begun
    key = "run"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        if self.known is not None:
            known, self.known = self.known, None
            return self._begin(search, known)
        if not search.has_signal:
            return None
        is_stuck = search.empty_steps >= MOST_EMPTY_STEPS
        outcome = None if is_stuck else search.method.advance(search.context(), results)
        if isinstance(outcome, Batch):
            return search.open(outcome)
        search.ending = outcome
        return None

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        if isinstance(points := search.method.draw(context, count), Batch):
            return search.proposals(*points)
        kind: Kind = "sample" if search.iteration else "initial"
        return search.proposals(points, [kind] * len(points))

    def _begin(self, search: SearchState, known: ResultTable) -> list[Proposal]:
        """In a restart the best point's integer neighbours go along, so that none is left untried."""
        search.empty_steps, search.has_run = 0, True
        batch = search.open(search.method.begin(search.context(), known))
        if search.restart:
            batch += [Proposal(x, "initial") for x in search.space.neighbours(search.best_x)]
        return batch
