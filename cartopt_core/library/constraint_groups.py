"""Fits any number of constraint values into the number that a search takes."""

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import MOST_CONSTRAINTS


def group_count(count: int) -> int:
    return min(count, MOST_CONSTRAINTS)


def grouped(values: ArrayLike) -> Array:
    """The largest value in each group of neighbours. All groups are met exactly when all values are."""
    values = np.asarray(values, float)
    groups = group_count(len(values))
    if groups == len(values):
        return values
    return np.maximum.reduceat(values, np.arange(groups) * len(values) // groups)
