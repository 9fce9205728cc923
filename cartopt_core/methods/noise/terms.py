"""The terms of the models: a polynomial in a window's z, and a constant and slopes for each other label.

The cubic terms z|z|² are the ones that shift a quadratic's minimum when the sample is symmetric, so they are
always there. The other terms of third and fourth order are there while they are few.
"""

import functools
import itertools

import numpy as np

from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

# The groups of terms. Each has its own prior variance.
LOW, QUADRATIC, RADIAL_CUBIC, RADIAL_QUARTIC, CUBIC, QUARTIC, LABEL, LABEL_SLOPE = range(8)
MOST_LABEL_SLOPES = 48
MOST_VARIABLES = {2: 24, 3: 5, 4: 3}  # for all the products of an order. Beyond that, there are only powers


@functools.cache
def _factors(n: int, order: int) -> Indices:
    """A row for each product: which coordinates it multiplies."""
    if n > MOST_VARIABLES[order]:
        return np.tile(np.arange(n if order == 2 else 0)[:, None], order)
    return np.array(list(itertools.combinations_with_replacement(range(n), order)), int).reshape(-1, order)


def _sloped(n: int) -> int:
    """How many labels have slopes of their own."""
    return MOST_LABEL_SLOPES // max(n, 1)


def has_products(n: int) -> bool:
    return n <= MOST_VARIABLES[2]


def terms(z: Array, labels: Array) -> Array:
    """`labels` has a column of 0 and 1 for each label that is not the centre's."""
    n = z.shape[1]
    squared = (z * z).sum(axis=1, keepdims=True)
    quadratic, cubic, quartic = (z[:, _factors(n, order)].prod(axis=2) for order in (2, 3, 4))
    columns = [np.ones_like(squared), z, squared, quadratic, z * squared, squared**2, cubic, quartic, labels]
    return np.hstack(columns + [z * label[:, None] for label in labels.T[: _sloped(n)]])


def groups(n: int, labels: int) -> Indices:
    quadratic, cubic, quartic = (len(_factors(n, order)) for order in (2, 3, 4))
    return np.repeat(
        np.arange(LABEL_SLOPE + 1),
        [n + 2, quadratic, n, 1, cubic, quartic, labels, n * min(labels, _sloped(n))],
    )
