"""Exploring: searches for other basins and other labels, side by side. A global study ends in this phase."""

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall

MOST_EMPTY_STEPS = 30  # batches in a row without a new point, after which a global study has none left


class Explore:
    key = "explore"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        assert search.exploration
        if search.exploration.is_global and search.empty_steps >= MOST_EMPTY_STEPS:
            return None
        X = search.exploration.step(search.context(), recall)
        return None if X is None else [Proposal(x, "sample") for x in X]

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        assert search.exploration
        return [Proposal(x, "sample") for x in search.exploration.draw(context, count)]
