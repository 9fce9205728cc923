"""How small a difference counts: the paper's ε and δ, adapted to the objective unless the user gave them.

They keep the paper's values for an objective of ordinary size. ε shrinks for one that varies little, and
grows only as far as floats make it: a large ε would call a run converged too soon.
"""

import math
from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import VIOLATION_TOLERANCE

TOLERANCE = 1e-8
MIN_RADIUS = 1e-10
ORDINARY_VARIATION = 0.1  # an objective that varies less than this over the start box is tiny
FINEST = 1e-12  # the finest detail that is sought, as a share of the variables' size
SETTLED = 1e-7  # a point is settled to about this share of its range,
POLISH = 1e-6  # or when the values agree to this share of ε


@dataclass
class Accuracy:
    """Slopes of the objective, per start radius, as batches have shown them; 0 until one has."""

    first_slope: float = 0.0
    least_slope: float = 0.0
    last_slope: float = 0.0
    first_value: float = 0.0  # the best of the first such batch

    def learn(self, results: ResultTable, radius: float) -> None:
        """Measure a slope on the best quarter of the distinct values, so that penalties do not count."""
        feasible = results.violations == 0
        values = sorted(set(results.values[feasible].tolist()))
        if len(values) < 3:
            return
        points = results.points[feasible]
        width = (points.max(axis=0) - points.min(axis=0)).max(initial=0) / (2 * radius)
        slope = float((values[math.ceil(len(values) / 4)] - values[0]) / width)
        if not 0 < slope < math.inf:
            return
        if not self.first_slope:
            self.first_slope, self.least_slope, self.first_value = slope, slope, values[0]
        self.least_slope, self.last_slope = min(self.least_slope, slope), slope

    def magnitude(self, value: float) -> float:
        """1 for an objective of ordinary size, and less for a tiny one. `value` is the best so far."""
        variation = max(self.first_slope, self.first_value - value) if self.first_slope else math.inf
        return min(1, variation / ORDINARY_VARIATION)

    def least_gain(self, settings: Settings, best: tuple[float, float]) -> float:
        """ε as it would be in any coordinates: wide ones, with their coarse floats, do not raise it."""
        violation, value = best
        if violation > 0:
            return VIOLATION_TOLERANCE * violation if violation < math.inf else TOLERANCE
        if settings.tolerance is not None:
            return settings.tolerance
        return max(TOLERANCE * self.magnitude(value), 16 * math.ulp(value))

    def limits(
        self,
        settings: Settings,
        space: SearchSpace,
        best: tuple[float, float],
        x: Array,
        polish: bool = False,
    ) -> tuple[float, Array]:
        """ε for merits, and δ for each search coordinate, at the best point `x` and its rank.

        At a smooth minimum, ε in the value is only √ε in the point. With `polish`, a study that has bounds or
        constraints goes on until the point is settled too.
        """
        violation, value = best
        spacing = space.spacing(x)
        finest = FINEST * max(space.smallest_start, FINEST * space.radius)

        if violation > 0 or settings.tolerance is not None:
            tolerance = self.least_gain(settings, best)
        else:
            wanted = TOLERANCE * self.magnitude(value)
            if polish and (settings.constraint_count or space.bounded):
                wanted = min(wanted, max(SETTLED * self.last_slope, POLISH * wanted))
            reachable = self.least_slope * max(finest, 16 * spacing.min(initial=1e300)) / space.radius
            tolerance = max(wanted, reachable, 16 * math.ulp(value))

        min_radius: float | Array
        if settings.min_radius is not None:  # it is in the study's coordinates, which need not be the run's
            min_radius = np.minimum(
                settings.min_radius * (settings.search_space.scale / space.scale), space.radius
            )
        else:  # small enough for the values in such a box to agree to ε
            needed = space.radius * tolerance / (30 * self.last_slope) if self.last_slope else MIN_RADIUS
            min_radius = min(MIN_RADIUS, max(needed, finest / 100))
        return float(tolerance), np.maximum(min_radius, 2 * spacing)
