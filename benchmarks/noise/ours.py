"""The adaptive method, through the public `Optimizer` alone."""

from collections.abc import Iterator
from typing import Any

from benchmarks.digits.ours import parameters
from benchmarks.noise.problems import Run
from cartopt_core import Optimizer


def batches(run: Run, settings: dict[str, Any]) -> Iterator[Optimizer]:
    """The optimizer after each batch. One that stops before the budget is resumed."""
    given = {"noise": True, "method": "adaptive", "seed": run.seed, "max_evaluations": run.problem.budget}
    optimizer = Optimizer(parameters=parameters(run.problem.exact), **given | settings)
    while len(points := optimizer.ask()):
        optimizer.tell(list(map(run, points, optimizer.seeds or [None] * len(points))))
        yield optimizer
        if optimizer.stop_reason:
            optimizer.resume()


def solve(run: Run, settings: dict[str, Any]) -> Optimizer:
    *_, optimizer = batches(run, settings)
    return optimizer
