"""Moving a window to its models' minimum, and fitting its shape and size to the function and the noise.

The window is shaped so that the value grows by the same `rise` in each direction. A larger rise shows the
slope more clearly above the noise, but a polynomial fits less well. So the rise grows while the residuals are
no larger than the noise, and falls when they are larger, or when cubic terms show that the function is
lopsided. It never falls far below the noise. With constraints, all this is about the Lagrangian.

The noise that counts here is what common seeds leave. Repeats cannot tell that from a poor fit, but it falls
as points come nearer each other. So where seeds are effective, the rise is kept small.
"""

import numpy as np
from scipy.special import ndtr

from cartopt_core.methods.noise import terms
from cartopt_core.methods.noise.minimum import REACH, Minimum, Problem
from cartopt_core.methods.noise.models import FAILED, Models
from cartopt_core.methods.noise.runs import Runs
from cartopt_core.methods.noise.window import snapped
from cartopt_core.problem.points import Array

DAMPING = 0.5  # standard errors of the fit
LEAST_RISE = 1.0  # standard deviations of the noise
FLAT_RISE = 4.0  # likewise: the most, if some direction cannot rise as far
SHARED_RISE = 2.0  # likewise: the most, if seeds are effective
EFFECTIVE = 0.4  # seeds are, if their effect is this share of the other noise
MISFIT = 1.3  # the size of the residuals to aim for, likewise
LOPSIDED = 4.0  # the χ² of each cubic term to aim for
FASTEST_FALL, FASTEST_GROWTH = 0.5, 1.5  # of the rise, at a pace of 1
STRETCH = 0.3  # the power of the ratio of rises by which an axis changes; 0.5 would be all the way
MOST_STRETCH = 1.7
LEAST_PROMISE = 0.04  # of all other labels together


def move(models: Models, runs: Runs, pace: float) -> None:
    """`pace` is about 1 when a fair share of the window's runs are new."""
    context, window = models.context, models.window
    if not models.each:
        _fall_back(models, runs, pace)
        return
    near = models.sample.weights >= models.sample.weights.max() / 2
    differences = models.sample.terms[near] - models.terms_at(window.centre[None])
    differences[:, models.sample.groups >= terms.LABEL] = 0
    errors = np.array([model.fit.error_of(differences) for model in models.each])
    problem = Problem(models, DAMPING * errors[0])
    minimum = problem.solve()
    error = float(np.linalg.norm(minimum.prices[: len(errors)] * errors))
    axes = _reshaped(problem, minimum, error, pace) if problem.n else window.axes
    if len(window.promise):
        window.promise = _promise(problem, minimum.point)
    window.centre, window.violation, window.value = minimum.point, minimum.violation, minimum.value
    window.set_axes(context, axes)


def _fall_back(models: Models, runs: Runs, pace: float) -> None:
    """With too few runs that worked, go to the best of them, and come nearer if the others failed."""
    context, window = models.context, models.window
    if models.failing > 0.5:
        table = runs.table(context.space)
        rows = models.rows if len(models.rows) else np.arange(len(runs))
        best = table.points[rows[table[rows].order[0]]]
        if window.pinned < 0 or best[window.pinned] == window.centre[window.pinned]:
            window.centre = snapped(context, best[None])[0]
        window.set_axes(context, window.axes * 0.5**pace)
    window.violation = window.value = np.inf


def _reshaped(problem: Problem, minimum: Minimum, error: float, pace: float) -> Array:
    window = problem.window
    rises, directions = np.linalg.eigh(_rises(problem, minimum))
    rises = np.abs(rises)
    if not rises.any() and not error:  # all the runs are equal
        return np.asarray(window.axes * MOST_STRETCH**pace)
    prices = minimum.prices[: len(problem.models.each)]
    noise = float(np.linalg.norm(prices * [model.unshared_noise for model in problem.models.each]))
    rise = (window.rise or float(rises.mean() + error)) * _change(problem, minimum, error, noise) ** pace
    rise = min(max(rise, rises.min() / 4), 3 * (rises.max() + error) + minimum.gain)
    rise = min(rise, max(3 * (rises.min() + error), FLAT_RISE * noise) + minimum.gain)
    window.rise = rise = max(rise, LEAST_RISE * noise, 1e-300)
    ratios = rise / np.clip(rise, rises, rises + error).clip(1e-300)
    factors = (ratios**STRETCH).clip(1 / MOST_STRETCH, MOST_STRETCH) ** pace
    return np.asarray(window.axes @ directions * factors)


def _change(problem: Problem, minimum: Minimum, error: float, noise: float) -> float:
    """The factor for the rise."""
    if minimum.length > 0.9 * REACH and minimum.gain > 2 * error:
        return FASTEST_GROWTH
    models = problem.models
    prices = minimum.prices[: len(models.each)] * [3 if m.column == FAILED else 1 for m in models.each]
    residual = float(np.linalg.norm(prices * [model.fit.outer_error for model in models.each]))
    value, lopsided = models.each[0].fit, 0.0
    for group in (terms.RADIAL_CUBIC, terms.CUBIC):
        if variance := value.covariance.diagonal()[of_group := models.sample.groups == group].sum():
            lopsided = max(lopsided, (value.coefficients[of_group] ** 2).sum() / variance)
    excess = max((residual / (MISFIT * noise or 1e-300)), np.sqrt(lopsided / LOPSIDED), 1e-3)
    if value.seed_error > EFFECTIVE * value.least_error:
        excess = max(excess, problem.window.rise / (SHARED_RISE * noise or 1e-300))
    return float(np.clip(1 / excess, FASTEST_FALL, FASTEST_GROWTH))


def _rises(problem: Problem, minimum: Minimum) -> Array:
    """The matrix R for which the Lagrangian grows by about dᵀRd, from the centre to the unit vectors ±d."""
    n, centre = problem.n, problem.window.centre
    i, j = np.triu_indices(n if terms.has_products(n) else 0, 1)
    units = np.eye(n)
    directions = np.vstack([units, (units[i] + units[j]) / np.sqrt(2), (units[i] - units[j]) / np.sqrt(2)])
    columns = problem.columns(np.vstack([np.zeros(n), directions, -directions]), centre)
    lagrangian = columns @ minimum.prices
    along = lagrangian[1:].reshape(2, -1).mean(axis=0) - lagrangian[0]
    rises = np.diag(along[:n])
    rises[i, j] = rises[j, i] = (along[n : n + len(i)] - along[n + len(i) :]) / 2
    sizes, axes = np.linalg.eigh(rises)
    pulls = minimum.pulls / np.sqrt(np.linalg.norm(minimum.pulls, axis=1, keepdims=True) + 1e-300)
    return np.asarray(axes * np.abs(sizes) @ axes.T + pulls.T @ pulls)


def _promise(problem: Problem, point: Array) -> Array:
    """For each label, the chance that it is better than the point's."""
    models, (points, is_known) = problem.models, problem.with_other_labels(point)
    promise, fit = np.ones(len(points)), models.each[0].fit
    differences = models.terms_at(points[is_known]) - models.terms_at(point[None])
    errors = np.sqrt(np.abs(((differences @ fit.covariance) * differences).sum(axis=1))) + 1e-300
    promise[is_known] = ndtr((problem.merits(point[None]) - problem.merits(points[is_known])) / (2 * errors))
    return np.maximum(promise, LEAST_PROMISE / len(points))
