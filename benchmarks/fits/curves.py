"""Curves as engineers fit them: bounds, parameters of unlike sizes, and measurements with errors.

Each model has two problems, with starts off by a factor of up to 1.5 and up to 3, and the bounds lie a
factor of up to 10 from the true values. The measurements' errors are 2% of the curve's spread.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.digits.problem import Array, deal, generator

OFF_BY = (1.5, 3.0)
ERROR = 0.02
COUNT = 60


def peak(t: Array, height: float, centre: float, width: float) -> Array:
    return height * np.exp(-(((t - centre) / width) ** 2))


def epidemic(p: Array, t: Array) -> Array:
    """The infected share in the SIR model, by Euler's method."""
    well, ill, found = 1 - p[2], p[2], []
    for _ in t:
        for _ in range(2):
            well, ill = well * (1 - p[0] * ill / 2), ill * (1 + (p[0] * well - p[1]) / 2)
        found.append(ill)
    return np.array(found)


def impedance(p: Array, decades: Array) -> Array:
    """The real and imaginary parts, for a resistor and two RC pairs in series."""
    first, second = p[1] * p[2] * 10**decades, p[3] * p[4] * 10**decades
    a, b = p[1] / (1 + first**2), p[3] / (1 + second**2)
    return np.r_[p[0] + a + b, a * first + b * second]


# By name: the curve of the parameters p at t, the true parameters, and the range of t.
MODELS: dict[str, tuple[Callable[[Array, Array], Array], tuple[float, ...], tuple[float, float]]] = {
    "two decays": (
        lambda p, t: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t),
        (80, 0.3, 20, 0.02),
        (0, 100),
    ),
    "saturation": (lambda p, t: p[0] * (1 - np.exp(-p[1] * t)), (240, 2e-3), (50, 900)),
    "dose response": (lambda p, t: p[0] + p[1] / (1 + (p[2] / 10**t) ** p[3]), (5, 90, 3e-7, 1.4), (-9, -4)),
    "ringing": (
        lambda p, t: p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]),
        (3, 400, 1500, 0.5),
        (0, 6e-3),
    ),
    "two peaks": (lambda p, t: peak(t, *p[:3]) + peak(t, *p[3:6]) + p[6], (9, 2, 1.2, 5, 6, 2, 1), (0, 12)),
    "epidemic": (epidemic, (0.45, 0.12, 2e-3), (0, 60)),
    "impedance": (impedance, (12, 150, 2e-6, 900, 1e-4), (-0.5, 5.5)),
    "growth": (lambda p, t: p[0] / (1 + np.exp(p[1] - p[2] * t)) ** (1 / p[3]), (700, 5, 0.75, 1.3), (0, 16)),
    "hardening": (
        lambda p, t: p[0] + p[1] * (1 - np.exp(-p[2] * t)) + p[3] * t,
        (2.5e8, 1.5e8, 40, 6e8),
        (0, 0.25),
    ),
    "resonance": (
        lambda p, t: p[0] / np.sqrt((1 - (t / p[1]) ** 2) ** 2 + (t / p[1] / p[2]) ** 2) + p[3],
        (0.02, 440, 3, 0.01),
        (50, 1500),
    ),
    "oral dose": (
        lambda p, t: p[0] * (np.exp(-p[1] * t) - np.exp(-p[2] * t)) + p[3] * t * np.exp(-p[4] * t),
        (12, 0.4, 3, 0.5, 0.1),
        (0, 30),
    ),
    "expansion": (
        lambda p, t: (p[0] + p[1] * t + p[2] * t**2) / (1 + p[3] * t + p[4] * t**2),
        (2, 0.3, 4e-4, 5e-3, 2e-4),
        (0, 500),
    ),
}


class Function(NamedTuple):
    half: str
    residuals: Callable[[Array], Array]
    start: Array
    low: Array
    high: Array
    known: Array | None  # a point near the minimum


def curves() -> dict[str, Function]:
    return {f"{name} {off_by:g}": _curve(name, off_by) for name in MODELS for off_by in OFF_BY}


def _curve(name: str, off_by: float) -> Function:
    model, values, ends = MODELS[name]
    true, t, rng = np.array(values, float), np.linspace(*ends, COUNT), generator(name, off_by)
    exact = model(true, t)
    measured = exact + rng.normal(0, ERROR * exact.std(), len(exact))
    start = true * off_by ** rng.uniform(-1, 1, len(true))
    low, high = true / rng.uniform(3, 10, len(true)), true * rng.uniform(3, 10, len(true))
    return Function(deal(list(MODELS).index(name)), lambda p: model(p, t) - measured, start, low, high, true)
