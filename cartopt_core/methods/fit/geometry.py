"""Geometry points: those that most reduce the uncertainty of the model's slopes.

A point at the offset s measures g·s with an error of about |s|². So it takes the slopes' covariance P to
P − P s sᵀP / (sᵀP s + |s|⁴), whatever its result will be. Points that await their results count already.
"""

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.fit.model import Model
from cartopt_core.problem.points import Array

UNKNOWN = 1e4  # the variance of the slope at a place where no point lies
APART = 0.15  # of a point's distance from the centre: a point that is nearer to it repeats it
DOWNHILL = 1.05  # the preference for the side on which the model expects a gain


def with_points(covariance: Array, offsets: Array) -> Array:
    for offset in offsets:
        spread = covariance @ offset
        if (variance := offset @ spread + (offset @ offset) ** 2) > 0:
            covariance = covariance - np.outer(spread, spread / variance)
    return covariance


def repeats(offsets: Array, others: Array, apart: float = APART) -> NDArray[np.bool_]:
    """For each offset, whether one of the others is about the same."""
    squares = (offsets * offsets).sum(axis=1)[:, None]
    distances = squares - 2 * offsets @ others.T + (others * others).sum(axis=1)
    return np.asarray((distances <= apart**2 * squares).any(axis=1) | (squares[:, 0] == 0))


def geometry_points(
    model: Model, axes: Array, count: int, length: float, *, planned: Array, failed: Array, around: Array
) -> Array:
    """Up to `count` points, about `length` radii from `around`: the centre, or where it may soon be."""
    if count <= 0 or not axes.size:
        return np.empty((0, len(axes)))
    rng, origin, steps = model.context.rng, model.offsets(around), model.context.steps
    covariance = (
        UNKNOWN * np.eye(len(axes)) if origin.any() else model.regression.slope_covariance / length**2
    )
    planned = (model.offsets(planned) - origin) / length
    covariance = with_points(covariance, np.vstack([planned[-4 * len(axes) :], -origin / length]))

    weakest = (axes @ np.linalg.eigh(axes.T @ covariance @ axes)[1]).T[::-1][:count]
    random = rng.normal(size=(2 * count + 2, axes.shape[1])) @ axes.T
    random *= rng.uniform(0.5, 1.5, (len(random), 1)) / np.linalg.norm(random, axis=1, keepdims=True)
    pool = np.vstack([axes.T, weakest])
    pool = np.vstack([pool, -pool, random])
    widths = np.maximum(length, steps / (model.radius * model.scales))  # a whole number must change
    points = model.allowed(origin + widths * pool)
    offsets = (model.offsets(points) - origin) / length
    known = np.vstack([planned, (model.offsets(np.vstack([model.points, failed])) - origin) / length])
    worth = np.where(repeats(offsets, known), 0.0, 1.0)
    worth[-len(random) :] *= 0.5
    if len(model.rows):
        downhill = model.regression.slope_weights @ (model.archive.ranks[model.rows, 1] - model.rank[1])
        worth *= np.where(offsets @ downhill < 0, DOWNHILL, 1)

    chosen: list[int] = []
    fourth, spreads = (offsets * offsets).sum(axis=1) ** 2 + 0.1, offsets @ covariance
    while len(chosen) < count and worth.any():
        variances = (spreads * offsets).sum(axis=1) + fourth
        row = int((worth * (((spreads @ axes) ** 2).sum(axis=1) / variances + 1e-300)).argmax())
        chosen.append(row)
        spreads = spreads - np.outer(offsets @ spreads[row], spreads[row] / variances[row])
        worth[(points == points[row]).all(axis=1)] = 0
    return points[chosen]
