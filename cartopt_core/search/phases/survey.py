"""The survey: steps of every size from the best point, after a run, or first if the bounds are wide."""

from dataclasses import dataclass

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.known_points import only_new
from cartopt_core.search.state import SearchState
from cartopt_core.search.step_table import StepTable
from cartopt_core.study.results import Proposal, Recall

# Turns for which a result is awaited, when streaming. There are more if each result makes a turn.
PATIENCE, MOST_PATIENCE = 10, 120


@dataclass
class Survey:
    table: StepTable
    key = "survey"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        settings, size, out = search.settings, search.demand.count, len(search.demand.pending)
        X = self.table.advance(settings, recall, size + out, min(PATIENCE + 4 * out, MOST_PATIENCE))
        if not len(X):
            return None
        proposals = [Proposal(x, "start" if (x == settings.search_space.x0).all() else "initial") for x in X]
        filled, _ = only_new(proposals + self.draw(search, search.context(), 2 * size), recall)
        return filled[:size] or proposals  # with nothing new to try, wait for those that are out

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        return [Proposal(x, "initial") for x in self.table.draw(search.settings, count, context.rng)]
