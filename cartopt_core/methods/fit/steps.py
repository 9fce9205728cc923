"""The best step that the model knows within a ball: a few rounds of sequential quadratic programming.

Each round expands the goal at the last round's step, so later rounds follow a curved valley or a curved
limit. The expansion's variables are the regression's weights. Its slope is then a list of observed changes,
from which the regression gives a gradient, and also the Hessian of the Lagrangian.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.fit import subproblem, tuning
from cartopt_core.methods.fit.elements import Elements
from cartopt_core.methods.fit.expansion import Expansion
from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.fit.subproblem import Terms
from cartopt_core.problem.points import Array

# What an excess costs, as a multiple of what the objective can gain over the same distance.
LIMIT_PENALTY, KNOWN_PENALTY, BOUND_PENALTY = 1e3, 1e4, 1e5
ON_BOUND = 1e-4  # of a step's length: an end that is this near to a bound is put on it
LEAST_MARGIN = 1e-11  # scales by which a step stays inside a limit
SETTLED = 0.02  # of a step's length: a round that moves it less is the last


class Step(NamedTuple):
    point: Array
    rank: tuple[float, float]  # as predicted
    length: float  # in scales


def gain(before: tuple[float, float], after: tuple[float, float]) -> float:
    """In the value, or in the violation while there is one."""
    if before[0] > 0:
        return before[0] - after[0]
    return before[1] - after[1] if after[0] == 0 else -np.inf


def best_step(model: Model, goal: Elements, movable: NDArray[np.bool_], reach: float = 1.0) -> Step:
    """Within `reach` radii. Whole numbers are rounded one at a time, and the other variables then follow."""
    whole, movable = model.context.steps > 0, movable.copy()
    origin = np.zeros(len(movable))
    offset = _minimum(model, goal, model.directions(movable) * reach, origin)
    for j in np.flatnonzero(whole & movable).tolist():
        movable[j] = False
        rounded = model.offsets(model.allowed(offset[None]))[0]
        origin[j] = rounded[j]
        if model.context.space.region:  # an equality may tie the others to it
            origin = rounded
        offset = _minimum(model, goal, model.directions(movable) * reach, origin)
    return _step(model, goal, offset)


def _step(model: Model, goal: Elements, offset: Array) -> Step:
    point = model.allowed(offset[None])[0]
    offset = model.offsets(point)
    return Step(point, goal.rank(model.predicted(offset)), model.radius * float(np.linalg.norm(offset)))


def _minimum(model: Model, goal: Elements, axes: Array, origin: Array) -> Array:
    """The best offset of the form origin + axes y, with |y| ≤ 1."""
    if not axes.size:
        return origin.copy()
    y, lagrangian, found = np.zeros(axes.shape[1]), None, []
    lower, upper = model.offsets(model.context.lower), model.offsets(model.context.upper)

    def rank(y: Array) -> tuple[float, float]:
        offset = origin + axes @ y
        offset = model.offsets(model.allowed(offset[None]))[0] if model.context.space.region else offset
        return goal.rank(model.predicted(offset))

    for _ in range(tuning.ROUNDS):
        last = y
        y, lagrangian = _round(model, goal, axes, origin, y, lagrangian)
        found.append((rank(y), y))
        if len(found) > 1 and np.linalg.norm(y - last) <= SETTLED * np.linalg.norm(y):
            break
    if min(ranked for ranked, _ in found) >= model.rank:
        found += [(rank(share * found[0][1]), share * found[0][1]) for share in (0.5, 0.2, 0.05)]
    offset = origin + axes @ min(found, key=lambda each: each[0])[1]
    near = ON_BOUND * np.linalg.norm(offset)
    return np.where(
        offset < lower + near, lower - near, np.where(offset > upper - near, upper + near, offset)
    )


def _round(
    model: Model, goal: Elements, axes: Array, origin: Array, y: Array, lagrangian: Array | None
) -> tuple[Array, Array | None]:
    """The minimum of the expansion at `y`, and the slope of the Lagrangian there."""
    regression, offset = model.regression, origin + axes @ y
    objective, limits, known = goal.expand(model.predicted(offset), model.changes)
    chain = regression.weight_slopes(offset) @ axes

    hessian = np.zeros((len(y), len(y)))
    for weights, slopes in objective.squares:
        rows = slopes @ chain
        hessian += 2 * (rows.T * np.maximum(weights, 0)) @ rows
    kinks = [
        Terms(weights[:, None] * gaps, weights[:, None, None] * slopes)
        for weights, gaps, slopes in (kink._replace(weights=kink.weights.clip(0)) for kink in objective.kinks)
    ]
    slope = objective.slope[0]
    curved = axes.T @ regression.hessian(slope if lagrangian is None else lagrangian) @ axes
    gradient, terms = slope @ chain, [Terms(values, slopes @ chain) for values, slopes in kinks]
    size = np.abs(gradient).max() + np.abs(hessian).max()
    size = float(size + sum(np.abs(each.slopes).max(axis=(1, 2)).sum() for each in terms)) or 1.0

    penalties = _penalties(model, limits, known, offset, chain, size)
    terms += [Terms(values, slopes @ chain) for values, slopes in penalties]
    hessian += curved
    parts = [hessian, *(part for each in terms for part in each)]
    if not np.isfinite(size) or not all(np.isfinite(part).all() for part in parts):
        return y, None
    curvatures, directions = np.linalg.eigh(hessian / size)
    hessian = (directions * np.maximum(curvatures, 0)) @ directions.T
    terms = [Terms((values - slopes @ y) / size, slopes / size) for values, slopes in terms]
    bounds = _bounds(model, axes, origin)
    y, multipliers = subproblem.solve(gradient / size - hessian @ y, hessian, terms + bounds)
    pulls = (np.tensordot(z, each.slopes, 2) for z, each in zip(multipliers, kinks + penalties, strict=False))
    return y, slope + sum(pulls)


def _penalties(
    model: Model, limits: list[Expansion], known: Expansion, offset: Array, chain: Array, size: float
) -> list[Terms]:
    """A term for each limit. A step aims inside by the model's likely error, so that it is feasible."""
    if not limits and not len(known.value):
        return []
    regression, count = model.regression, len(chain)
    deviation = regression.deviation(offset)
    parts = [*(limit.branches() for limit in limits), *zip(known.value, known.slope, strict=True)]
    rows = [(np.reshape(values, -1), slopes.reshape(-1, count)) for values, slopes in parts]
    steepness = np.array([np.linalg.norm(slopes @ chain, axis=1).max() for _, slopes in rows])
    units = steepness.copy()
    if model.rank[0] > 0 and limits:  # results are ranked by the plain sum of their excesses
        units[: len(limits)] = max(
            (unit for unit, (values, _) in zip(units[: len(limits)], rows, strict=False) if values.max() > 0),
            default=units[: len(limits)].max(),
        )
        units = np.maximum(units, 1e-3 * steepness)
    terms = []
    for index, (values, slopes) in enumerate(rows):
        if steepness[index] > 0:
            slope = np.linalg.norm(slopes @ regression.slope_weights.T, axis=1)
            margins = np.minimum(
                deviation * regression.curvatures(slopes), slope * np.linalg.norm(offset) / 3
            )
            values = values + (margins + LEAST_MARGIN / model.radius * slope) * (index < len(limits))
            weight = (LIMIT_PENALTY if index < len(limits) else KNOWN_PENALTY) * size / units[index]
            branches = np.append(0, weight * values), np.vstack([np.zeros(count), weight * slopes])
            terms.append(Terms(branches[0][None], branches[1][None]))
    return terms


def _bounds(model: Model, axes: Array, origin: Array) -> list[Terms]:
    lower, upper = model.offsets(model.context.lower), model.offsets(model.context.upper)
    excesses, slopes = np.concatenate([lower - origin, origin - upper]), np.vstack([-axes, axes])
    lengths = np.linalg.norm(slopes, axis=1)
    near = (lengths > 0) & (excesses + lengths > 0)
    if not near.any():
        return []
    weight = BOUND_PENALTY / lengths.max()
    values, slopes = weight * excesses[near], weight * slopes[near]
    return [Terms(np.stack([0 * values, values], axis=1), np.stack([0 * slopes, slopes], axis=1))]
