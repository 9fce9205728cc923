"""The smooth set: models fitted to data, systems of equations, and energies.

The helical valley, Powell's, Wood's, Box's and the two systems are as in Moré, Garbow and Hillstrom (1981).
The others are our own, with data drawn once from a generator seeded by the problem's name.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from benchmarks.comparison.hard_problems import generator, rotated
from benchmarks.comparison.problem import Problem
from cartopt_core.problem.points import Array

TIMES = np.linspace(0, 4, 30)


def squares(name: str, residuals: Callable[[Array], Array], x0: list[float]) -> Problem:
    return Problem(name, lambda x: float((residuals(x) ** 2).sum()), np.array(x0, dtype=float), 0.0)


def polished(name: str, f: Callable[[Array], float], x0: Array, near: Array) -> Problem:
    """A problem whose minimum is not known exactly, but lies near a known point."""
    return Problem(name, f, x0, minimize(f, near, method="BFGS", jac="3-point", tol=1e-12).fun)


def fitted(name: str, curve: Callable[[Array], Array], truth: list[float]) -> Problem:
    """Least squares on noisy data, from a start that is up to 1 off in each parameter."""
    rng, near = generator(name), np.array(truth)
    data = curve(near) + rng.normal(0, 0.02, len(curve(near)))
    x0 = near + rng.uniform(-1, 1, len(near))
    return polished(name, lambda x: float(((curve(x) - data) ** 2).sum()), x0, near)


def helix(x: Array) -> Array:
    turns = math.atan(x[1] / x[0]) / (2 * math.pi) + (x[0] < 0) / 2
    return np.array([10 * (x[2] - 10 * turns), 10 * (math.hypot(x[0], x[1]) - 1), x[2]])


def powell(x: Array) -> Array:
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def wood(x: Array) -> Array:
    a, b, c, d = x
    valleys = [10 * (b - a * a), 1 - a, 90**0.5 * (d - c * c), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def box(x: Array) -> Array:
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def boundary_value(x: Array) -> Array:
    padded, h = np.pad(x, 1), 1 / (len(x) + 1)
    return 2 * x - padded[:-2] - padded[2:] + h * h * (x + h * np.arange(1, len(x) + 1) + 1) ** 3 / 2


def almost_linear(x: Array) -> Array:
    return np.append(x[:-1] + x.sum() - len(x) - 1, x.prod() - 1)


def decays(x: Array) -> Array:
    return np.exp(x[:2]) @ np.exp(-np.exp(x[2:, None]) * TIMES)


def ringing(x: Array) -> Array:
    wave = x[0] * np.cos(x[1] * TIMES / 2) + x[2] * np.sin(x[1] * TIMES / 2)
    return wave * np.exp(-np.exp(x[3]) * TIMES) + x[4]


def doses(x: Array) -> Array:
    """Three response curves, which share their floor and steepness."""
    return (x[0] + x[2:5, None] / (1 + np.exp(np.exp(x[1] / 2) * (x[5:, None] - 3 * TIMES + 6)))).ravel()


def classifier(name: str, n: int) -> Problem:
    """Logistic regression on correlated features."""
    rng = generator(name)
    features = rng.normal(size=(80, n)) @ rng.normal(size=(n, n))
    signed = features * np.sign(features @ rng.normal(size=n) + 3 * rng.normal(size=80))[:, None]
    zeros = np.zeros(n)
    return polished(name, lambda x: float(np.logaddexp(0, -signed @ x).sum() + x @ x / 20), zeros + 1, zeros)


def chain(x: Array) -> float:
    """The energy of weights on stiff springs, hung between two hooks."""
    joints = np.vstack([[-2, 0], x.reshape(-1, 2), [2, 0]])
    return float(50 * ((np.hypot(*np.diff(joints, axis=0).T) - 1) ** 2).sum() + 5 * joints[:, 1].sum())


def problems() -> list[Problem]:
    slack = np.column_stack([np.linspace(-1.4, 1.4, 5), -np.ones(5)]).ravel()
    return [
        squares("Smooth helical valley", helix, [-1, 0, 0]),
        squares("Smooth Powell", powell, [3, -1, 0, 1]),
        squares("Smooth Wood", wood, [-3, -1, -3, -1]),
        squares("Box", box, [0, 10, 20]),
        squares("Boundary value", boundary_value, [0] * 8),
        squares("Almost linear", almost_linear, [0.5] * 6),
        fitted("Two decays", decays, [0.7, 0.3, 1.2, -1.0]),
        fitted("Ringing", ringing, [2.0, 4.0, -1.0, -0.7, 0.5]),
        fitted("Dose responses", doses, [0.5, 0.3, 3.0, 2.0, 4.0, -2.0, 0.5, 2.0]),
        classifier("Classifier", 8),
        polished("Hanging chain", chain, slack, slack),
        rotated("Soft largest", 6, 10, lambda y: logsumexp([*y, *-y]) - math.log(2 * len(y))),
        rotated("Exponential wall", 7, 3, lambda y: (np.exp(np.minimum(y, 300)) - 1 - y).sum()),
    ]
