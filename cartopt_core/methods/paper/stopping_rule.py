"""Section 8: when a run is over.

Near a minimum f*, the share of a level set that lies below f follows a power law in f - f*. The rule fits
that law to the Γ = 2N best values, and stops when the fit is good and leaves almost no chance of gaining ε.
It says nothing on plateaus or under noise, so a run also ends when it has long made no progress.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from cartopt_core.methods.protocol import Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import gained

GAPS = np.array([1, 1 / 2, 1 / 4])  # c: f* is tried at cR below the best value, R being the values' range
POWERS = np.geomspace(1 / 2, 2, 49)  # κ / n
SIGNIFICANCE = 0.05
WIDEST_RANGE = 100  # in tolerances. With many variables κ is large, and the rule alone would stop anywhere
NARROW = 1e-2  # of the start radius. A plateau this narrow is a minimum, printed with few digits


class Fit(NamedTuple):
    gap: float  # f₁ - f*
    power: float  # κ
    distance: float  # Kolmogorov-Smirnov, from the values' own distribution


def fit_power_law(values: Array, n: int, tolerance: float) -> Fit:
    """The best fit of equation (13) to ascending values."""
    above = values - values[0]
    gaps, powers = GAPS * max(above[-1], tolerance / 2), n * POWERS
    shares = (above + gaps[:, None]) / (above[-1] + gaps[:, None])
    law = shares[:, None] ** powers[:, None]
    empirical = np.arange(len(values) + 1) / len(values)  # equation (14), below and at each value
    distances = np.maximum(empirical[1:] - law, law - empirical[:-1]).max(axis=2)
    i, j = np.unravel_index(distances.argmin(), distances.shape)
    return Fit(float(gaps[i]), float(powers[j]), float(distances[i, j]))


def chance_of_gain(values: Array, fit: Fit, tolerance: float) -> float:
    """The fitted probability of a value below f₁ - ε. (The paper prints f* - ε, for which it is always 0.)"""
    return float((max(0, fit.gap - tolerance) / (values[-1] - values[0] + fit.gap)) ** fit.power)


@cache
def critical_distance(count: int) -> float:
    from scipy.stats import kstwo  # slow to import

    return float(kstwo.isf(SIGNIFICANCE, count))


def rule_holds(values: Array, n: int, tolerance: float, stop_probability: float) -> bool:
    """Whether ascending values leave too little hope of gaining `tolerance`."""
    spread = values[-1] - values[0]
    if spread > WIDEST_RANGE * tolerance:
        return False
    if spread <= tolerance / 2:  # no power law fits on a bound, and none is needed here
        return True
    fit = fit_power_law(values, n, tolerance)
    fits = fit.distance <= critical_distance(len(values))
    return fits and chance_of_gain(values, fit, tolerance) < stop_probability


@dataclass
class StoppingRule:
    """A run's course. Progress is a gain in its best value, or its best values drawing together by half."""

    violation: float = math.inf  # of the best point at the last gain
    value: float = math.inf
    spread: float = math.inf  # of the Γ best merits, at the last progress
    idle: float = 0  # iterations since then
    age: float = 0

    def ending(self, training: ResultTable, settings: Settings, context: Context) -> Ending | None:
        """Take note of an iteration, and say if it was the last."""
        count, n = 2 * settings.batch_size, len(context.start)
        top = training[training.order[:count]]
        merits = top.merits()
        spread = float(merits[-1] - merits[0]) if len(top) == count else math.inf
        newly_flat = spread == 0 < self.spread

        weight = min(1, settings.batch_size / 20)  # small batches get more iterations
        self.idle, self.age = self.idle + weight, self.age + weight
        if gained((self.violation, self.value), top.rank(0), context.tolerance):
            self.violation, self.value = top.rank(0)
            self.spread, self.idle = spread, 0
        elif spread < self.spread / 2:
            self.spread, self.idle = spread, 0

        if spread == 0:
            if newly_flat and np.ptp(top.points, axis=0).max() <= NARROW * context.radius:
                return "converged"
            return "flat" if self.idle >= 5 + n else None
        if spread < math.inf and rule_holds(merits, n, context.tolerance, settings.stop_probability):
            return "converged"
        return "stalled" if self.idle >= 30 + 5 * n or self.age >= 1000 + 200 * n else None
