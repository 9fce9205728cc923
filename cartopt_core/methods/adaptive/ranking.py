"""Ranks, which are all that the frame learns from."""

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


def ranks(values: Array) -> Array:
    """From 0 for the least to 1 for the greatest, nearly. Equal values share a rank."""
    ascending = np.sort(values)
    return (ascending.searchsorted(values) + ascending.searchsorted(values, "right")) / (2 * len(values))


def standings(results: ResultTable) -> Array:
    """The ranks of results: by violation, then by value."""
    return ranks(ranks(results.violations) * 2 * len(results) + ranks(results.values))


def rank_correlation(a: Array, b: Array) -> float:
    """Kendall's τ-a."""
    return float((np.sign(a[:, None] - a) * np.sign(b[:, None] - b)).sum() / (len(a) * (len(a) - 1)))


def allowed(points: Array, context: Context, whole: Array) -> Array:
    """About where the engine will evaluate these points. `whole` is a point whose integers are whole."""
    points = np.minimum(np.maximum(points, context.lower), context.upper)
    if not context.steps.any():
        return points
    rounded = whole + context.steps * np.round((points - whole) / context.steps)
    return np.where(context.steps > 0, rounded, points)
