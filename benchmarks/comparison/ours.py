"""Our own methods, through the public `Optimizer`."""

from typing import Any
from unittest import mock

from benchmarks.comparison.problem import RADIUS
from benchmarks.comparison.run import Run
from cartopt_core import Optimizer
from cartopt_core.adaptive import tuning


def optimizer(run: Run, method: str) -> Optimizer:
    problem = run.problem
    if not problem.bounds:
        return Optimizer(run.x0, radius=RADIUS, method=method, seed=run.seed)
    low, high = problem.bounds
    parameters: list[dict[str, Any]] = [
        {
            "name": f"x{i}",
            "start": x,
            "low": low,
            "high": high,
            "radius": RADIUS,
            "integer": i < problem.integers,
        }
        for i, x in enumerate(run.x0.tolist())
    ]
    return Optimizer(parameters=parameters, method=method, seed=run.seed)


def solve(run: Run, method: str = "adaptive") -> None:
    """Like the peers it goes on to the budget: if it stops short of the target, it is resumed."""
    search = optimizer(run, method)
    while True:
        if search.stop_reason:
            search.resume()
        search.tell(run.batch(search.ask()))


def without(run: Run, parts: tuple[str, ...]) -> None:
    """The adaptive method with some of the switches in `tuning` turned off."""
    with mock.patch.multiple(tuning, **dict.fromkeys(parts, False)):
        solve(run)
