"""The adaptive method under `noise`, through the public `Optimizer` alone."""

from typing import Any

from benchmarks.digits.ours import parameters
from benchmarks.noise.problems import Run
from cartopt_core import Optimizer


def solve(run: Run, settings: dict[str, Any]) -> Optimizer:
    given = {"noise": True, "seed": run.seed, "max_evaluations": run.problem.budget} | settings
    optimizer = Optimizer(parameters=parameters(run.problem.exact), **given)
    while len(points := optimizer.ask()):
        optimizer.tell(list(map(run, points, optimizer.seeds)))
    return optimizer
