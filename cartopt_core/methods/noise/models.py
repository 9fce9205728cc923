"""The models of one window: of the value, of each constraint that may matter there, and of failing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.noise import terms
from cartopt_core.methods.noise.regression import Regression, Sample, regress, trimmed_deviation
from cartopt_core.methods.noise.runs import LARGEST, MOST_GAPS, Runs
from cartopt_core.methods.noise.window import Window, labels_of
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

LEAST_WEIGHT = 0.01  # of a run that a model takes
MOST_LABELS = 40
OTHER_LABEL = 4.0  # what another label adds to a run's squared distance
HALF_LIVES = (30, 3)  # in repeats, for two measures of the noise
MARGIN = 2.5  # standard errors by which the answer stays inside a constraint
FAILING = 0.12  # by how much the chance of failing at the answer may exceed that where runs work best
FAILED = -1  # in place of a column of the scores


class Model(NamedTuple):
    column: int  # of the scores, or FAILED
    fit: Regression
    noise: float  # the standard deviation of runs of the centre
    shift: float = 0.0  # a constraint holds where its model plus this is at most 0

    @property
    def unshared_noise(self) -> float:
        """What common seeds leave of it."""
        return min(self.noise, self.fit.least_error)


def unusable(scores: Array) -> NDArray[np.bool_]:
    """Runs that failed, or broke a constraint that gives no slope: it is undefined, or never below 0."""
    constraints = scores[:, 1:]
    is_flag = (constraints.min(axis=0, initial=np.inf) == 0) & ((constraints == 0).sum(axis=0) > 1)
    return np.asarray(~np.isfinite(scores).all(axis=1) | (constraints[:, is_flag] > 0).any(axis=1))


class Models:
    """`each` has the value's model first. It is empty if the window holds too few runs."""

    def __init__(self, context: Context, window: Window, runs: Runs, final_runs: int) -> None:
        self.context, self.window, self._runs = context, window, runs
        points = context.space.to_search(runs.positions)
        weights, failed = window.weights(context, points), unusable(runs.scores)
        inside = np.flatnonzero(weights > LEAST_WEIGHT)
        works = np.flatnonzero(~failed[inside])
        self.rows, self.each = inside[works], list[Model]()
        self.failing = float(np.average(failed[inside], weights=weights[inside])) if len(inside) else 0.0
        if weights[self.rows].sum() < 4:
            return
        self.points = points[self.rows]
        self._labels = self._other_labels()
        z = window.to_z(context, points[inside])
        sample = Sample(
            self.terms(z, points[inside]),
            terms.groups(z.shape[1], len(self._labels)),
            weights[inside],
            runs.counts[inside],
            runs.seeds[inside],
            (z * z).sum(axis=1)
            + OTHER_LABEL * (points[inside] != window.centre)[:, ~context.ordered].any(axis=1),
        )
        self.sample, scores = sample.rows(works), runs.scores[self.rows].clip(-LARGEST, LARGEST)
        self.each.append(self._model(0, regress(self.sample, scores[:, 0], is_robust=True)))
        for column in range(1, scores.shape[1]):
            if scores[:, column].max() + 0.1 * scores[:, column].std() > 0 < np.ptp(scores[:, column]):
                model = self._model(column, regress(self.sample, scores[:, column], is_robust=False))
                self.each.append(self._with_margin(model, scores[:, column], final_runs))
        if len(works) < len(inside):
            fit = regress(sample, failed[inside].astype(float), is_robust=False)
            least = max(float(np.quantile(self.sample.terms @ fit.coefficients, 0.4)), 0)
            self.each.append(self._model(FAILED, fit)._replace(shift=-least - FAILING))
        self._coefficients = np.column_stack([model.fit.coefficients for model in self.each])
        self._coefficients[0] += [model.shift for model in self.each]

    def terms(self, z: Array, points: Array) -> Array:
        """`points` give the labels. One row serves for all."""
        has_label = points[:, self._labels[:, 0].astype(int)] == self._labels[:, 1]
        return terms.terms(z, np.broadcast_to(has_label, (len(z), len(self._labels))).astype(float))

    def terms_at(self, points: Array) -> Array:
        return self.terms(self.window.to_z(self.context, points), points)

    def predict(self, z: Array, points: Array) -> Array:
        """A row for each z: the value, then by how much each constraint is broken, with its margin."""
        return self.terms(z, points) @ self._coefficients

    def has_tried(self, column: int, label: float) -> bool:
        return bool((self._labels == (column, label)).all(axis=1).any())

    def _other_labels(self) -> Array:
        """Rows of a coordinate and a label, for those that the window's runs have most often."""
        labels = np.reshape(labels_of(self.context), (-1, 2))
        columns = labels[:, 0].astype(int)
        counts = (self.points[:, columns] == labels[:, 1]).sum(axis=0)
        counts[self.window.centre[columns] == labels[:, 1]] = 0
        return labels[np.argsort(-counts, kind="stable")[: min(MOST_LABELS, np.count_nonzero(counts))]]

    def _model(self, column: int, fit: Regression) -> Model:
        """Repeats tell the noise from a poor fit. Older ones may be from where the noise was larger."""
        gaps, most = self._runs.gaps, float(np.hypot(fit.least_error, fit.seed_error))
        gaps = np.isinf(gaps[:, 0]) * 1.0 if column == FAILED else gaps[np.isfinite(gaps[:, column]), column]
        if (
            not len(gaps)
            or not most
            or (fit.is_tied and column != FAILED and (gaps.any() or len(gaps) < MOST_GAPS))
        ):
            return Model(column, fit, most)
        ages = np.arange(len(gaps))[::-1]
        steady, latest = (trimmed_deviation(gaps / np.sqrt(2), 0.5 ** (ages / life)) for life in HALF_LIVES)
        return Model(column, fit, min(most, steady, 2 * latest))

    def _with_margin(self, model: Model, scores: Array, final_runs: int) -> Model:
        """Wide enough for the mean of the final runs to meet the constraint too."""
        fit = model.fit
        error = fit.error_of(self.terms_at(self.window.centre[None]))
        misfit = max(fit.least_error - 1.5 * model.noise, 0)
        shift = float(MARGIN * np.sqrt(error**2 + model.noise**2 / final_runs) + misfit)
        if fit.is_tied and (room := -scores.min()) > 0:
            # As for a count of rare events: a mean that is d above the least value has the variance d * step.
            # So d + MARGIN * sqrt(d * step / final_runs) must fit into the room.
            half = MARGIN / 2 * np.sqrt(np.median(scores[scores > -room] + room) / final_runs)
            shift = min(shift, float(room - (np.sqrt(half**2 + room) - half) ** 2))
        return model._replace(shift=shift)
