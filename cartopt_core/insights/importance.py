"""How much of an objective's variance each parameter accounts for, alone or with others.

Several models are fitted to the points that lie apart, and the one that best predicts points left out is
kept. Its total Sobol' indices follow from Jansen's (1999) estimator,

    T_j = mean((f(A) − f(A with column j from B))²) / 2,

where A and B are drawn evenly from the explored range. The shares are T_j / ΣT.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.insights.sample import APART, Sample
from cartopt_core.problem.points import Array

FEWEST_POINTS = 12
MOST_POINTS = 400
LEAST_EXPLAINED = 0.4  # of the variance of the points left out. Below this nothing is said
NEARLY_BEST = 1.2  # a simpler model is preferred if it leaves at most this many times as much unexplained
MOST_TERMS = 400
DRAWS = 1000
FAR_OUT = 20  # interquartile ranges beyond the quartiles, at which a value such as a penalty is cut off
EXACT = 0.99  # a model that explains this much is trusted beyond the explored range,
REACH = 1.0  # by this share of that range, within the bounds


class Model(NamedTuple):
    explained: float
    predict: Callable[[Array], Array]


def shares(sample: Sample, values: Array) -> Array | None:
    """For each of the sample's parameters, or None if no model predicts the values."""
    rows = sample.spread[np.isfinite(values[sample.spread])][:MOST_POINTS]
    if len(rows) < max(FEWEST_POINTS, len(sample.parameters) + 5):
        return None
    y = _standardized(values[rows])
    if not y.any():
        return None
    U, owners = sample.encoded(sample.unit[rows])
    models = [_ridge(terms, U, y) for terms in _bases(sample, owners)] + [_forest(U, y)]
    least = min(1 - model.explained for model in models)
    model = next(model for model in models if 1 - model.explained <= NEARLY_BEST * abs(least))
    if model.explained < LEAST_EXPLAINED:
        return None
    totals = _total_indices(sample, rows, model)
    return totals / totals.sum() if totals.any() else None


def _standardized(values: Array) -> Array:
    y = values / (np.abs(values).max() or 1)
    low, high = np.quantile(y, [0.25, 0.75])
    if high > low:
        y = y.clip(low - FAR_OUT * (high - low), high + FAR_OUT * (high - low))
    if not np.ptp(y):
        return 0 * y
    y = (y - y.min()) / np.ptp(y)  # beside a huge penalty, the squares of the others would vanish
    return np.asarray((y - y.mean()) / y.std())


def _bases(sample: Sample, owners: NDArray[np.intp]) -> list[Callable[[Array], Array]]:
    """Sums of a parabola or of a broken line in each parameter, and each of them with all products of two."""
    real = ~sample.is_text[owners]

    def parabolas(U: Array) -> Array:
        return np.hstack([U, (U[:, real] - 0.5) ** 2])

    def broken_lines(U: Array) -> Array:
        return np.hstack([parabolas(U), *(np.abs(U[:, real] - knot) / 2 for knot in np.arange(1, 6) / 6)])

    def with_products(terms: Callable[[Array], Array]) -> Callable[[Array], Array]:
        first, second = np.array(list(combinations(range(len(owners)), 2))).T
        return lambda U: np.hstack([terms(U), (U[:, first] - 0.5) * (U[:, second] - 0.5)])

    alone = [parabolas, broken_lines][: 1 + (7 * len(owners) <= MOST_TERMS)]
    return [*alone, *(map(with_products, alone) if 1 < len(owners) <= (2 * MOST_TERMS) ** 0.5 else ())]


def _ridge(terms: Callable[[Array], Array], U: Array, y: Array) -> Model:
    from sklearn.linear_model import RidgeCV

    fitted = RidgeCV(alphas=np.logspace(-6, 1, 8)).fit(terms(U), y)
    return Model(1 + fitted.best_score_, lambda U: np.asarray(fitted.predict(terms(U))))


def _forest(U: Array, y: Array) -> Model:
    from sklearn.ensemble import ExtraTreesRegressor

    fitted = ExtraTreesRegressor(40, bootstrap=True, oob_score=True, random_state=0).fit(U, y)
    return Model(fitted.oob_score_, fitted.predict)


def _total_indices(sample: Sample, rows: NDArray[np.intp], model: Model) -> Array:
    rng, seen = np.random.default_rng(0), sample.unit[rows]
    only_failures_beyond = np.array([seen.min(axis=0) > APART, seen.max(axis=0) < 1 - APART])
    reach = REACH * (model.explained >= EXACT) * (np.isfinite(sample.limits) & ~only_failures_beyond)
    low = np.maximum(seen.min(axis=0) - reach[0], sample.limits[0])
    high = np.minimum(seen.max(axis=0) + reach[1], sample.limits[1])
    draws = low + (high - low) * rng.random((2, DRAWS, len(low)))
    for j, parameter in enumerate(sample.parameters):
        if sample.is_text[j] or (parameter.axis.integer and len(np.unique(seen[:, j])) <= 10):
            draws[..., j] = rng.choice(np.unique(seen[:, j]), (2, DRAWS))
    A, B = draws
    base = model.predict(sample.encoded(A)[0])
    mixed = (np.where(np.arange(len(low)) == j, B, A) for j in range(len(low)))
    return np.array([np.mean((model.predict(sample.encoded(rows)[0]) - base) ** 2) / 2 for rows in mixed])
