"""One solver on one problem: counts evaluations, ends the run, and scores it."""

import time

import numpy as np

from benchmarks.digits.problem import Array
from benchmarks.digits.run import CHECKPOINTS, Finished, digits
from benchmarks.fronts import reference
from benchmarks.fronts.problems import Problem

MOST_DIGITS = 4.0  # the references are no more exact
HUGE = 1e30  # in place of a number that is not finite


class Run:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.seed, self.start = problem, seed, problem.start(seed)
        self.values: list[Array] = []  # of each evaluation; infinite if it is infeasible
        self.seconds, self._began = 0.0, time.process_time()

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The objectives and the constraints."""
        problem = self.problem
        if (x < problem.low).any() or (x > problem.high).any():
            raise ValueError(f"{problem.name}: {x} is not within its bounds")
        with np.errstate(all="ignore"):
            values, constraints = (
                np.nan_to_num(p[0], nan=HUGE, posinf=HUGE) for p in problem.evaluate(x[None])
            )
        self.values.append(np.where((constraints <= 0).all(), values, np.inf))
        self.seconds = time.process_time() - self._began
        if len(self.values) >= problem.budget:
            raise Finished
        return values, constraints

    def score(self) -> list[float]:
        """-log10 of the share of the true front's hypervolume that is missing, at each checkpoint."""
        true, values = reference.stored()[self.problem.name], np.array(self.values)
        found = [true.hypervolume_of(values[: int(s * self.problem.budget)]) for s in CHECKPOINTS.values()]
        return [min(digits(true.hypervolume - each, true.hypervolume), MOST_DIGITS) for each in found]
