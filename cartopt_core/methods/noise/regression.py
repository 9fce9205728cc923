"""A Bayesian linear regression for noisy runs.

    y[i] = terms[i] @ β + b[seed of i] + e[i]

The terms come in groups, and each group's prior variance maximizes the evidence (MacKay 1992), so terms that
the data do not support vanish. b is what runs with one seed have in common. It is a random effect, removed by
partial centring (Fuller and Battese 1973). The size of e may grow with the fitted value or with the distance
from the centre, whichever is more likely. Outliers get Huber's weights (1964), unless they lie on one side:
then they are part of the mean that the user asked for. If many values are tied, all runs weigh the same.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from cartopt_core.methods.noise import ties
from cartopt_core.methods.noise.runs import NO_SEED
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

PASSES = 4
BROAD = 100.0  # the prior variance of the terms in group 0, for values of size 1
SMALLEST_ERROR = 1e-6  # likewise
HUBER = 2.0  # standard deviations
OUTLIER = 3.0
ONE_SIDED = 2.5  # standard deviations of the sign test on the outliers
GROWTHS = np.array([0, 0.25, 0.7, 2, 6, 20])  # of the error, from the centre to a typical run


class Sample(NamedTuple):
    """What all the regressions of one window share. Each array has a row for each run."""

    terms: Array
    groups: Indices  # of each term
    weights: Array  # from 0 to 1: how far the run is inside the window
    counts: Array
    seeds: Indices
    distances: Array  # squared, from the centre; about 1 for a typical run

    def rows(self, rows: Indices) -> "Sample":
        terms, groups, weights, counts, seeds, distances = self
        return Sample(terms[rows], groups, weights[rows], counts[rows], seeds[rows], distances[rows])


class Regression(NamedTuple):
    coefficients: Array
    covariance: Array
    residuals: Array  # without the seeds' effects
    least_error: float  # the standard deviation of e at the centre
    outer_error: float  # `trimmed_deviation` of the residuals, away from the centre
    seed_error: float  # that of b
    draws: Array  # of b + e, as if at the centre: one for each single run that is well inside
    is_tied: bool

    def error_of(self, terms: Array) -> float:
        """The median standard error of the fit at these rows."""
        return float(np.sqrt(max(np.median(((terms @ self.covariance) * terms).sum(axis=1)), 0)))


def regress(sample: Sample, y: Array, is_robust: bool) -> Regression:
    """The first term must be the constant 1."""
    terms, groups, inside = sample.terms, sample.groups, sample.weights
    is_near = inside >= inside.max() / 2
    near = y[is_near]
    middle = np.median(near)
    size = np.median(np.abs(near - middle)) or np.abs(y - middle).mean()
    if not size > 1e-150:
        coefficients = np.where(np.arange(len(groups)) == 0, middle, 0)
        return Regression(coefficients, np.zeros((len(groups),) * 2), 0 * y, 0, 0, 0, y[:0], True)
    is_tied = ties.are_tied(y[is_near & (sample.counts == 1)])
    is_robust = is_robust and not is_tied
    y = ((y - middle) / size).clip(-1e50, 1e50)
    blocks = _blocks(sample)
    errors = 0.5 * np.hypot(1, y) if is_robust else np.full(len(y), np.abs(y).mean())
    priors, huber, seed_variance = np.ones(groups.max() + 1), np.ones(len(y)), float(blocks is not None)
    for _ in range(PASSES):
        weights = inside * sample.counts * huber / errors**2
        centred, in_block = _partly_centred(np.column_stack([terms, y]), weights, blocks, seed_variance)
        scaled = centred * np.sqrt(weights)[:, None]
        coefficients, covariance, priors = _posterior(scaled[:, :-1], scaled[:, -1], groups, priors)
        fitted = terms @ coefficients
        residuals = y - fitted
        if blocks is not None:
            effects, seed_variance = _seed_effects(residuals, weights, blocks, seed_variance)
            residuals = residuals - effects
        leverages = ((scaled[:, :-1] @ covariance) * scaled[:, :-1]).sum(axis=1) + in_block
        free = (1 - leverages).clip(1e-3, 1)
        deviations = residuals * np.sqrt(sample.counts / free)
        shape = (
            np.ones(len(y))
            if is_tied
            else _likeliest_shape(np.abs(deviations), inside * free, fitted, sample)
        )
        scale, cut = _scale(deviations / shape, inside * free, is_robust)
        errors = max(scale, SMALLEST_ERROR) * shape
        huber = np.minimum(1, cut * errors / np.maximum(np.abs(deviations), 1e-300))
    coefficients = coefficients * size
    coefficients[0] += middle
    outer = inside * free * np.minimum(sample.distances + 1e-3, 1)
    return Regression(
        coefficients,
        covariance * size**2,
        residuals * size,
        float(errors.min() * size),
        (scale if is_tied else trimmed_deviation(deviations, outer)) * size,
        float(np.sqrt(seed_variance) * size),
        ((y - fitted) / shape * size)[is_near & (sample.counts == 1)],
        is_tied,
    )


def trimmed_deviation(deviations: Array, weights: Array) -> float:
    """From the smaller four fifths, so that outliers do not count. If those are all 0, from all."""
    order = np.argsort(np.abs(deviations), kind="stable")
    sizes, shares = np.abs(deviations[order]), np.cumsum(weights[order]) / weights.sum()
    trimmed = np.diff(np.minimum(shares, 0.8), prepend=0) @ sizes / 0.447  # which is 1 for a standard normal
    return float(trimmed or np.sqrt(np.diff(shares, prepend=0) @ sizes**2))


def _blocks(sample: Sample) -> sparse.csr_array | None:
    """A row for each seed, with a 1 for each of its runs. None if too few seeds are shared to learn from.

    Merged runs are in no block, because their b has been taken out.
    """
    rows = np.flatnonzero(sample.counts == 1)
    seeds = np.where(sample.seeds[rows] == NO_SEED, -1 - rows, sample.seeds[rows])
    _, blocks, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
    if (sizes > 2).sum() < 2:
        return None
    return sparse.csr_array((np.ones(len(rows)), (blocks, rows)), shape=(len(sizes), len(sample.seeds)))


def _partly_centred(
    columns: Array, weights: Array, blocks: sparse.csr_array | None, variance: float
) -> tuple[Array, Array]:
    """The columns for which least squares is the generalized one, and each run's leverage on its b."""
    if blocks is None or not variance:
        return columns, 0 * weights
    totals = blocks @ weights + 1e-300
    kept = 1 / (1 + variance * totals)
    shifts = blocks @ (weights[:, None] * columns) * ((1 - np.sqrt(kept)) / totals)[:, None]
    return columns - blocks.T @ shifts, weights * (blocks.T @ ((1 - kept) / totals))


