"""How much of an objective's variance each parameter accounts for, alone or with others.

Several models are fitted to the points that lie apart, and the one that best predicts points left out is
kept. Its total Sobol' indices follow from Jansen's (1999) estimator,

    T_j = mean((f(A) − f(A with column j from B))²) / 2,

where A and B are drawn evenly from the explored range. The shares are T_j / ΣT. Along a descent all
parameters move together, and one can take the credit for another. So nothing is said unless the model
leaves over 1 + s/2 times as much unexplained without each parameter that has a notable share s.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.insights.regions import Mask
from cartopt_core.insights.sample import APART, Sample
from cartopt_core.problem.points import Array

FEWEST_POINTS = 12
MOST_POINTS = 400
LEAST_EXPLAINED = 0.4  # of the variance of the points left out. Below this nothing is said
NEARLY_BEST = 1.2  # a simpler model is preferred if it leaves at most this many times as much unexplained
NOTABLE = 0.05  # a share this large is checked
MOST_TERMS = 400
DRAWS = 1000
FAR_OUT = 20  # interquartile ranges beyond the quartiles, at which a value such as a penalty is cut off
EXACT = 0.99  # a model that explains this much is trusted beyond the explored range,
REACH = 1.0  # by this share of that range, within the bounds


class Model(NamedTuple):
    explained: float
    predict: Callable[[Array], Array]

    @property
    def unexplained(self) -> float:
        return 1 - self.explained


# Both take the points, and which of their columns are not labels.
Terms = Callable[[Array, Mask], Array]
Fitter = Callable[[Array, Mask, Array], Model]


def shares(sample: Sample, values: Array) -> Array | None:
    """For each of the sample's parameters, or None if no model predicts the values."""
    rows = sample.spread[np.isfinite(values[sample.spread])][:MOST_POINTS]
    if len(rows) < max(FEWEST_POINTS, len(sample.parameters) + 5):
        return None
    y = _standardized(values[rows])
    if not y.any():
        return None
    U, owners = sample.encoded(sample.unit[rows])
    real = ~sample.is_text[owners]
    fitters: list[Fitter] = [*(partial(_ridge, terms) for terms in _bases(len(owners))), _forest]
    models = [(fit, fit(U, real, y)) for fit in fitters]
    least = min(model.unexplained for _, model in models)
    fit, model = next(each for each in models if each[1].unexplained <= NEARLY_BEST * abs(least))
    if model.explained < LEAST_EXPLAINED or not (totals := _total_indices(sample, rows, model)).any():
        return None
    found = np.asarray(totals / totals.sum())
    for j in np.flatnonzero(found >= NOTABLE) if len(found) > 1 else ():
        without = fit(U[:, owners != j], real[owners != j], y)
        if without.unexplained <= (1 + found[j] / 2) * model.unexplained:
            return None
    return found


def _standardized(values: Array) -> Array:
    y = values / (np.abs(values).max() or 1)
    low, high = np.quantile(y, [0.25, 0.75])
    if high > low:
        y = y.clip(low - FAR_OUT * (high - low), high + FAR_OUT * (high - low))
    if not np.ptp(y):
        return 0 * y
    y = (y - y.min()) / np.ptp(y)  # beside a huge penalty, the squares of the others would vanish
    return np.asarray((y - y.mean()) / y.std())


def _bases(columns: int) -> list[Terms]:
    """The simplest first: sums of a parabola or of a broken line in each parameter, then with products."""
    alone: list[Terms] = [_parabolas, _broken_lines] if 7 * columns <= MOST_TERMS else [_parabolas]
    has_products = 1 < columns <= (2 * MOST_TERMS) ** 0.5
    return [*alone, *(partial(_with_products, terms) for terms in alone if has_products)]


def _parabolas(U: Array, real: Mask) -> Array:
    return np.hstack([U, (U[:, real] - 0.5) ** 2])


def _broken_lines(U: Array, real: Mask) -> Array:
    return np.hstack([_parabolas(U, real), *(np.abs(U[:, real] - knot) / 2 for knot in np.arange(1, 6) / 6)])


def _with_products(terms: Terms, U: Array, real: Mask) -> Array:
    first, second = np.triu_indices(len(real), 1)
    return np.hstack([terms(U, real), (U[:, first] - 0.5) * (U[:, second] - 0.5)])


def _ridge(terms: Terms, U: Array, real: Mask, y: Array) -> Model:
    from sklearn.linear_model import RidgeCV

    fitted = RidgeCV(alphas=np.logspace(-6, 1, 8)).fit(terms(U, real), y)
    return Model(1 + fitted.best_score_, lambda U: np.asarray(fitted.predict(terms(U, real))))


def _forest(U: Array, real: Mask, y: Array) -> Model:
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
