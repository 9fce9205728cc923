"""The 33 problems of Tables 3-5 in Robertson, Price and Reale (2013), with the results published there.

The formulas are from that paper's appendix, Moré, Garbow and Hillstrom (1981), Lukšan and Vlček (2003) and
Schittkowski (1987). A sum of squares is made nonsmooth by summing its residuals' absolute values instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cartopt_core.problem.points import Array


class Problem(NamedTuple):
    name: str
    formula: Callable[[Array], float]
    x0: tuple[float, ...]
    minimum: float  # f*
    evaluations: int  # published: the mean of ten runs
    error: float  # published: the mean of |f - f*|

    def f(self, x: Array) -> float:
        """The objective: +inf where the formula overflows or is undefined."""
        with np.errstate(all="ignore"):
            value = float(self.formula(np.asarray(x, float)))
        return value if math.isfinite(value) else math.inf


def _l1(*residuals: float) -> float:
    return sum(map(abs, residuals))


def beale(x: Array) -> float:
    return _l1(1.5 - x[0] * (1 - x[1]), 2.25 - x[0] * (1 - x[1] ** 2), 2.625 - x[0] * (1 - x[1] ** 3))


def brown(x: Array) -> float:
    return _l1(x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2)


def cb2(x: Array) -> float:
    return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))


def cb3(x: Array) -> float:
    return max(x[0] ** 4 + x[1] ** 2, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0]))


def cosine_mixture(x: Array) -> float:
    return 0.1 * np.cos(5 * np.pi * x).sum() - np.abs(x).sum() if np.abs(x).max() <= 1 else math.inf


def crescent(x: Array) -> float:
    return x[1] + abs(x[0] ** 2 + (x[1] - 1) ** 2 - 1)


def exponential(x: Array) -> float:
    return -np.exp(-0.5 * np.abs(x).sum())


def rosenbrock(x: Array) -> float:
    """In more than two variables, the chained form."""
    return _l1(*(10 * (x[1:] - x[:-1] ** 2)), *(1 - x[:-1]))


_GULF_T = np.arange(1, 100) / 100
_GULF_Y = 25 + (-50 * np.log(_GULF_T)) ** (2 / 3)


def gulf(x: Array) -> float:
    return np.abs(np.exp(-(np.abs(_GULF_Y - x[1]) ** x[2]) / x[0]) - _GULF_T).sum()


def helical_valley(x: Array) -> float:
    theta = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return _l1(10 * (x[2] - 10 * theta), 10 * (np.hypot(x[0], x[1]) - 1), x[2])


def lq(x: Array) -> float:
    return -x[0] - x[1] + max(0, x @ x - 1)


def mifflin_1(x: Array) -> float:
    return -x[0] + 20 * max(0, x @ x - 1)


def mifflin_2(x: Array) -> float:
    return -x[0] + 2 * (x @ x - 1) + 1.75 * abs(x @ x - 1)


def powell(x: Array) -> float:
    return _l1(x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2)


def ql(x: Array) -> float:
    return x @ x + 10 * max(0, 4 - 4 * x[0] - x[1], 6 - x[0] - 2 * x[1])


def trigonometric(x: Array) -> float:
    return _l1(*(len(x) - np.cos(x).sum() + np.arange(1, len(x) + 1) * (1 - np.cos(x)) - np.sin(x)))


def variably_dimensioned(x: Array) -> float:
    s = np.arange(1, len(x) + 1) @ (x - 1)
    return _l1(*(x - 1), s, s**2)


def wolfe(x: Array) -> float:
    if x[0] >= abs(x[1]):
        return 5 * np.hypot(3 * x[0], 4 * x[1])
    return 9 * x[0] + 16 * abs(x[1]) - min(x[0], 0) ** 9


def woods(x: Array) -> float:
    valleys = _l1(10 * (x[1] - x[0] ** 2), 1 - x[0], 90**0.5 * (x[3] - x[2] ** 2), 1 - x[2])
    return valleys + _l1(10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5)


def schittkowski_240(x: Array) -> float:
    return _l1(x[0] - x[1] + x[2], -x[0] + x[1] + x[2], x[0] + x[1] - x[2])


def schittkowski_261(x: Array) -> float:
    return _l1(
        (np.exp(x[0]) - x[1]) ** 2, 10 * (x[1] - x[2]) ** 3, np.tan(x[2] - x[3]) ** 2, x[0] ** 4, x[3] - 1
    )


def schittkowski_291(x: Array) -> float:
    return np.arange(1, len(x) + 1) @ x**2


def b1(x: Array) -> float:
    return beale(x) + (0 if x[0] >= 3 and x[1] >= 0.5 else 2)


def b2(x: Array) -> float:
    return beale(x) + (0 if x[1] >= 0.5 and x[1] - 0.5 * x[0] <= -1 else 2)


def b3(x: Array) -> float:
    return beale(x) + (0 if x[1] - 0.25 * x[0] >= -0.25 and x[1] - 0.5 * x[0] <= -1 else 2)


def r1(x: Array) -> float:
    return rosenbrock(x) + (4 if x[0] < 1 else 0)


def r2(x: Array) -> float:
    return rosenbrock(x) + (4 if x[0] > 1 else 0)


def r3(x: Array) -> float:
    return rosenbrock(x) + (4 if x[0] < 1 else 2 if x[1] > 1 else 0)


def r4(x: Array) -> float:
    return rosenbrock(x) + (2 if x[0] <= 1 and x[1] > 1 else 0)


PROBLEMS = [
    Problem("Beale", beale, (1, 1), 0, 1083, 1e-9),
    Problem("Brown", brown, (1, 1), 0, 50000, 2e-3),
    Problem("CB2", cb2, (1, -0.1), 1.952224493870659, 833, 4e-9),
    Problem("CB3", cb3, (2, 2), 2, 1086, 3e-9),
    Problem("Cosine mixture 4", cosine_mixture, (0,) * 4, -4.4, 3496, 2e-8),
    Problem("Cosine mixture 6", cosine_mixture, (0,) * 6, -6.6, 6731, 2e-8),
    Problem("Crescent", crescent, (-1.5, 2), 0, 828, 1e-9),
    Problem("Exponential 6", exponential, (1,) * 6, -1, 4595, 2e-8),
    Problem("Exponential 8", exponential, (1,) * 8, -1, 6998, 2e-8),
    Problem("Extended Rosenbrock", rosenbrock, (-1.2, 1, -1.2, 1), 0, 3679, 1e-8),
    Problem("Gulf", gulf, (5, 2.5, 0.15), 0, 16405, 5e-6),
    Problem("Helical valley", helical_valley, (-1, 0, 0), 0, 1891, 5e-9),
    Problem("LQ", lq, (-0.5, -0.5), -math.sqrt(2), 788, 4e-8),
    Problem("Mifflin 1", mifflin_1, (0.8, 0.6), -1, 1268, 4e-9),
    Problem("Mifflin 2", mifflin_2, (-1, -1), -1, 924, 2e-9),
    Problem("Powell", powell, (3, -1, 0, 1), 0, 2756, 7e-9),
    Problem("QL", ql, (-1, 5), 7.2, 897, 2e-9),
    Problem("Rosenbrock", rosenbrock, (-1.2, 1), 0, 1184, 3e-9),
    Problem("Trigonometric", trigonometric, (0.2,) * 5, 0, 4105, 2e-8),
    Problem("Variably dimensioned 4", variably_dimensioned, (0.75, 0.5, 0.25, 0), 0, 3067, 1e-8),
    Problem(
        "Variably dimensioned 8", variably_dimensioned, tuple(1 - j / 8 for j in range(1, 9)), 0, 16182, 4e-8
    ),
    Problem("Wolfe", wolfe, (3, 2), -8, 963, 1e-9),
    Problem("Woods", woods, (-3, -1, -3, -1), 0, 3852, 0.02),
    Problem("Schittkowski 240", schittkowski_240, (100, -1, 2.5), 0, 1943, 6e-9),
    Problem("Schittkowski 261", schittkowski_261, (0,) * 4, 0, 3960, 5e-8),
    Problem("Schittkowski 291", schittkowski_291, (1,) * 10, 0, 5368, 1e-8),
    Problem("B1", b1, (1, 1), 0, 1291, 3e-9),
    Problem("B2", b2, (1, 1), 0, 1396, 2e-9),
    Problem("B3", b3, (1, 1), 0, 1641, 4e-9),
    Problem("R1", r1, (-1.2, 1), 0, 1489, 4e-9),
    Problem("R2", r2, (-1.2, 1), 0, 1473, 4e-9),
    Problem("R3", r3, (-1.2, 1), 0, 2045, 5e-9),
    Problem("R4", r4, (-1.2, 1), 0, 1398, 2e-9),
]
