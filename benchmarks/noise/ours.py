"""The adaptive method, through the public `Optimizer` alone."""

from collections.abc import Iterator
from typing import Any

from benchmarks.digits.ours import parameters
from benchmarks.digits.problem import generator
from benchmarks.noise.problems import Run
from cartopt_core import Optimizer


def steps(run: Run, settings: dict[str, Any]) -> Iterator[Optimizer]:
    """The optimizer after each batch, or after each result of a stream if `settings` has `workers`."""
    given = {"noise": True, "method": "adaptive", "seed": run.seed, "max_evaluations": run.problem.budget}
    given |= settings
    workers = given.pop("workers", None)
    optimizer = Optimizer(parameters=parameters(run.problem.exact), **given)
    return _stream(optimizer, run, workers) if workers else _batches(optimizer, run)


def _batches(optimizer: Optimizer, run: Run) -> Iterator[Optimizer]:
    """An optimizer that stops before the budget is resumed."""
    while len(points := optimizer.ask()):
        optimizer.tell(list(map(run, points, optimizer.seeds or [None] * len(points))))
        yield optimizer
        if optimizer.stop_reason:
            optimizer.resume()


def _stream(optimizer: Optimizer, run: Run, workers: int) -> Iterator[Optimizer]:
    """The points that are out come back in random order."""
    rng, out = generator("stream", run.seed), []
    while not optimizer.stop_reason:
        points = optimizer.draw(workers - len(out))
        out += zip(points, optimizer.seeds or [None] * len(points), strict=True)
        x, seed = out.pop(rng.integers(len(out)))
        optimizer.observe([x], [run(x, seed)])
        yield optimizer


def solve(run: Run, settings: dict[str, Any]) -> Optimizer:
    *_, optimizer = steps(run, settings)
    return optimizer
