"""Evaluations to three digits in stream mode, with 1 and 20 workers, against batches of one."""

import argparse
from statistics import fmean, geometric_mean
from typing import Any

from threadpoolctl import threadpool_limits

from benchmarks.digits import clock, ours
from benchmarks.digits.problem import HALVES, Problem, generator
from benchmarks.digits.run import Run
from benchmarks.digits.suites import SUITES
from cartopt_core import SettingsError

DIGITS = 3
BUDGET_PER_VARIABLE = 200  # a run that does not gain the digits counts as this many evaluations
FUNCTIONS = {f"f{i}" for i in (1, 2, 5, 6, *range(8, 15))}  # bbob's without many basins or plateaus
SPREAD = 1.0  # the standard deviation of a duration's logarithm


def measure(problem: Problem, seed: int, workers: int | None, changes: dict[str, Any]) -> tuple[Run, float]:
    """The run, and how busy the workers were. Without `workers`, in batches of one."""
    run = Run(problem, BUDGET_PER_VARIABLE * problem.n, seed, enough=DIGITS)
    if workers is None:
        return ours.solve(run, {"batch_size": 1} | changes), 1.0
    rng = generator(problem.name, seed)
    return run, clock.stream(ours.optimizer(run, changes), run, workers, lambda: rng.lognormal(0, SPREAD))


def show(problems: list[Problem], seeds: int, changes: dict[str, Any]) -> None:
    print(f"{len(problems)} problems. Evaluations to {DIGITS} digits, as a geometric mean")
    print(f"{'':20}{'evaluations':>12}{'missed':>8}{'busy':>8}{'to the row above':>18}   target")
    above = None
    for label, workers, target in [
        (f"batches of {changes.get('batch_size', 1)}", None, ""),
        ("stream, 1 worker", 1, "at most 1.15"),
        ("stream, 20 workers", 20, "at most 2, and 95% busy"),
    ]:
        results = [measure(problem, seed, workers, changes) for problem in problems for seed in range(seeds)]
        cost = geometric_mean(len(run.gained) if run.is_solved else run.budget for run, _ in results)
        missed, busy = sum(not run.is_solved for run, _ in results), fmean(busy for _, busy in results)
        ratio = f"{cost / above:.2f}" if above else ""
        print(f"{label:20}{cost:12.1f}{missed:8}{busy:8.1%}{ratio:>18}   {target}", flush=True)
        above = cost


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits.stream", description=__doc__)
    parser.add_argument("--half", choices=HALVES, default=HALVES[0], help="default: %(default)s")
    ours.add_settings_option(parser)
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="runs of each problem")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be 1 or more")
    problems = [
        p for p in SUITES["bbob"].problems() if p.half == given.half and p.name.split()[0] in FUNCTIONS
    ]
    try:
        show(problems, given.seeds, dict(given.set))
    except SettingsError as error:
        parser.error(str(error))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
