"""The numbers that are modelled, and the study's goal as a known function of them.

A result's elements are a fit's residuals, then each output or parameter that a formula names, then the
constraint values that it carries, then the excesses of the known inequalities.
"""

import numpy as np

from cartopt_core.methods.fit.expansion import Expansion, expand
from cartopt_core.problem.formula import parse_formula
from cartopt_core.problem.interpreter import compute
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result

LOSSES = {"squares": "sum(r^2)", "absolute": "sum(abs(r))", "worst": "max(abs(r))"}


class Elements:
    def __init__(self, settings: Settings) -> None:
        self._settings, goal = settings, settings.goal
        self._objective = parse_formula(LOSSES[goal.fit.loss]) if goal.fit else goal.objectives[0].formula
        self._sign = 1 if settings.direction == "minimize" else -1
        self._limits = [limit.excess for limit in goal.limits]
        formulas = self._limits if goal.fit else [self._objective, *self._limits]
        self._names = list(dict.fromkeys(name for formula in formulas for name in formula.names))
        self._known = [requirement for requirement in goal.known if not requirement.is_equality]
        self.lengths: list[int] = []  # of the parts, as in the first result

    def of(self, result: Result) -> Array | None:
        """None if its series differ in length from the first result's."""
        space, goal = self._settings.space, self._settings.goal
        x = space.coordinates(result.x[None])
        named = {**result.outputs, **dict(zip(space.names, x[0].tolist(), strict=True))}
        parts = [
            goal.residuals(result.outputs) if goal.fit else np.empty(0),
            *(np.array(named[name], float, ndmin=1) for name in self._names),
            np.array(result.constraints[: self._settings.constraints], float),
            np.concatenate([np.empty(0), *(requirement.excesses(x)[0] for requirement in self._known)]),
        ]
        lengths = list(map(len, parts))
        self.lengths = self.lengths or lengths
        return np.concatenate(parts) if lengths == self.lengths else None

    @property
    def of_objective(self) -> slice:
        """The elements that the objective depends on."""
        return slice(sum(self.lengths[: 1 if self._settings.fit else 1 + len(self._objective.names)]))

    def rank(self, elements: Array) -> tuple[float, float]:
        """The violation and the value to minimize, as a result with these elements would have them."""
        residuals, *series, told, _ = self._split(elements)
        named = dict(zip(self._names, series, strict=True))
        excesses = np.array([*told, *(compute(limit, named).max() for limit in self._limits)])
        value = self._sign * compute(self._objective, {"r": residuals} if self._settings.fit else named)[0]
        violation = np.maximum(excesses, 0).sum()
        return (float(violation), float(value)) if np.isfinite(violation + value) else (np.inf, np.inf)

    def expand(self, elements: Array, slopes: Array) -> tuple[Expansion, list[Expansion], Expansion]:
        """The objective, each limit's excess, and the known excesses. `slopes` has a row for each element."""
        residuals, *series, told, known = map(Expansion, self._split(elements), self._split(slopes))
        named = dict(zip(self._names, series, strict=True))
        objective = expand(self._objective, {"r": residuals} if self._settings.fit else named)
        limits = [Expansion(told.value[[i]], told.slope[[i]]) for i in range(len(told.value))]
        return objective.times(self._sign), limits + [expand(limit, named) for limit in self._limits], known

    def _split(self, rows: Array) -> list[Array]:
        ends = np.cumsum(self.lengths).tolist()
        return [rows[end - length : end] for length, end in zip(self.lengths, ends, strict=True)]
