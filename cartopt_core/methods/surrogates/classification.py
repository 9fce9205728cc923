"""A Gaussian process of an outcome that is only pass or fail: a crash, or a constraint that is 0 or 1.

A hidden function is positive where a point fails. Expectation propagation (Rasmussen and Williams 2006,
section 3.6) replaces each outcome by a value of that function with a variance, so that the result is an
ordinary `Posterior`. For the outcome s = ±1, if the other results predict N(μ, v) there,

    t = s μ / √v,    r = φ(t) / Φ(t),    w = r (t + r),
    the value is μ + s √v r / w, and its variance v (1 - w) / w.

The metric is that of the passing points' own scatter. So a thin slab or band looks round, and the model
reaches further along it as those points spread.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.special import log_ndtr

from cartopt_core.methods.surrogates.kernel import Kernel
from cartopt_core.methods.surrogates.posterior import Coordinates, Posterior, cholesky
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

LEAST_PRECISION = 1e-5  # of a value that stands for an outcome
FARTHEST = 1e4  # deviations of the passing points, beyond which a result is left out


@dataclass(frozen=True)
class BoundaryPrior:
    """Distances are in root mean squares of the passing points' distances from their mean."""

    kernel: Kernel = Kernel(1, 0.03, 0.1, 0, 0.1, 0.001, 0, 0, 2, 1)
    blurs: tuple[float, ...] = (
        1e-6,
        0.3,
    )  # shares of the variance that are chance: for an edge, and for scatter
    roundness: float = (
        1.5  # the metric's pull to a sphere falls by e to this power with every n passing points
    )
    sweeps: int = 10
    damping: float = 0.6


class Classification(NamedTuple):
    posterior: Posterior  # positive where points fail
    middle: Array  # the mean of the passing points, in search coordinates
    scatter: Array  # their offsets from it


def is_pass_or_fail(values: Array, n: int) -> bool:
    """A constraint has two values, or it is cut off at zero. Among few results, two values may be chance."""
    distinct = np.unique(values)
    if len(distinct) == 2 and distinct[0] <= 0 < distinct[1]:
        return len(values) > 2 * n + 2 or bool((distinct == distinct.round()).all())
    return bool(distinct[0] == 0 and (values == 0).sum() > n)


def classify(
    variables: Variables,
    points: Array,
    failed: NDArray[np.bool_],
    centre: Array,
    metric: Array,
    prior: BoundaryPrior,
    *,
    most: int,
) -> Classification | None:
    """From the `most` results nearest to the centre in `metric`. None unless both outcomes are among them."""
    metric, features = variables.on_features(metric), variables.features(points)
    Z = (features - variables.features(centre)) @ metric.T
    near = (Z * Z).sum(axis=1).argsort(kind="stable")[:most]
    if failed[near].all() or not failed[near].any():
        return None
    passing = near[~failed[near]]
    offsets = Z[passing] - Z[passing].mean(axis=0)
    size = float((offsets**2).sum(axis=1).mean()) or float((Z[near[1]] ** 2).sum()) / 4
    roundness = math.exp(-prior.roundness * (len(passing) - 1) / variables.n) + 1e-8
    scatter = variables.n * offsets.T @ offsets / len(passing) + roundness * size * np.eye(len(metric))
    whitening = dtrtri(cholesky(scatter), lower=True)[0] @ metric
    coordinates = Coordinates(
        variables, features[passing].mean(axis=0), whitening, np.full(len(metric), np.inf)
    )
    near = near[coordinates.inputs(points[near]).z_squared < FARTHEST**2]
    if not failed[near].any():
        return None

    known, signs = coordinates.inputs(points[near]), np.where(failed[near], 1.0, -1.0)
    sizes = np.sqrt(prior.kernel.variances(known))
    correlations = prior.kernel.between(known, known) / np.outer(sizes, sizes)
    share = float(failed[near].mean())
    by_chance = share * math.log(share) + (1 - share) * math.log(1 - share)
    best = _propagate(correlations, signs, prior.blurs[0], prior)
    if best.score < by_chance and len(near) > 3 * variables.n:
        best = max(
            best, _propagate(correlations, signs, prior.blurs[1], prior), key=lambda sites: sites.score
        )
    posterior = Posterior(
        coordinates, prior.kernel, known, best.values * sizes, best.variances * sizes**2, amplitude=1
    )
    middle = points[passing].mean(axis=0)
    return Classification(posterior, middle, points[passing] - middle)


class _Sites(NamedTuple):
    values: Array
    variances: Array
    score: float  # the mean log probability of an outcome, given the others


def _propagate(correlations: Array, signs: Array, blur: float, prior: BoundaryPrior) -> _Sites:
    """All sites are updated together, with damping."""
    precisions, pulls = np.full(len(signs), 0.5), 0.5 * signs
    for _ in range(prior.sweeps):
        inverse = dtrtri(cholesky(correlations + np.diag(blur + 1 / precisions)), lower=True)[0]
        diagonal, values = (inverse * inverse).sum(axis=0), pulls / precisions
        means = values - (inverse @ values) @ inverse / diagonal
        variances = np.maximum(1 / diagonal - 1 / precisions, blur)
        t = np.maximum(signs * means / np.sqrt(variances), -30)
        log_probabilities = log_ndtr(t)
        r = np.exp(-t * t / 2 - log_probabilities) / math.sqrt(2 * math.pi)
        w = np.clip(r * (t + r), 1e-12, 0.999)
        new = np.maximum(w / (1 - w) / variances, LEAST_PRECISION)
        pulls += prior.damping * (new * (means + signs * np.sqrt(variances) * r / w) - pulls)
        precisions += prior.damping * (new - precisions)
    return _Sites(pulls / precisions, blur + 1 / precisions, float(log_probabilities.mean()))
