"""A VOCS of `gest-api` (variables, objectives, constraints and so on) as search settings, and its points."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gest_api import vocs as gest

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.names import parameter_name
from cartopt_core.problem.points import Array


class Variable(NamedTuple):
    """One of the VOCS. It is one parameter, or one for each element if it is an array."""

    name: str
    fields: dict[str, Any]  # of each parameter
    shape: tuple[int, ...] = ()
    values: Mapping[float, Any] | None = None  # of a discrete one, by their coordinates

    def value(self, coordinates: Array) -> Any:
        found = coordinates.tolist()
        if self.values is not None:
            found = [self.values[x] for x in found]
        elif self.fields["integer"]:
            found = [int(x) for x in found]
        return np.reshape(found, self.shape) if self.shape else found[0]

    def coordinates(self, value: Any) -> list[float]:
        """The inverse of `value`. They are NaN for what the variable cannot be."""
        if self.shape and np.shape(value) != self.shape:
            raise ValueError(f"{self.name}: must have the shape {self.shape}, not {np.shape(value)}")
        given = np.ravel(value).tolist() if self.shape else [value]
        if self.values is None or isinstance(self.fields["choices"][0], float):
            return [float(x) if isinstance(x, numbers.Real) else math.nan for x in given]
        return [next((at for at, known in self.values.items() if known == x), math.nan) for x in given]


class Translation:
    def __init__(self, vocs: gest.VOCS) -> None:
        self.variables = [_variable(name, given) for name, given in vocs.variables.items()]
        self._taken: set[str] = set()
        parameters = [
            {"name": self._own_name(variable.name + "".join(f"[{i}]" for i in index)), **variable.fields}
            for variable in self.variables
            for index in np.ndindex(variable.shape)
        ]
        self.outputs = {name: self._own_name(name) for name in vocs.output_names}  # the search's names
        self.settings: dict[str, Any] = {"parameters": parameters, "require": []}
        if not vocs.objectives:
            raise SettingsError("objectives: give one to minimize or maximize")
        for name, objective in vocs.objectives.items():
            self.settings.setdefault(_direction(name, objective), []).append(f"{{{self.outputs[name]}}}")
        for name, constraint in vocs.constraints.items():
            self.settings["require"] += _comparisons(name, constraint, f"{{{self.outputs[name]}}}")

    def point(self, x: Array) -> dict[str, Any]:
        parts = np.split(x, np.cumsum([math.prod(variable.shape) for variable in self.variables])[:-1])
        return {each.name: each.value(part) for each, part in zip(self.variables, parts, strict=True)}

    def row(self, point: Mapping[str, Any]) -> Array:
        """The inverse of `point`."""
        for variable in self.variables:
            if variable.name not in point:
                raise ValueError(f"{variable.name}: is missing")
        return np.concatenate([variable.coordinates(point[variable.name]) for variable in self.variables])

    def _own_name(self, name: str) -> str:
        """The name as it is, so that `require` can use it, unless the search does not take it."""
        try:
            parameter_name("", name)
        except SettingsError:
            name = "unnamed"
        if name.casefold() in self._taken:
            return self._own_name(f"{name[:50]} {len(self._taken)}")
        self._taken.add(name.casefold())
        return name


def _variable(name: str, given: Any) -> Variable:
    dtype, shape = given.dtype, ()
    if isinstance(dtype, tuple):  # a type and a shape, or only a shape
        dtype, shape = dtype if isinstance(dtype[0], type | str) else (None, dtype)
        shape = tuple(np.ravel(shape).tolist())
    if isinstance(given, gest.DiscreteVariable):
        return _discrete(name, given, shape)
    if not isinstance(given, gest.ContinuousVariable) or type(given).__name__ == "ContextualVariable":
        raise SettingsError(f"variables.{name}: must be continuous or discrete, not a {type(given).__name__}")
    low, high = given.domain
    if given.default_value is None and not math.isfinite(high - low):
        raise SettingsError(f"variables.{name}: give a finite domain, or a default_value to start from")
    is_integer = dtype is not None and np.dtype(dtype).kind in "iu"
    return Variable(
        name, {"low": low, "high": high, "start": given.default_value, "integer": is_integer}, shape
    )


def _discrete(name: str, given: gest.DiscreteVariable, shape: tuple[int, ...]) -> Variable:
    """Numbers are ordered. Any other values get labels, in an order that is the same in every process."""
    if all(isinstance(value, numbers.Real) for value in given.values):
        values = {float(value): value for value in given.values}
        return Variable(name, {"choices": sorted(values), "start": given.default_value}, shape, values)
    values = {float(index): value for index, value in enumerate(sorted(given.values, key=repr))}
    return Variable(name, {"choices": [f"{index:04}" for index in range(len(values))]}, shape, values)


def _direction(name: str, objective: Any) -> str:
    if not isinstance(objective, gest.MinimizeObjective | gest.MaximizeObjective):
        raise SettingsError(f"objectives.{name}: must be MINIMIZE or MAXIMIZE")
    return "minimize" if isinstance(objective, gest.MinimizeObjective) else "maximize"


def _comparisons(name: str, constraint: Any, output: str) -> list[str]:
    """They hold exactly where the constraint's own `check` does."""
    if isinstance(constraint, gest.BoundsConstraint):
        limits = list(zip((">=", "<="), constraint.range, strict=True))
    elif isinstance(constraint, gest.LessThanConstraint | gest.GreaterThanConstraint):
        limits = [("<" if isinstance(constraint, gest.LessThanConstraint) else ">", constraint.value)]
    else:
        raise SettingsError(f"constraints.{name}: must be LESS_THAN, GREATER_THAN or BOUNDS")
    absent = {"<": math.inf, ">": -math.inf}
    return [f"{output} {relation} {limit!r}" for relation, limit in limits if limit != absent[relation[0]]]
