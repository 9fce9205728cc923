"""Five of SimOpt's models (Eckman, Henderson and Shashaani, 2023): continuous, quick and with bounds only.

A point's true value is the mean of many runs with seeds that no solver gets. Running this module minimizes
that mean for each model, and stores the result.
"""

import functools
import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import optimize

from benchmarks.digits.problem import HALVES, Array, Problem
from benchmarks.noise.problems import NoisyProblem

REFERENCES = Path(__file__).parent / "results" / "simopt.json"
MOST_DIGITS = 4.0  # a mean of these runs tells no more


class Model(NamedTuple):
    name: str
    half: str
    low: float  # SimOpt leaves most variables without an upper bound, and BADS needs one
    high: float
    runs: int  # for a true value


MODELS = [
    Model("CNTNEWS-1", HALVES[0], 0, 1, 5000),
    Model("PARAMESTI-1", HALVES[1], 0.1, 10, 5000),
    Model("SSCONT-1", HALVES[0], 0, 2000, 600),
    Model("IRONORECONT-1", HALVES[1], 0, 200, 300),
    Model("SAN-1", HALVES[1], 0.1, 12, 800),
]


class Simulator:
    def __init__(self, model: Model) -> None:
        os.environ.setdefault("MRG32K3A_BACKEND", "rust")  # the same numbers, sooner
        from simopt.directory import problem_directory

        self.model, self.problem = model, problem_directory[model.name]()

    def mean(self, x: Array, seed: int, runs: int, stream: int = 0) -> float:
        """Lower is better."""
        from mrg32k3a.mrg32k3a import MRG32k3a
        from simopt.base import Solution

        problem, solution = self.problem, Solution(tuple(map(float, x)), self.problem)
        generators = [MRG32k3a(s_ss_sss_index=[stream, i, seed]) for i in range(problem.model.n_rngs)]
        solution.attach_rngs(generators, copy=False)
        problem.simulate(solution, runs)
        return float(-problem.minmax[0] * solution.objectives_mean[0])

    def exact(self, minimum: float) -> Problem:
        model, start = self.model, np.array(self.problem.factors["initial_solution"], float)
        low, high = np.full_like(start, model.low), np.full_like(start, model.high)
        true_value = functools.partial(self.mean, seed=0, runs=model.runs, stream=1)
        return Problem(model.name, model.half, true_value, minimum, low, high, start)

    def noisy(self, minimum: float, typical_value: float) -> NoisyProblem:
        exact = self.exact(minimum)
        exact.typical_error = typical_value - minimum
        return NoisyProblem(exact, "SimOpt", lambda x, seed, rng: self.mean(x, seed, 1), MOST_DIGITS)

    def reference(self) -> dict[str, float]:
        """COBYQA minimizes the mean of few runs, and from there the true value."""
        exact = self.exact(np.nan)
        rough = functools.partial(self.mean, seed=0, runs=self.model.runs // 40, stream=1)
        values = [rough(x) for x in exact.sample]
        x, width = exact.sample[np.argmin(values)], self.model.high - self.model.low
        for f, step, runs in ((rough, 0.2, 60), (exact.f, 0.02, 12)):
            options = {"initial_tr_radius": step * width, "maxfev": runs * exact.n + 20}
            found = optimize.minimize(
                f, x, method="COBYQA", bounds=optimize.Bounds(exact.low, exact.high), options=options
            )
            x = found.x
        return {"minimum": float(found.fun), "typical_value": exact.f(exact.sample[np.argsort(values)[100]])}


def simopt_problems() -> list[NoisyProblem]:
    references = json.loads(REFERENCES.read_text())
    return [Simulator(model).noisy(**references[model.name]) for model in MODELS]


if __name__ == "__main__":
    REFERENCES.write_text(json.dumps({m.name: Simulator(m).reference() for m in MODELS}, indent=1) + "\n")
