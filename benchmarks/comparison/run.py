"""One solver on one problem: counts evaluations and rounds, and ends the run."""

import math
import time
from collections.abc import Sequence
from typing import Literal, NamedTuple

from benchmarks.comparison.problem import TARGET_ERROR, WORKERS, Problem
from cartopt_core.problem.points import Array

Ending = Literal["solved", "missed", "cut"]


class Outcome(NamedTuple):
    ending: Ending  # cut: the solver used up its CPU time before the budget
    evaluations: int
    rounds: int
    error: float
    seconds: float
    stops: Sequence[tuple[str, int, float]] = ()  # our methods': reason, evaluations, what pycma then gained


class Finished(Exception):
    """Raised through the solver, with the outcome as its argument."""


class Run:
    """The objective as a solver sees it. A round holds up to 20 points that the solver asked for together."""

    def __init__(self, problem: Problem, seed: int, seconds: float = math.inf) -> None:
        self.problem, self.seed, self.seconds = problem, seed, seconds
        self.x0 = self.best_x = problem.start(seed)
        self.best_value = math.inf
        self.evaluations = self.rounds = self.idle_workers = 0
        self.began = time.process_time()

    def __call__(self, x: Array) -> float:
        x = self.problem.repair(x)
        value = float(self.problem.f(x))
        if not self.idle_workers:
            self.rounds, self.idle_workers = self.rounds + 1, WORKERS
        self.idle_workers -= 1
        self.evaluations += 1
        if value < self.best_value:
            self.best_x, self.best_value = x, value
            if value - self.problem.minimum <= TARGET_ERROR:
                raise Finished(self.outcome("solved"))
        if self.evaluations >= self.problem.budget:
            raise Finished(self.outcome("missed"))
        return math.inf if math.isnan(value) else value

    def next_round(self) -> None:
        """The solver needs the results so far before it can go on."""
        self.idle_workers = 0
        if time.process_time() - self.began > self.seconds:
            raise Finished(self.outcome("cut"))

    def batch(self, points: Array) -> list[float]:
        self.next_round()
        return [self(x) for x in points]

    def outcome(self, ending: Ending) -> Outcome:
        error = self.best_value - self.problem.minimum
        return Outcome(ending, self.evaluations, self.rounds, error, time.process_time() - self.began)
