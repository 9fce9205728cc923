"""Scouting: the search for a first usable value, while every value is infinite or all are the same."""

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall

EFFORT_INFINITE = 1000  # points drawn before giving up
EFFORT_FLAT = 400
NEAREST, FARTHEST = -3, 6  # powers of ten of the start radius


class Scout:
    key = "scout"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        if search.has_signal or _effort_spent(search) >= 1:
            return None
        search.scouted += search.demand.count
        return self.draw(search, search.context(), search.demand.count)

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        """Points in boxes around the start: a third in the start box, the rest ever nearer and farther."""
        rng = context.rng
        powers = rng.uniform(NEAREST, FARTHEST, count) * min(1, 0.1 + _effort_spent(search))
        radii = context.radius * 10 ** np.where(rng.random(count) < 1 / 3, 0, powers)[:, None]
        lower = np.maximum(context.start - radii, context.lower)
        upper = np.minimum(context.start + radii, context.upper)
        return search.proposals(rng.uniform(lower, upper, (count, len(context.start))), ["initial"] * count)


def _effort_spent(search: SearchState) -> float:
    return search.scouted / (EFFORT_FLAT if len(search.best) else EFFORT_INFINITE)
