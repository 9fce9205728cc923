"""The problems, in four families. Each family is dealt to the two halves by the places in its list."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import cocoex
import numpy as np
from pymoo.problems import get_problem
from pymoo.problems.multi import SRN

from benchmarks.digits.problem import Array, deal, generator

RUNS_PER_VARIABLE = 60
AT_A_TIME = 4

Function = Callable[[Array], tuple[Array, Array]]  # of rows: objectives, and constraints that hold at <= 0
Box = tuple[Function, Array, Array]


@dataclass
class Problem:
    name: str
    family: str
    half: str
    evaluate: Function
    low: Array
    high: Array

    def __post_init__(self) -> None:
        self.n, self.budget = len(self.low), RUNS_PER_VARIABLE * len(self.low)
        self.objectives, self.constraints = (part.shape[1] for part in self.evaluate(self.start(0)[None]))

    def start(self, seed: int) -> Array:
        """A random point, the same for every solver. The middle would solve some problems."""
        return generator(self.name, seed).uniform(self.low, self.high)


def from_pymoo(name: str, **options: int) -> Box:
    problem = SRN() if name == "srn" else get_problem(name, **options)
    return (
        lambda X: tuple(problem.evaluate(X, return_values_of=["F", "G"])),
        problem.xl * 1.0,
        problem.xu * 1.0,
    )


def from_coco(function: int, n: int) -> Box:
    suite = cocoex.Suite("bbob-biobj", "instances: 1", f"function_indices: {function} dimensions: {n}")
    problem = suite.get_problem(0)

    def evaluate(X: Array, kept_open: object = suite) -> tuple[Array, Array]:
        return np.array([problem(x) for x in X]), X[:, :0]

    return evaluate, np.full(n, -5.0), np.full(n, 5.0)


def disc_brake(X: Array) -> tuple[Array, Array]:
    """Mass and stopping time (Ray and Liew 2002). The number of surfaces is taken as real."""
    inner, outer, force, surfaces = X.T
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    ratio = (outer**2 + outer * inner + inner**2) / (outer + inner)  # of those two
    objectives = [4.9e-5 * squares * (surfaces - 1), 9.82e6 / (force * surfaces * ratio)]
    constraints = [
        20 - (outer - inner),
        2.5 * (surfaces + 1) - 30,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * ratio,
    ]
    return np.column_stack(objectives), np.column_stack(constraints)


def speed_reducer(X: Array) -> tuple[Array, Array]:
    """Golinski's gearbox: its volume, and the stress in the first shaft. The teeth are taken as real."""
    width, module, teeth, length1, length2, shaft1, shaft2 = X.T
    volume = 0.7854 * width * module**2 * (10 * teeth**2 / 3 + 14.933 * teeth - 43.0934)
    volume += 7.477 * (shaft1**3 + shaft2**3) - 1.508 * width * (shaft1**2 + shaft2**2)
    volume += 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    pitch = module * teeth
    stress1 = np.sqrt((745 * length1 / pitch) ** 2 + 1.69e7) / (0.1 * shaft1**3)
    stress2 = np.sqrt((745 * length2 / pitch) ** 2 + 1.575e8) / (0.1 * shaft2**3)
    constraints = [
        1 / (width * module * pitch) - 1 / 27,
        1 / (width * pitch**2) - 1 / 397.5,
        length1**3 / (pitch * shaft1**4) - 1 / 1.93,
        length2**3 / (pitch * shaft2**4) - 1 / 1.93,
        pitch - 40,
        width / module - 12,
        5 - width / module,
        1.9 - length1 + 1.5 * shaft1,
        1.9 - length2 + 1.1 * shaft2,
        stress1 - 1300,
        stress2 - 1100,
    ]
    return np.column_stack([volume, stress1]), np.column_stack(constraints)


def _families() -> dict[str, dict[str, Box]]:
    reducer_box = np.array([[2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]])
    return {
        "formulas": {
            **{f"ZDT{k}": from_pymoo(f"zdt{k}", n_var=n) for k, n in {1: 6, 2: 6, 3: 4, 4: 3, 6: 4}.items()},
            "Kursawe": from_pymoo("kursawe"),
        },
        "bbob-biobj": {  # every seventh function
            f"f{k} in {n}": from_coco(k, n)
            for k, n in zip(range(1, 56, 7), (5, 2, 5, 2, 3, 3, 3, 3), strict=True)
        },
        "constrained": {
            **{name.upper(): from_pymoo(name) for name in ("bnh", "srn", "tnk", "osy")},
            "two-bar truss": from_pymoo("truss2d"),
            "welded beam": from_pymoo("welded_beam"),
            "disc brake": (disc_brake, np.array([55.0, 75, 1000, 2]), np.array([80.0, 110, 3000, 20])),
            "speed reducer": (speed_reducer, *reducer_box),
        },
        "three objectives": {
            "DTLZ2": from_pymoo("dtlz2", n_var=5, n_obj=3),
            "DTLZ7": from_pymoo("dtlz7", n_var=4, n_obj=3),
            "car side impact": from_pymoo("carside"),
            "DTLZ5": from_pymoo("dtlz5", n_var=4, n_obj=3),
            "WFG4": from_pymoo("wfg4", n_var=6, n_obj=3, k=4),
            "C2-DTLZ2": from_pymoo("c2dtlz2", n_var=4, n_obj=3),
        },
    }


@cache
def problems() -> list[Problem]:
    return [
        Problem(name, family, deal(place), *box)
        for family, members in _families().items()
        for place, (name, box) in enumerate(members.items())
    ]
