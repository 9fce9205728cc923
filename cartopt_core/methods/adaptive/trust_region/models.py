"""The models of one turn: of the objective, of each constraint that matters, and of the failures."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.classification import Classification, classify, is_pass_or_fail
from cartopt_core.methods.surrogates.posterior import Prediction
from cartopt_core.methods.surrogates.regression import Hyperparameters, Regression, regress
from cartopt_core.methods.surrogates.thresholds import find_thresholds
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array


@dataclass
class Models:
    """Each prediction is negative where a point is good: below the centre's value, feasible, or working."""

    objective: Regression
    hyperparameters: list[Hyperparameters]  # the objective's, then each constraint's
    constraints: list[Prediction] = field(default_factory=list)
    passes: list[Prediction] = field(default_factory=list)  # of the constraints that only pass or fail
    failures: list[Prediction] = field(default_factory=list)
    boundaries: list[Classification] = field(
        default_factory=list
    )  # those of the last two that are no thresholds
    is_blind: bool = False  # whether some constraint has had the same bad value at every point

    @property
    def limits(self) -> list[Prediction]:
        return self.constraints + self.passes + self.failures


def fit_models(
    variables: Variables,
    memory: ResultTable,
    centre: ResultTable,
    last: list[Hyperparameters],
    new: int,
    tuning: RegionTuning,
    rng: np.random.Generator,
) -> Models:
    """`new` results have come since the `last` hyperparameters. If none has, those stay."""
    n, at, worked = variables.n, centre.points[0], memory[memory.values < math.inf]
    most = min(tuning.results + tuning.results_per_variable * n, tuning.most_results)
    steps = min(tuning.steps * math.sqrt(new), tuning.most_steps)

    def regression(column: int, values: Array, zero: float, effort: float) -> Regression:
        points, values = worked.points[np.isfinite(values)], values[np.isfinite(values)]
        prior = tuning.warped_prior if len(values) > tuning.warp_after * (n + 2) else tuning.prior
        return regress(
            variables,
            points,
            values,
            at,
            zero,
            last[column],
            tuning.constraint_prior if column else prior,
            most=most,
            steps=round(steps * effort),
            new=new,
        )

    def boundary(points: Array, failed: NDArray[np.bool_]) -> list[Prediction]:
        if failed.all() or not failed.any():
            return []
        if tuning.use_thresholds and (thresholds := find_thresholds(variables, points, failed)):
            return [*thresholds]
        metric = objective.hyperparameters.metric
        if not (found := classify(variables, points, failed, at, metric, tuning.boundary_prior, most=most)):
            return []
        models.boundaries.append(found)
        return [found.posterior]

    objective = regression(0, worked.values, centre.values[0], 1)
    models = Models(objective, [objective.hyperparameters, *last[1:]])
    recent = worked.constraints[-most:].T
    columns = [j for j, at_centre in enumerate(centre.constraints[0]) if _may_bind(recent[j], at_centre)]
    learners = rng.permutation(columns)[: tuning.most_learning]
    for j in columns:
        values = worked.constraints[:, j]
        if values.min() == values.max():
            models.is_blind = True
        elif is_pass_or_fail(values, n):
            models.passes += boundary(worked.points, values > 0)
        else:
            found = regression(1 + j, values, 0.0, tuning.constraint_effort * (j in learners))
            models.hyperparameters[1 + j] = found.hyperparameters
            models.constraints.append(found.posterior)
    if tuning.learn_failures:
        failed = (memory.values == math.inf) | (memory.constraints == math.inf).any(axis=1)
        models.failures = boundary(memory.points, failed)
    return models


def _may_bind(values: Array, at_centre: float) -> bool:
    """Whether a constraint was broken of late, or is nearer to that than its values are to each other."""
    finite = values[np.isfinite(values)]
    return len(finite) > 1 and bool(at_centre > 0 or finite.max() + np.ptp(finite) > 0)
