"""Our own methods, through the public `Optimizer`."""

import contextlib
import math
from typing import Any

import cma
import numpy as np

from benchmarks import variants
from benchmarks.comparison.peers import cma_options
from benchmarks.comparison.problem import RADIUS
from benchmarks.comparison.run import Finished, Run
from cartopt_core import Optimizer
from cartopt_core.problem.points import Array

FALSE_GAIN = 1e-4  # `converged` was false if pycma then gains this much


def optimizer(run: Run, method: str, **changes: Any) -> Optimizer:
    problem = run.problem
    settings: dict[str, Any] = {
        "method": method,
        "seed": run.seed,
        "max_evaluations": problem.budget,
    } | changes
    if not problem.bounds:
        return Optimizer(run.x0, radius=RADIUS, **settings)
    shared = {"low": problem.bounds[0], "high": problem.bounds[1], "radius": RADIUS}
    parameters = [
        {"name": f"x{i}", "start": x, "integer": i < problem.integers, **shared}
        for i, x in enumerate(run.x0.tolist())
    ]
    return Optimizer(parameters=parameters, **settings)


def solve(run: Run, method: str = "adaptive", **changes: Any) -> None:
    """Like the peers it goes on to the budget: if it stops short of the target, it is resumed."""
    search = optimizer(run, method, **changes)
    while True:
        if search.stop_reason:
            search.resume()
        search.tell(run.batch(search.ask()))


def without(run: Run, parts: tuple[str, ...]) -> None:
    """The adaptive method with some of its parts turned off."""
    with variants.without(parts):
        solve(run)


def solve_and_stop(run: Run) -> None:
    """As `solve`, but it goes on past the target until it stops by itself, and every stop is checked."""
    search, outcome, stops = optimizer(run, "adaptive"), None, []
    while True:
        points = search.ask()
        if outcome is None:
            try:
                values = run.batch(points)
            except Finished as finished:
                outcome = finished.args[0]
        if outcome is not None:
            values = [run.problem.f(x) for x in points]
        search.tell(values)
        if search.stop_reason:
            gain = small_step_gain(run, search) if search.stop_reason == "converged" else 0.0
            stops.append((search.stop_reason, search.evaluations, gain))
            if outcome is not None:
                raise Finished(outcome._replace(stops=stops))
            search.resume()


def small_step_gain(run: Run, search: Optimizer) -> float:
    """What pycma gains from the best point with steps of 1e-3; near the minimum, the most that it could."""
    assert search.best_value is not None and search.best_x is not None
    problem, check = run.problem, Run(run.problem, run.seed)
    if (error := search.best_value - problem.minimum) < FALSE_GAIN:
        return error
    start, best = np.array(search.best_x), search.best_value

    def finite(x: Array) -> float:
        """In a corner of walls every early value can be infinite, and pycma would give up."""
        value = check(x)
        return value if value < math.inf else best + 1 + math.dist(x, start)

    with contextlib.suppress(Finished):
        cma.fmin2(finite, start, 1e-3, cma_options(run))
    assert check.best_value < math.inf, f"pycma found no value near the best point of {problem.name}"
    return best - check.best_value
