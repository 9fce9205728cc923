"""Problems from COCO (Hansen and others, 2021): bbob, bbob-mixint and bbob-constrained."""

import contextlib
import re
import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

from benchmarks.digits.problem import HALVES, Problem, deal, generator

MANY_BASINS = (3, 4, *range(15, 25))


def bbob(functions: tuple[int, ...], sizes: tuple[int, ...], first_instance: int) -> list[Problem]:
    """The table of functions and sizes is split like a chessboard. Each size has an instance of its own."""
    problems = []
    for (row, function), (column, n) in product(enumerate(functions), enumerate(sizes)):
        name, half = f"f{function} in {n}", HALVES[(row + column) % 2]
        f = cocoex.BareProblem("bbob", function, n, first_instance + column)
        start = generator(name, first_instance).uniform(-4, 4, n)
        problems.append(Problem(name, half, f, f.best_value(), np.full(n, -5.0), np.full(n, 5.0), start))
    return problems


def all_functions() -> list[Problem]:
    return bbob(tuple(range(1, 25)), (2, 5, 10), first_instance=2)


def many_basins() -> list[Problem]:
    return bbob(MANY_BASINS, (2, 3, 5), first_instance=71)


def mixed_integer() -> list[Problem]:
    """All 24 functions, with four integers and one real."""
    problems = []
    for place in range(24):
        problem = load("bbob-mixint", place + 1, 5, 1, deal(place))
        problem.start = problem.from_unit(generator(problem.name).random(problem.n))
        problems.append(problem)
    return problems


def constrained() -> list[Problem]:
    """Sphere, ellipsoid, linear slope and rotated ellipsoid, with 3 or 9 constraints. One instance a half."""
    return [
        load("bbob-constrained", function, n, instance, half)
        for function, n in ((3, 5), (8, 3), (15, 3), (20, 5))
        for instance, half in enumerate(HALVES, 1)
    ]


def load(suite: str, function: int, n: int, instance: int, half: str) -> Problem:
    options = (suite, f"instances: {instance}", f"function_indices: {function} dimensions: {n}")
    f = cocoex.Suite(*options).get_problem(0)
    integers = f.number_of_integer_variables
    problem = Problem(
        f"{suite.removeprefix('bbob-')} f{function} in {n} #{instance}",
        half,
        f,
        logged_minimum(cocoex.Suite(*options)),
        np.array(f.lower_bounds),
        np.array(f.upper_bounds),
        np.array(f.initial_solution, float),
        ["integer"] * integers + ["real"] * (n - integers),
    )
    if f.number_of_constraints:
        problem.constraints = f.constraint
    return problem


def logged_minimum(suite: Any) -> float:
    """For these suites COCO gives the minimum only in the header of its log."""
    cocoex.log_level("warning")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        f = suite.get_problem(0, cocoex.Observer("bbob", ""))
        f(f.initial_solution)
        f.free()
        return float(re.findall(r"Fopt \((.+?)\)", next(Path().rglob("*.dat")).read_text())[0])
