"""Our own CPU time for each evaluation at 10 variables: against Optuna's GP sampler, and as a study ages."""

import argparse
import contextlib
import dataclasses
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits import clock, ours, peers
from benchmarks.digits.problem import Array, Problem, generator
from benchmarks.digits.run import Finished, Run
from benchmarks.digits.scaled import ScaledRun
from benchmarks.digits.suites import SUITES
from cartopt_core import SettingsError

PROBLEM = "f15 in 10"  # a rotated Rastrigin function, which no solver finishes early
EARLY = 100  # evaluations that are compared with the GP sampler's
AGES = ((500, 1500), (4000, 5000))


def seconds(solve: Callable[[Run], object], problem: Problem, budget: int) -> Array:
    """The CPU time before each evaluation. The function's own few microseconds are included."""
    times: list[float] = []

    def timed(x: Array) -> float:
        times.append(time.process_time())
        return problem.f(x)

    copy = dataclasses.replace(problem, f=timed)
    copy.typical_error = problem.typical_error
    began = time.process_time()
    with contextlib.suppress(Finished):
        solve(Run(copy, budget, seed=0))
    assert len(times) == budget, f"the run ended after {len(times)} of {budget} evaluations"
    return np.diff([began, *times])


def streamed(run: Run, settings: dict[str, Any]) -> None:
    clock.stream(ours.optimizer(run, settings), run, 4, generator("durations").lognormal)


def gp(run: Run) -> None:
    peers.gp(ScaledRun(run))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits.overhead", description=__doc__)
    ours.add_settings_option(parser)
    changes = dict(parser.parse_args().set)
    problem = next(p for p in SUITES["bbob"].problems() if p.name == PROBLEM)
    seconds(gp, problem, 12)  # loads PyTorch
    with threadpool_limits(1):
        theirs = seconds(gp, problem, EARLY).mean()
    print("Milliseconds of CPU for each evaluation. Targets: under 0.1 of the GP sampler's, and no growth")
    headings = [f"first {EARLY}", "to the GP's", *(f"{a}-{b}" for a, b in AGES), "growth"]
    print(" " * 20 + "".join(f"{heading:>12}" for heading in headings))
    print(f"{'Optuna GP':20}{1e3 * theirs:12.2f}", flush=True)
    ways = {f"batches of {n}": partial(ours.solve, settings=changes | {"batch_size": n}) for n in (1, 4, 20)}
    for label, solve in (ways | {"stream, 4 workers": partial(streamed, settings=changes)}).items():
        try:
            seconds(solve, problem, EARLY)  # loads what is imported late
        except SettingsError as error:
            print(f"{label:20}{error}")
            continue
        early, long = seconds(solve, problem, EARLY).mean(), seconds(solve, problem, AGES[-1][1])
        young, old = (long[a:b].mean() for a, b in AGES)
        figures = [1e3 * early, early / theirs, 1e3 * young, 1e3 * old, old / young]
        print(f"{label:20}" + "".join(f"{figure:12.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # Optuna's, about experimental features
    with threadpool_limits(1):
        main()
