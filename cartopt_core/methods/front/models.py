"""The models about one centre: of each objective, of each constraint that matters, and of the failures."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from cartopt_core.methods.front.archive import Archive
from cartopt_core.methods.front.hypervolume import Scale
from cartopt_core.methods.front.tuning import FrontTuning
from cartopt_core.methods.result_table import Indices
from cartopt_core.methods.surrogates.classification import classify, is_pass_or_fail
from cartopt_core.methods.surrogates.posterior import Posterior
from cartopt_core.methods.surrogates.regression import Hyperparameters, Regression, regress
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

Learned = dict[int, Hyperparameters]  # by output: the objectives, then the constraints


class Known(NamedTuple):
    """The archive in the coordinates of this turn."""

    archive: Archive
    variables: Variables
    points: Array
    features: Array
    leaders: Indices
    usable: NDArray[np.bool_]  # the results that neither failed nor were penalized

    @property
    def has_front(self) -> bool:
        return bool(self.archive.feasible.any())

    def distances(self, row: int) -> Array:
        return np.asarray(np.linalg.norm(self.features - self.features[row], axis=1))


@dataclass(frozen=True)
class Models:
    rows: Indices  # of the results that they were fitted to
    objectives: list[Regression | None]  # None if it has had one value only, or while nothing is feasible
    limits: list[Posterior]  # each is negative where a point is feasible, or works
    losses: Array  # at the centre
    learned: Learned

    def hoped_losses(self, points: Array, optimism: float) -> Array:
        """A row for each point: its losses, if each is so many deviations better than predicted."""
        losses = np.tile(self.losses, (len(points), 1))
        for i, model in enumerate(self.objectives):
            if model:
                mean, deviation = model.posterior.mean_and_deviation(points)
                losses[:, i] = model.warp.inverse(mean - optimism * deviation)
        return losses

    def log_chances(self, points: Array) -> Array:
        """That a point works and is feasible."""
        total = np.zeros(len(points))
        for limit in self.limits:
            mean, deviation = limit.mean_and_deviation(points)
            total += log_ndtr(np.clip(-mean / (deviation + 1e-300), -1e12, 40))
        return total


def fit_models(
    known: Known,
    centre: int,
    radius: float,
    learned: Learned,
    new: int,
    tuning: FrontTuning,
    rng: np.random.Generator,
) -> Models:
    """If `new` is not 0, the hyperparameters learn from so many new results."""
    archive, variables, n = known.archive, known.variables, known.variables.n
    most = max(min(tuning.results + tuning.results_per_variable * n, tuning.most_results), 3 * n // 2)
    distances = known.distances(centre)
    order = (distances / (archive.spacings + 1e-300) ** tuning.spacing_power).argsort(kind="stable")
    finest = tuning.resolution * min(radius, distances[known.leaders].max() or radius)
    order = order[(archive.spacings[order] >= finest) | (order == centre)]
    rows, at, learned = order[known.usable[order]][:most], known.points[centre], dict(learned)
    broken = (archive.constraints[rows] > 0).sum(axis=0) + most * (archive.constraints[centre] > 0)
    columns = (-broken).argsort(kind="stable")[: min(np.count_nonzero(broken), tuning.most_constraints)]
    verdicts = [j for j in columns.tolist() if is_pass_or_fail(archive.constraints[rows, j], n)]
    blocked = ~known.usable | (archive.constraints == np.inf).any(axis=1)
    blocked |= (archive.constraints[:, verdicts] > 0).any(axis=1)
    if not blocked[centre]:  # a run that reports a failure seldom gives true outputs with it
        rows = order[~blocked[order]][:most]

    def regression(output: int, values: Array, zero: float, learns: bool) -> Regression | None:
        """Results that share the least value would draw the warp's pole to it, so then the pole is fixed."""
        finite = np.isfinite(values)
        if finite.sum() < 2 or values[finite].min() == values[finite].max():
            return None
        last, prior = learned.get(output) or Hyperparameters.first(n, tuning.prior), tuning.prior
        if (values == values[finite].min()).sum() >= tuning.floor_results:
            prior = replace(prior, means=(*prior.means[:-1], 1), deviations=(*prior.deviations[:-1], 0.01))
            last = last._replace(numbers=np.append(last.numbers[:-1], prior.means[-1]))
        steps = tuning.steps if new and learns and n <= tuning.most_learning_variables else 0
        points, effort = known.points[rows[finite]], {"most": most, "steps": steps, "new": new}
        found = regress(variables, points, values[finite], at, zero, last, prior, **effort)
        if steps:
            learned[int(output)] = found.hyperparameters
        return found

    losses, scale = archive.losses[centre], Scale.of(archive.losses[known.leaders], 0.0)
    levelled = np.where(scale.scaled(archive.losses[rows]) == 0, scale.least, archive.losses[rows])
    objectives = [
        regression(i, values, losses[i], learns=True) if known.has_front else None
        for i, values in enumerate(levelled.T)
    ]

    columns = columns[~np.isin(columns, verdicts)]
    learners = rng.permutation(columns)[: tuning.most_learning]
    fitted = [regression(len(losses) + j, archive.constraints[rows, j], 0.0, j in learners) for j in columns]
    limits, near = [model.posterior for model in fitted if model], order[:most]
    if blocked[near].any():
        points, prior = known.points[near], tuning.boundary_prior
        if found := classify(variables, points, blocked[near], at, np.eye(n), prior, most=most):
            limits.append(found.posterior)
    return Models(rows, objectives, limits, losses, learned)
