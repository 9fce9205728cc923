"""A run as the peers see it, with the help that a careful user would give them."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from benchmarks.digits.problem import Array
from benchmarks.digits.run import Run

STEP, STEP_WHERE_RUNS_CRASH = 0.2, 0.1  # the first step, as a share of each variable's range
MARGIN = 1e-9  # constraints are tightened, because some peers approach them from the infeasible side


class ScaledRun:
    """Variables are in the unit cube, and values and constraints of about size 1. The start is run first."""

    def __init__(self, run: Run) -> None:
        self.run, self.problem, self.n = run, run.problem, run.problem.n
        self.rng = np.random.default_rng(run.seed)
        self.start = self.problem.to_unit(self.problem.start)
        self.step = STEP_WHERE_RUNS_CRASH if self.problem.crashes else STEP
        self.start_value, constraints = run(self.problem.start)
        self.constrained = len(constraints) > 0
        self._known = {self.problem.from_unit(self.start).tobytes(): (self.start_value, constraints)}
        self._free_repeats = 10 * run.budget  # limited, so that a peer that is stuck still ends
        self._recent = deque([0.0], maxlen=2 * self.n)

    def evaluate(self, u: Array) -> tuple[float, Array]:
        """The value, which is NaN for a crash, and the constraints. A known point costs nothing."""
        x = self.problem.from_unit(u)
        if x.tobytes() in self._known and self._free_repeats:
            self._free_repeats -= 1
        else:
            self._known[x.tobytes()] = self.run(x)
        value, constraints = self._known[x.tobytes()]
        return (value - self.start_value) / self.problem.typical_error, self._scaled(constraints)

    def value(self, u: Array) -> float:
        """For peers that rank points: a crash is somewhat worse than the recent values."""
        value = self._remembered(u)
        return max(self._recent) + (np.ptp(self._recent) or 1.0) if np.isnan(value) else value

    def mild_value(self, u: Array) -> float:
        """For peers that interpolate: a crash is the median recent value, as a high one ruins the model."""
        value = self._remembered(u)
        return np.median(self._recent) + (0 if np.ptp(self._recent) else 0.1) if np.isnan(value) else value

    def constraints(self, u: Array) -> Array:
        known = self._known.get(self.problem.from_unit(u).tobytes())
        return self._scaled(known[1]) if known else self.evaluate(u)[1]

    def starts(self) -> Iterator[Array]:
        """The start, then a random point for each restart. Where runs crash, the best point."""
        yield self.start
        while True:
            yield self.problem.to_unit(self.run.best_x) if self.problem.crashes else self.rng.random(self.n)

    def new_seed(self) -> int:
        return int(self.rng.integers(1, 2**20))

    def _remembered(self, u: Array) -> float:
        value = self.evaluate(u)[0]
        if not np.isnan(value):
            self._recent.append(value)
        return value

    def _scaled(self, constraints: Array) -> Array:
        """A constraint of exactly 0 is not tightened: it may be one that is only ever 0 or 1."""
        return constraints / self.problem.constraint_sizes + MARGIN * (constraints != 0)
