"""How well the data pin the parameters down: the covariance s² (JᵀJ)⁻¹ of linearized least squares.

The Jacobian J comes from the regression, whose noise is chosen by maximum likelihood. The regression also
gives the covariance E of J's error, summed over the residuals. If c is a column of (JᵀJ)⁻¹, that parameter's
standard error is wrong by at most about √(cᵀE c) / |J c|. A figure is given only if that is small.
For rough or noisy outputs that bound is far too large. Only the share of the misfit along J c counts in
full, and the rest by its square.

A direction v with |J v| not clearly above its own error √(vᵀE v) has no effect. Each parameter with a share
in such a direction is undetermined. The others' figures come from the remaining directions. If the error is
large, an effect near it may still pin the direction down, and then counts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.fit.regression import Regression, likeliest_noise
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Uncertainty

ACCURACY, NOISY_ACCURACY = 0.04, 0.15  # of a standard error
NEAR = 0.1  # scales: without noise, the slopes need enough points this near
SIGNIFICANT = 3  # errors
# Of the largest effect: an error below this is small enough to say that a direction has none.
RESOLVED, RESOLVED_BY_CHECK = 1e-4, 1e-2
LIKELY, PINNED = 1.5, 0.3  # an effect of so many errors counts if its standard error is below so many scales
FINE = 0.01  # scales: a whole number with smaller steps counts as a real one
VAST = 100  # start radii or sizes: a standard error beyond this, or beyond the bounds, pins nothing down
MISFIT, MISFIT_CHANCE = 1.5, 1e-3  # sigmas; residuals that are larger, and less likely, get advice


class Linearized(NamedTuple):
    residuals: Array  # at the centre, without noise
    jacobian: Array  # J, along the axes
    error: Array  # E
    misfit: Array  # what the slopes leave of each residual's changes
    is_rough: bool


def continuous(model: Model) -> Array:
    """The directions that have a slope, as columns. The known equalities may leave none."""
    return model.directions(model.context.ordered & (model.context.steps <= FINE * model.scales))


def unknown(settings: Settings) -> Uncertainty:
    names = [settings.space.names[j] for j in settings.search_space.free]
    return Uncertainty(dict.fromkeys(names), {name: dict.fromkeys(names) for name in names}, [])


def uncertainty(settings: Settings, model: Model, residuals: slice, is_checked: bool) -> Uncertainty:
    """At the model's centre. Its radius must be 1."""
    assert settings.fit
    axes = continuous(model)
    if (linear := _linearized(settings, model, residuals, axes)) is None:
        return unknown(settings)
    at_centre, jacobian, error, misfit, is_rough = linear
    triangle = np.vstack([np.linalg.qr(jacobian, mode="r"), np.zeros((axes.shape[1],) * 2)])
    _, effects, directions = np.linalg.svd(triangle, full_matrices=False)
    errors = np.sqrt(np.abs(((directions @ error) * directions).sum(axis=1))) + 1e-12 * effects[0]
    is_null = effects <= SIGNIFICANT * errors
    if (errors[is_null] >= (RESOLVED_BY_CHECK if is_checked else RESOLVED) * effects[0]).any():
        return unknown(settings)
    scatter = 1.0 if settings.fit.sigma else np.sqrt(np.mean(at_centre**2))
    is_null &= (errors < RESOLVED * effects[0]) | (effects <= np.maximum(LIKELY * errors, scatter / PINNED))

    root = axes @ directions[~is_null].T / effects[~is_null]  # its product with itself is (JᵀJ)⁻¹
    spreads = np.linalg.norm(root, axis=1)
    shares = np.abs(axes @ directions[is_null].T)
    is_free = (shares > SIGNIFICANT * np.outer(spreads, errors[is_null]) + 1e-6).any(axis=1)
    if is_null.any():
        is_free[shares.argmax(axis=0)] = True
    columns = root / effects[~is_null] @ directions[~is_null]
    doubts = np.sqrt(np.abs(((columns @ error) * columns).sum(axis=1)))
    if is_rough:
        along = np.linalg.norm(columns @ jacobian.T @ misfit, axis=1) / (spreads * np.linalg.norm(misfit))
        doubts = doubts * np.minimum(1, SIGNIFICANT * along + doubts / (2 * spreads))
    is_known = (
        ~is_free & (spreads > 0) & (doubts <= (NOISY_ACCURACY if settings.noise else ACCURACY) * spreads)
    )

    freedom = len(at_centre) - int((~is_null).sum())
    variance = 1.0 if settings.fit.sigma else at_centre @ at_centre / freedom if freedom > 0 else math.nan
    deviations = np.sqrt(variance) * spreads * model.scales  # in search coordinates
    figures = np.where(is_known, deviations * _units(settings, model), np.nan)
    correlations = np.where(np.outer(is_known, is_known), root @ root.T / np.outer(spreads, spreads), np.nan)
    correlations[np.diag(is_known)] = 1
    names = list(unknown(settings).standard_errors)
    return Uncertainty(
        _by_name(names, figures),
        {name: _by_name(names, row.clip(-1, 1)) for name, row in zip(names, correlations, strict=True)},
        [name for name, loose in zip(names, is_free | (deviations > _ranges(model)), strict=True) if loose],
    )


