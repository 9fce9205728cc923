"""The 53 problems of Moré and Wild (2009) from `optimagic`, under each loss and with crashes, and our curves.

Problems that share a function are in the same half. A problem's start is its typical point.
"""

import csv
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from benchmarks.digits.problem import Array, Problem, deal
from benchmarks.digits.run import Run
from benchmarks.fits.curves import Function, curves

RESULTS = Path(__file__).parent / "results"
BUDGET_PER_VARIABLE = 30
MOST_VARIABLES = 12  # optimagic adds a larger problem to the set
LOSSES: dict[str, Callable[[Array], float]] = {
    "squares": lambda r: float(r @ r),
    "absolute": lambda r: float(np.abs(r).sum()),
    "worst": lambda r: float(np.abs(r).max()),
}
# Each suite's loss, and the share of its runs that crash.
SUITES = {
    "squares": ("squares", 0.0),
    "curves": ("squares", 0.0),
    "crashes": ("squares", 0.1),
    "absolute": ("absolute", 0.0),
    "worst": ("worst", 0.0),
}


@dataclass(kw_only=True)
class FitProblem(Problem):
    residuals: Callable[[Array], Array]  # all NaN where the run crashes
    loss: str

    @cached_property
    def typical_error(self) -> float:
        return self.f(self.start) - self.minimum


class FitRun(Run):
    def __init__(self, problem: FitProblem, seed: int) -> None:
        super().__init__(problem, BUDGET_PER_VARIABLE * problem.n, seed)
        self.fit = problem

    def residuals(self, x: Array) -> Array | None:
        """None for a crash."""
        return self.fit.residuals(x) if math.isfinite(self(x)[0]) else None

    def evaluations_to(self, digits: float) -> float:
        return next((count for count, gained in enumerate(self.gained, 1) if gained >= digits), math.inf)


@cache
def more_wild() -> dict[str, Function]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    places: dict[str, int] = {}
    found = {}
    for name, entry in MORE_WILD_PROBLEMS.items():
        if len(start := np.array(entry["start_x"], float)) <= MOST_VARIABLES:
            function, unbounded = entry["fun"], np.full(len(start), np.inf)
            while hasattr(function, "__wrapped__") or hasattr(function, "func"):
                function = getattr(function, "func", None) or function.__wrapped__
            half = deal(places.setdefault(function.__name__, len(places)))
            known = None if entry["solution_x"] is None else np.array(entry["solution_x"], float)
            found[name] = Function(half, entry["fun"], start, -unbounded, unbounded, known)
    return found


def problems(suite: str) -> list[FitProblem]:
    loss, crash_share = SUITES[suite]
    rows = csv.DictReader((RESULTS / "minima.csv").read_text().splitlines())
    minima, functions = (
        {row["problem"]: row[loss] for row in rows},
        curves() if suite == "curves" else more_wild(),
    )
    return [_problem(name, each, loss, crash_share, float(minima[name])) for name, each in functions.items()]


def _problem(name: str, given: Function, loss: str, crash_share: float, minimum: float) -> FitProblem:
    half, function, start, low, high, _ = given

    def residuals(x: Array) -> Array:
        """Chance depends on the point alone, so that every solver meets the same function."""
        with np.errstate(all="ignore"):
            values = np.asarray(function(x), float)
        crashes = zlib.crc32(x.tobytes()) < crash_share * 2**32 and (x != start).any()
        return values * np.nan if crashes else values

    def f(x: Array) -> float:
        with np.errstate(all="ignore"):
            return LOSSES[loss](residuals(x))

    return FitProblem(name, half, f, minimum, low, high, start, residuals=residuals, loss=loss)
