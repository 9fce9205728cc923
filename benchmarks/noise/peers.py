"""The other solvers. Each works in the unit cube, on values of about size 1, and returns its own answer."""

import logging

import numpy as np

from benchmarks.digits.problem import Array
from benchmarks.digits.scaled import STEP
from benchmarks.noise.problems import Run

POPULATION = 20


class ScaledRun:
    def __init__(self, run: Run) -> None:
        self.run, self.exact, self.budget, self.seed = (
            run,
            run.problem.exact,
            run.problem.budget,
            run.seed + 1,
        )
        self.start, self.n = self.exact.to_unit(self.exact.start), self.exact.n

    def __call__(self, u: Array) -> float:
        return self.run(self.exact.from_unit(np.ravel(u))) / self.exact.typical_error

    def affords(self, count: int) -> bool:
        return self.run.evaluations + count <= self.budget


def cma_mean(f: ScaledRun) -> Array:
    import cma

    options = {"popsize": POPULATION, "seed": f.seed, "verbose": -9}
    # pycma cannot limit its step in one variable, which bounds would ask of it.
    options |= {"bounds": [0, 1]} | ({"maxstd_boundrange": np.inf} if f.n == 1 else {})
    strategy = cma.CMAEvolutionStrategy(f.start, STEP, options)
    while f.affords(POPULATION):
        points = strategy.ask()
        strategy.tell(points, [f(u) for u in points])
    return np.array(strategy.result.xfavorite)


def lra_cma(f: ScaledRun) -> Array:
    import cmaes

    n = max(f.n, 2)  # it needs two variables
    mean, bounds = np.resize(f.start, n), np.tile([0.0, 1.0], (n, 1))
    strategy = cmaes.CMA(mean, STEP, bounds, seed=f.seed, lr_adapt=True)
    while f.affords(strategy.population_size):
        points = [strategy.ask() for _ in range(strategy.population_size)]
        strategy.tell([(u, f(u[: f.n])) for u in points])
    return np.array(strategy.mean[: f.n])


def py_bobyqa(f: ScaledRun) -> Array:
    import pybobyqa

    np.random.seed(f.seed)  # it has no generator of its own
    bounds = np.zeros(f.n), np.ones(f.n)
    found = pybobyqa.solve(
        f, f.start, bounds=bounds, rhobeg=STEP, maxfun=f.budget, objfun_has_noise=True, do_logging=False
    )
    return np.array(found.x)


def bads(f: ScaledRun, **changes: float) -> Array:
    from pybads import BADS

    logging.disable(logging.WARNING)
    options = {
        "uncertainty_handling": True,
        "max_fun_evals": f.budget,
        "random_seed": f.seed,
        "display": "off",
    }
    zeros, start = np.zeros(f.n), f.start.clip(0.01, 0.99)
    return np.ravel(
        BADS(f, start, zeros, zeros + 1, zeros + 0.1, zeros + 0.9, options=options | changes).optimize()["x"]
    )


def bads_to_the_budget(f: ScaledRun) -> Array:
    """By default it stops after about a third of the budget."""
    return bads(f, tol_stall_iters=10**6, tol_mesh=1e-30)
