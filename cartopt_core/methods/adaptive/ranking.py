"""Ranks, which are all that the frame learns from."""

import math

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive import tuning
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


def ranks(values: Array) -> Array:
    """From 0 for the least to 1 for the greatest, nearly. Equal values share a rank."""
    ascending = np.sort(values)
    return (ascending.searchsorted(values) + ascending.searchsorted(values, "right")) / (2 * len(values))


def standings(samples: ResultTable) -> Array:
    """The ranks of results: by violation, then by value."""
    return ranks(ranks(samples.violations) * 2 * len(samples) + ranks(samples.values))


def rank_correlation(a: Array, b: Array) -> float:
    """Kendall's τ-a."""
    return float((np.sign(a[:, None] - a) * np.sign(b[:, None] - b)).sum() / (len(a) * (len(a) - 1)))


def best_first(frame: Frame, drawn: Array, values: Array, context: Context) -> NDArray[np.intp]:
    """Points beyond a bound have the value on it. Ranking them lower keeps the frame from drifting away."""
    beyond = drawn - np.minimum(np.maximum(drawn, context.lower), context.upper)
    if not beyond.any():
        return values.argsort(kind="stable")
    penalty = ((beyond / frame.deviations()) ** 2).sum(axis=1) / math.sqrt(drawn.shape[1])
    return np.argsort(ranks(values) + tuning.BOUND_PENALTY * penalty, kind="stable")


def allowed(points: Array, context: Context, whole: Array) -> Array:
    """About where the engine will evaluate these points. `whole` is a point whose integers are whole."""
    points = np.minimum(np.maximum(points, context.lower), context.upper)
    if not context.steps.any():
        return points
    rounded = whole + context.steps * np.round((points - whole) / context.steps)
    return np.where(context.steps > 0, rounded, points)
