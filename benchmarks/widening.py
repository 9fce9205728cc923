"""Problems whose minimum lies outside the first bounds: widening those bounds, beside a new study.

docs/benchmarks/widening.md describes the problems and the score.
"""

import argparse
import itertools
import statistics
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.digits.families import BOWLS, bowl
from benchmarks.digits.problem import HALVES, Array, generator
from cartopt_core.problem.points import key
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Result

TARGET = 0.75
MOST = 500  # evaluations for each variable. A search that needs more counts as this many
SEARCHES = [("adaptive", 4), ("adaptive", 20), ("cartopt", 20)]  # methods and batch sizes
FIRST_BUDGETS = (25, 100)  # for each variable


@dataclass(frozen=True)
class Problem:
    """The wide bounds are 0 and 1."""

    name: str
    f: Callable[[Array], float]
    low: Array  # the first bounds
    high: Array
    start: Array | None
    typical: float  # the median value in the wide bounds. The least is 0

    def settings(self, is_wide: bool, **fields: Any) -> Settings:
        parameters = [
            {"name": f"x{j}", "low": 0 if is_wide else low, "high": 1 if is_wide else high}
            | ({} if self.start is None else {"start": float(self.start[j])})
            for j, (low, high) in enumerate(zip(self.low.tolist(), self.high.tolist(), strict=True))
        ]
        return Settings.from_dict({"parameters": parameters, **fields})


def problem(half: str, number: int, n: int, cut: int) -> Problem:
    """In `cut` variables, one of the first bounds stops 0.05 to 0.3 short of the minimum."""
    name = f"{list(BOWLS)[number]}, {cut} of {n}"
    rng = generator("widening", name, half)
    shape, best = bowl(rng, n, number), rng.uniform(0.1, 0.9, n)
    bound = best + np.sign(0.5 - best) * rng.uniform(0.05, 0.3, n)
    is_cut = np.arange(n) < cut
    low, high = np.where(is_cut & (bound > best), bound, 0), np.where(is_cut & (bound < best), bound, 1)
    start = rng.uniform(low, high) if (number + n + cut) % 2 else None
    typical = float(np.median(shape(rng.random((201, n)) - best)))
    return Problem(name, lambda x: float(shape(x - best)), low, high, start, typical)


def problems(half: str) -> list[Problem]:
    sizes = [(2, 1), (3, 2), (5, 1), (5, 3), (8, 2)]
    return [problem(half, number, *size) for number in range(len(BOWLS)) for size in sizes]


def evaluations(engine: Engine, f: Callable[[Array], float], stored: list[Result]) -> Iterator[Result]:
    """The new results of an engine that is first given the stored ones, until it stops."""
    known, fresh = {key(result.x): result for result in stored}, stored
    while batch := engine.turn(fresh, lambda keys: {k: known[k] for k in keys if k in known}):
        fresh = [Result(id, p.x, f(p.x), (), p.drawn) for id, p in enumerate(batch, len(known))]
        known.update({key(result.x): result for result in fresh})
        yield from fresh


def needed(problem: Problem, digits: int, engine: Engine, stored: list[Result]) -> int:
    most, goal = MOST * len(problem.low), problem.typical / 10**digits
    results = itertools.islice(evaluations(engine, problem.f, stored), most)
    return next((count for count, result in enumerate(results, 1) if result.value <= goal), most)


def counts(problem: Problem, digits: int, **fields: Any) -> tuple[int, list[int]]:
    """The evaluations of a new study, and those after the change, for each budget of the first study."""
    n, wide = len(problem.low), problem.settings(True, **fields)
    first = Engine(problem.settings(False, **fields))
    stored = list(itertools.islice(evaluations(first, problem.f, []), max(FIRST_BUDGETS) * n))
    # As the service does, the new engine goes on with the numbers of the iterations.
    widened = [
        needed(problem, digits, Engine(wide, first.iteration + 1), stored[: b * n]) for b in FIRST_BUDGETS
    ]
    return needed(problem, digits, Engine(wide), []), widened


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.widening", description=__doc__)
    parser.add_argument("--half", choices=HALVES, default=HALVES[0], help="default: %(default)s")
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="runs of each problem")
    parser.add_argument("--digits", type=int, default=3, metavar="N", help="that count as the minimum")
    parser.add_argument("--method", choices=sorted(dict(SEARCHES)), help="this method only")
    parser.add_argument("--each", action="store_true", help="list the runs")
    given, worst = parser.parse_args(), 0.0
    print(f"{'method':10}{'batch':>6}{'first':>7}{'new':>8}{'widened':>9}{'ratio':>7}{'slower':>10}")
    for method, size in (search for search in SEARCHES if given.method in (None, search[0])):
        runs = []
        for each, seed in itertools.product(problems(given.half), range(given.seeds)):
            runs.append(counts(each, given.digits, method=method, batch_size=size, seed=seed))
            if given.each:
                print(f"  {each.name:24}", *runs[-1], flush=True)
        new = statistics.geometric_mean(run[0] for run in runs)
        for k, budget in enumerate(FIRST_BUDGETS):
            widened = statistics.geometric_mean(run[1][k] for run in runs)
            slower = f"{sum(run[1][k] > run[0] for run in runs)} of {len(runs)}"
            print(f"{method:10}{size:6}{budget:6}n{new:8.0f}{widened:9.0f}{widened / new:7.2f}{slower:>10}")
            worst = max(worst, widened / new)
    print(f"The target is a ratio of at most {TARGET}: {'met' if worst <= TARGET else 'MISSED'}.")
    sys.exit(worst > TARGET)


if __name__ == "__main__":
    main()
