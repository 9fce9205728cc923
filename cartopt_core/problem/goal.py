"""What a study wants of outputs and parameters: `minimize`, `maximize` or `fit`, and `require`."""

import difflib
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.fit import Fit
from cartopt_core.problem.formula import Comparison, Formula, FormulaError, parse_comparisons, parse_formula
from cartopt_core.problem.interpreter import compute
from cartopt_core.problem.outputs import Outputs, ResultError
from cartopt_core.problem.parameters import Parameter, TextChoice
from cartopt_core.problem.points import Array
from cartopt_core.problem.requirements import KnownComparison, KnownRequirement

# A step of a formula costs about as much as its series' length, plus this.
STEP_COST = 200
MOST_COST = 200_000_000  # about a second
MOST_COMPARISONS = 1000  # in all the requirements: a chain holds several
MOST_KNOWN_COST = 20_000  # of the known requirements, which are computed many times for each point

T = TypeVar("T")

Direction = Literal["minimize", "maximize"]


class Objective(NamedTuple):
    direction: Direction
    formula: Formula


class Goal:
    """`limits` are the comparisons that need outputs, and `known` those that do not."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        objectives: Sequence[tuple[Direction, str]],
        require: Sequence[str | KnownRequirement],
        fit: Fit | None = None,
    ) -> None:
        names = [parameter.name for parameter in parameters]
        self._columns = {name: column for column, name in enumerate(names)}
        self._texts = {parameter.name for parameter in parameters if isinstance(parameter, TextChoice)}
        self.fit = fit
        self.objectives = [Objective(way, _parsed(way, parse_formula, text)) for way, text in objectives]
        self.limits: list[Comparison] = []
        self.known: list[KnownRequirement] = []
        for objective in self.objectives:
            self._check_names(*objective)
        for index, requirement in enumerate(require):
            if isinstance(requirement, str):
                for comparison in _parsed(f"require[{index}]", parse_comparisons, requirement):
                    self._add(f"require[{index}]", comparison, names)
            else:
                self.known.append(requirement)
        formulas = [*(each.formula for each in self.objectives), *(limit.excess for limit in self.limits)]
        self._names = list(dict.fromkeys(name for formula in formulas for name in formula.names))
        self._steps = sum(len(formula.steps) for formula in formulas)
        self.has_formulas = bool(formulas or fit)
        self.gives_value = bool(self.objectives or fit)  # if not, each result carries its own
        needed = [name for name in self._names if name not in self._columns]
        self.needed_outputs = list(dict.fromkeys([*(fit.data if fit else ()), *needed]))

    def cost(self, outputs: Outputs) -> int:
        """A measure of the time that `evaluate` takes."""
        series = [value for name in self.needed_outputs if isinstance(value := outputs.get(name), list)]
        return self._steps * (STEP_COST + max(map(len, series), default=0))

    def evaluate(self, x: Array, outputs: Outputs) -> tuple[list[float], list[float]]:
        """The value of each objective or of the fit, and by how much each limit is exceeded."""
        if not self.has_formulas:
            return [], []
        if self.cost(outputs) > MOST_COST:
            raise ResultError("outputs: the formulas take too long on series this long; send shorter ones")
        named = {name: self._value(name, x, outputs) for name in self._names}
        try:
            excesses = [_excess(limit, compute(limit.excess, named)) for limit in self.limits]
            values = [_one_number(objective.formula, named) for objective in self.objectives]
        except FormulaError as error:
            raise ResultError(f"outputs: {error}") from None
        return [float(self.fit.loss_of(self.residuals(outputs)))] if self.fit else values, excesses

    def residuals(self, outputs: Outputs) -> Array:
        """Of a run against the data of the fit."""
        assert self.fit
        series = {name: self._output(name, outputs) for name in self.fit.data}
        return self.fit.residuals(series.__getitem__)

    def _add(self, field: str, comparison: Comparison, names: list[str]) -> None:
        self._check_names(field, comparison.excess)
        is_known = all(name in self._columns for name in comparison.excess.names)
        known = KnownComparison(comparison, names) if is_known else None
        if comparison.relation == "==" and (known is None or known.linear_form is None):
            raise SettingsError(
                f"{field}: == is for linear formulas of parameters; give a range, such as 0.99 <= a <= 1.01"
            )
        if known:
            self.known.append(known)
        else:
            self.limits.append(comparison)
        if len(self.known) + len(self.limits) > MOST_COMPARISONS:
            raise SettingsError(f"{field}: the requirements may have {MOST_COMPARISONS:,} comparisons in all")
        if known and sum(each.cost for each in self.known) > MOST_KNOWN_COST:
            raise SettingsError(
                f"{field}: together, the requirements between parameters are too long; shorten them,"
                " or have the simulator report their values as outputs"
            )

    def _check_names(self, field: str, formula: Formula) -> None:
        if not formula.names:
            raise SettingsError(f"{field}: {formula.text[:100]!r} names no output and no parameter")
        for name in self._texts.intersection(formula.names):
            raise SettingsError(f"{field}: the choices of {name!r} are texts, and a formula needs numbers")

    def _value(self, name: str, x: Array, outputs: Outputs) -> Array:
        return x[self._columns[name], None] if name in self._columns else self._output(name, outputs)

    def _output(self, name: str, outputs: Outputs) -> Array:
        if name not in outputs:
            known = {other.casefold(): other for other in [*outputs, *self._columns]}
            near = difflib.get_close_matches(name.casefold(), known, n=1)
            advice = f". Is it {known[near[0]]!r}?" if near else ""
            raise ResultError(f"outputs.{name}: is missing, and the study's goal needs it{advice}")
        value = outputs[name]
        if isinstance(value, str) or value == []:
            raise ResultError(f"outputs.{name}: the study's goal needs a number, not {value!r:.40}")
        return np.array(value, float, ndmin=1)


def _parsed(field: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except FormulaError as error:
        raise SettingsError(f"{field}: in {text[:100]!r}, {error}") from None


def _one_number(formula: Formula, named: dict[str, Array]) -> float:
    if len(value := compute(formula, named)) > 1:
        name = next(name for name in formula.names if len(named[name]) > 1)
        raise ResultError(
            f"outputs.{name}: is a series of {len(named[name]):,} numbers, so {formula.text!r}"
            " is not one number; use max, min, sum or mean"
        )
    return float(value[0])


def _excess(limit: Comparison, excesses: Array) -> float:
    """Of the worst element. One that is not defined breaks the limit without end."""
    excess = float(excesses.max())
    if math.isnan(excess):
        return math.inf
    return math.ulp(0) if excess == 0 and limit.relation == "<" else excess