def _seed_effects(
    residuals: Array, weights: Array, blocks: sparse.csr_array, variance: float
) -> tuple[Array, float]:
    """The b of each run, and a new variance of b (DerSimonian and Laird 1986, with reweighting)."""
    totals = blocks @ weights + 1e-300
    means = blocks @ (weights * residuals) / totals
    effects = blocks.T @ (means * variance * totals / (1 + variance * totals))
    trust = 1 / (variance + 1 / totals) ** 2
    return effects, max(0.0, float(trust @ (means**2 - 1 / totals) / trust.sum()))


def _posterior(terms: Array, y: Array, groups: Indices, priors: Array) -> tuple[Array, Array, Array]:
    """The mean and covariance of the coefficients, and the next prior variance of each group."""
    gram, moments, priors = terms.T @ terms, terms.T @ y, priors.copy()
    for _ in range(2):
        priors[0] = BROAD
        precision = gram + np.diag(1 / priors[groups] + 1e-11 * gram.diagonal())
        inverse_root = linalg.lapack.dtrtri(np.linalg.cholesky(precision), lower=1)[0]
        covariance = inverse_root.T @ inverse_root
        coefficients = inverse_root.T @ (inverse_root @ moments)
        determined = np.bincount(groups, 1 - covariance.diagonal() / priors[groups])
        priors = (np.bincount(groups, coefficients**2) / np.maximum(determined, 1e-9)).clip(1e-16, BROAD)
    return coefficients, covariance, priors


def _likeliest_shape(deviations: Array, weights: Array, fitted: Array, sample: Sample) -> Array:
    """The size of each run's error, as a multiple of the least. Laplace's likelihood resists outliers."""
    near = sample.weights >= sample.weights.max() / 2
    heights = np.maximum(fitted - np.quantile(fitted[near], 0.05), 0)
    heights /= np.median(heights[near]) or 1
    shapes = np.vstack([np.hypot(1, GROWTHS[:, None] * by) for by in (heights, sample.distances)])
    shares = weights / weights.sum()
    cost = np.log((deviations / shapes) @ shares + 1e-300) + np.log(shapes) @ shares
    cost[1:] += 2 / weights.sum()  # the price of one more parameter
    return np.asarray(shapes[cost.argmin()])


def _scale(deviations: Array, weights: Array, is_robust: bool) -> tuple[float, float]:
    """The standard deviation, and how many of them make an outlier."""
    sizes, shares = np.abs(deviations), weights / weights.sum()
    if not is_robust:
        return float(np.sqrt(shares @ sizes**2)), np.inf
    scale = float(1.25 * shares @ np.minimum(sizes, np.quantile(sizes, 0.95)))
    sides = np.sign(deviations) * weights * (sizes > HUBER * scale)
    if abs(sides.sum()) > ONE_SIDED * np.sqrt(np.abs(sides).sum()):
        limit = np.sort(sizes)[-2 - len(sizes) // 100]
        scale = float(np.sqrt(shares @ np.minimum(sizes, limit) ** 2))
        return scale, max(OUTLIER, limit / scale)
    for _ in range(2):
        scale = float(np.sqrt(shares @ np.minimum(sizes, OUTLIER * scale) ** 2))
    return scale, HUBER
