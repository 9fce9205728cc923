"""Results that are often exactly equal: won or lost, a small count, or a loss that is usually 0.

Two equal runs then do not show that there is no noise, and the rare other values are no outliers.
"""

import numpy as np

from cartopt_core.problem.points import Array

SHARE = 1 / 3  # of the values, that must be equal
FEWEST = 4  # and as a count


def is_common(value: float, values: Array) -> bool:
    return int((values == value).sum()) >= max(SHARE * len(values), FEWEST)


def are_tied(values: Array) -> bool:
    return len(values) >= FEWEST and is_common(_mode(values), values)


def step(values: Array) -> float:
    """How far the other values typically are from the commonest. 0 if few are tied, or all."""
    if not are_tied(values):
        return 0.0
    distances = np.abs(values - _mode(values))
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


def _mode(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
