"""One solver on one problem: counts evaluations, ends the run, and scores it."""

import math

import numpy as np

from benchmarks.digits.problem import Array, Problem

MOST_DIGITS = 6.0
CHECKPOINTS = {"quarter": 0.25, "half": 0.5, "end": 1.0}  # shares of the budget


def digits(error: float, typical_error: float) -> float:
    """log10 of a typical point's error over this one, from 0 to 6."""
    if error >= typical_error:
        return 0.0
    return min(MOST_DIGITS, math.log10(typical_error / error)) if error > 0 else MOST_DIGITS


class Finished(Exception):
    """Raised through the solver when the budget is spent or enough digits are gained."""


class Run:
    def __init__(self, problem: Problem, budget: int, seed: int, enough: float = MOST_DIGITS) -> None:
        self.problem, self.budget, self.seed, self.enough = problem, budget, seed, enough
        self.best_x, self.best_value = problem.start, math.inf
        self.gained: list[float] = []  # the digits after each evaluation

    def __call__(self, x: Array) -> tuple[float, Array]:
        """The value, which is NaN for a crash, and the constraints. Only a feasible point can be the best."""
        problem = self.problem
        whole = x[problem.whole]
        if (x < problem.low).any() or (x > problem.high).any() or (whole != np.round(whole)).any():
            raise ValueError(f"{problem.name}: {x} is not within its bounds, or not whole")
        value, constraints = float(problem.f(x)), np.array(problem.constraints(x), float)
        if value < self.best_value and (constraints <= 0).all():
            self.best_x, self.best_value = x.copy(), value
        self.gained.append(digits(self.best_value - problem.minimum, problem.typical_error))
        if len(self.gained) >= self.budget or self.is_solved:
            raise Finished
        return value, constraints

    @property
    def is_solved(self) -> bool:
        return bool(self.gained) and self.gained[-1] >= self.enough

    def score(self) -> list[float]:
        """The digits at each checkpoint. A run that ended early keeps what it had."""
        gained = [0.0, *self.gained]
        return [gained[min(int(share * self.budget), len(self.gained))] for share in CHECKPOINTS.values()]