def advice_on_sigma(settings: Settings, residuals: Array) -> tuple[str, ...]:
    """At a minimum, a true `sigma` makes the sum of squares a χ² with m − n degrees of freedom."""
    freedom, total = len(residuals) - len(settings.search_space.free), float(residuals @ residuals)
    if not (settings.fit and settings.fit.sigma) or freedom < 1:
        return ()
    if (size := math.sqrt(total / freedom)) < MISFIT or chdtrc(freedom, total) > MISFIT_CHANCE:
        return ()
    return (
        f"The residuals are {size:,.1f} times as large as `sigma` says, so the standard errors are too small."
        " Either `sigma` is too small, or the model misses the data, or this is not the best minimum.",
    )


def _linearized(settings: Settings, model: Model, residuals: slice, axes: Array) -> Linearized | None:
    """None if too few results are near."""
    offsets = model.offsets(model.points[model.others])
    distances = np.linalg.norm(offsets, axis=1)
    if not axes.size or (settings.noise | (distances < NEAR)).sum() < axes.shape[1] + 2:
        return None
    changes = (model.archive.elements[model.others, residuals] - model.elements[residuals]).T
    regression = Regression(offsets, 1.0, noise := likeliest_noise(offsets, 1.0, changes))
    error = (regression.curvatures(changes) ** 2).sum() * axes.T @ regression.slope_covariance @ axes
    at_centre = model.elements[residuals] - settings.noise * regression.centre_error(changes)
    jacobian = changes @ regression.slope_weights.T @ axes
    misfit = changes @ regression.misfit.T
    is_usable = np.isfinite(error).all() and jacobian.any()
    return Linearized(at_centre, jacobian, error, misfit, noise > 0) if is_usable else None


def _units(settings: Settings, model: Model) -> Array:
    """How much each parameter changes, in its own units, along its search coordinate."""
    space, x = model.context.space, model.archive.positions[model.row]
    units = np.where(space.log, math.log(10) * x, 1)
    ends = np.clip([x.round() - space.integer, x.round() + space.integer], space.low, space.high)
    steps = np.diff(settings.space.coordinates(ends), axis=0)[0] / (ends[1] - ends[0])
    return np.asarray(space.scale * (units * np.where(space.integer, np.abs(steps), 1))[space.free])


def _ranges(model: Model) -> Array:
    context = model.context
    sizes = context.space.sizes(model.archive.positions[model.row]) / context.space.scale
    return np.asarray(np.minimum(context.upper - context.lower, VAST * np.maximum(sizes, context.radius)))


def _by_name(names: list[str], figures: Array) -> dict[str, float | None]:
    return {name: x if math.isfinite(x) else None for name, x in zip(names, figures.tolist(), strict=True)}
