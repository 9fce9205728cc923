"""The four sets of problems."""

from collections.abc import Callable

import cocoex
import numpy as np

from benchmarks.comparison import hard_problems, smooth_problems
from benchmarks.comparison.problem import Problem
from benchmarks.paper_problems import PROBLEMS


def paper() -> list[Problem]:
    return [Problem(p.name, p.f, np.array(p.x0, dtype=float), p.minimum) for p in PROBLEMS]


def bbob() -> list[Problem]:
    """The first instance of COCO's unimodal functions and Rosenbrocks. No constant was tuned on these."""
    functions = [cocoex.BareProblem("bbob", i, n, 1) for n in (5, 10) for i in (1, 2, *range(5, 15))]
    return [
        Problem(f"bbob f{f.function} in {f.dimension}", f, np.zeros(f.dimension), f.best_value())
        for f in functions
    ]


SETS: dict[str, Callable[[], list[Problem]]] = {
    "paper": paper,
    "hard": hard_problems.problems,
    "smooth": smooth_problems.problems,
    "bbob": bbob,
}
