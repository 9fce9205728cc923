"""Scouting: the search for a first usable value, while every value is infinite or all are the same."""

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.search.state import SearchState
from cartopt_core.study.results import Proposal, Recall

EFFORT_INFINITE = 1000  # points drawn before giving up
EFFORT_FLAT = 400
NEAREST, FARTHEST = -3, 6  # powers of ten of the start radius
CLOSEST = 0.05  # of the way to a point in one of those boxes


class Scout:
    key = "scout"

    def step(self, search: SearchState, results: ResultTable, recall: Recall) -> list[Proposal] | None:
        if search.has_signal or _effort_spent(search) >= 1:
            return None
        search.scouted += search.demand.count
        return self.draw(search, search.context(), search.demand.count)

    def draw(self, search: SearchState, context: Context, count: int) -> list[Proposal]:
        """Half of the points lie in boxes around the start, ever nearer and farther.

        The others go where a simulator most often works: close to the start, at the start with a few
        variables changed, or near the middle of the start box, where no variable is extreme.
        """
        rng, start, n = context.rng, context.start, len(context.start)
        powers = rng.uniform(NEAREST, FARTHEST, count) * min(1, 0.1 + _effort_spent(search))
        radii = context.radius * 10 ** np.where(rng.random(count) < 1 / 3, 0, powers)[:, None]
        lower, upper = np.maximum(start - radii, context.lower), np.minimum(start + radii, context.upper)
        anywhere = rng.uniform(lower, upper, (count, n))
        close = start + (anywhere - start) * CLOSEST ** rng.random((count, 1))
        is_changed = (n * rng.random((count, n)) < 1) | (np.arange(n) == rng.integers(0, n or 1, (count, 1)))
        central = np.mean([context.sample_start_box(count) for _ in range(4)], axis=0)
        kinds = rng.integers(6, size=(count, 1))
        points = np.select(
            [kinds == 0, kinds == 1, kinds == 2],
            [close, np.where(is_changed, anywhere, start), central],
            anywhere,
        )
        return search.proposals(np.where(context.ordered, points, anywhere), ["initial"] * count)


def _effort_spent(search: SearchState) -> float:
    return search.scouted / (EFFORT_FLAT if len(search.best) else EFFORT_INFINITE)
