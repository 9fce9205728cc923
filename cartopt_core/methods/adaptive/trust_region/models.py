"""The models of one turn: one of the objective, one of each constraint that matters, and one of the failures."""

import math
from typing import NamedTuple

import numpy as np

from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.classification import Classification, classify, is_pass_or_fail
from cartopt_core.methods.surrogates.posterior import Posterior
from cartopt_core.methods.surrogates.regression import Hyperparameters, Regression, regress
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array


class Models(NamedTuple):
    """Each is negative where it is good: below the centre's value, feasible, or working."""

    objective: Regression
    constraints: list[Posterior]
    verdicts: list[Classification]  # of the constraints that only pass or fail
    failures: Classification | None
    hyperparameters: list[Hyperparameters]  # the objective's, then each constraint's
    is_blind: bool  # whether some constraint has had the same bad value at every point

    @property
    def boundaries(self) -> list[Classification]:
        return [*self.verdicts, *([self.failures] if self.failures else [])]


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

    def regression(column: int, points: Array, values: Array, zero: float, effort: float) -> Regression:
        learning = {"most": most, "steps": round(steps * effort), "new": new}
        return regress(variables, points, values, at, zero, last[column], tuning.prior, **learning)

    objective = regression(0, worked.points, worked.values, centre.values[0], 1)
    hyperparameters, metric = [objective.hyperparameters, *last[1:]], objective.hyperparameters.metric
    constraints, verdicts, is_blind = [], [], False
    columns = [
        j
        for j, column in enumerate(worked.constraints[-most:].T)
        if _may_bind(column, centre.constraints[0, j])
    ]
    learners = rng.permutation(columns)[: tuning.most_learning]
    for j in columns:
        values = worked.constraints[:, j]
        if values.min() == values.max():
            is_blind = True
        elif is_pass_or_fail(values, n):
            verdicts.append(
                classify(variables, worked.points, values > 0, at, metric, tuning.boundary_prior, most=most)
            )
        else:
            finite, effort = np.isfinite(values), tuning.constraint_effort * (j in learners)
            found = regression(1 + j, worked.points[finite], values[finite], 0.0, effort)
            hyperparameters[1 + j] = found.hyperparameters
            constraints.append(found.posterior)

    failed = (memory.values == math.inf) | (memory.constraints == math.inf).any(axis=1)
    failures = None
    if tuning.learn_failures and failed.any():
        failures = classify(variables, memory.points, failed, at, metric, tuning.boundary_prior, most=most)
    return Models(objective, constraints, [v for v in verdicts if v], failures, hyperparameters, is_blind)


def _may_bind(values: Array, at_centre: float) -> bool:
    """Whether a constraint has been broken of late, or is nearer to that than its values are to each other."""
    finite = values[np.isfinite(values)]
    return len(finite) > 1 and bool(at_centre > 0 or finite.max() + np.ptp(finite) > 0)
