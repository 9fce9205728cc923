"""The points that a study allows, in the user's terms: within the bounds, steps, choices and requirements."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.parameters import Parameter, Real, Value
from cartopt_core.problem.points import Array
from cartopt_core.problem.requirements import KnownRequirement

Mask = NDArray[np.bool_]


class Space:
    """`names`, `low`, `high`, `log` and `integer` have an entry for each parameter. Points are rows."""

    def __init__(self, parameters: Sequence[Parameter], known: Sequence[KnownRequirement] = ()) -> None:
        self.parameters, self.known = tuple(parameters), tuple(known)
        self.names = tuple(parameter.name for parameter in parameters)
        self.low, self.high = np.array([parameter.bounds for parameter in parameters], float).T
        self.log = np.array([parameter.axis.log for parameter in parameters])
        self.integer = np.array([parameter.axis.integer for parameter in parameters])  # of its positions
        self._counted = [(j, parameter) for j, parameter in enumerate(parameters) if parameter.is_counted]
        self.has_counted = bool(self._counted)

    @cached_property
    def are_plain_numbers(self) -> bool:
        """Whether `x`, `params` and positions are all the coordinates as they are."""
        return all(type(parameter) is Real for parameter in self.parameters)

    def contains(self, X: Array) -> Mask:
        inside = self._within_limits(X, self.known)
        with np.errstate(invalid="ignore"):
            positions = self.positions(X)
            if self.has_counted:  # a position has fewer digits than a coordinate may have
                inside &= (self.coordinates(positions) == X).all(axis=1)
        whole = positions[:, self.integer]
        return np.asarray(inside & (np.isfinite(whole) & (whole == whole.round())).all(axis=1))

    def encloses(self, X: Array) -> Mask:
        """`contains`, but whatever the steps and the equalities."""
        return self._within_limits(
            X, [requirement for requirement in self.known if not requirement.is_equality]
        )

    def why_outside(self, x: Array) -> str | None:
        """A sentence without its full stop, or None if the point is allowed."""
        for parameter, coordinate in zip(self.parameters, x.tolist(), strict=True):
            low, high = parameter.bounds
            if not low <= coordinate <= high:
                return f"{parameter.name} = {coordinate!r} is outside its bounds, {low:g} to {high:g}"
            if not Space([parameter]).contains(np.array([[coordinate]]))[0]:
                return f"{parameter.name} = {coordinate!r} is not one of the values that it takes"
        broken = (requirement for requirement in self.known if not requirement.holds(x[None])[0])
        return next((f"it breaks the requirement {requirement.text!r}" for requirement in broken), None)

    def snapped(self, X: Array) -> Array:
        """With the coordinates that miss a step or a choice only by rounding moved onto it."""
        return self._by_column(X, "snapped")

    def positions(self, X: Array) -> Array:
        return self._by_column(X, "positions")

    def coordinates(self, positions: Array) -> Array:
        return self._by_column(positions, "coordinates")

    def listed(self, x: Array) -> list[float]:
        """A point as `x` shows it: with whole numbers as `int`s, and a label's index."""
        coordinates: list[float] = x.tolist()
        if self.are_plain_numbers:
            return coordinates
        return [parameter.listed(c) for parameter, c in zip(self.parameters, coordinates, strict=True)]

    def params(self, x: Array) -> dict[str, Value]:
        """A point's values by name."""
        if self.are_plain_numbers:
            return dict(zip(self.names, x.tolist(), strict=True))
        return {p.name: p.value(c) for p, c in zip(self.parameters, x.tolist(), strict=True)}

    def point(
        self, field: str, given: Mapping[str, Any] | Sequence[float] | Array, others: Array | None = None
    ) -> Array:
        """A point from its `x` or its `params`. Those that are left out take their values in `others`."""
        if not isinstance(given, Mapping):
            if len(given) != len(self.names):
                raise SettingsError(
                    f"{field}: the study has {len(self.names)} variables, and this point has {len(given)}"
                )
            return np.array(given, float)
        for name in given.keys() - set(self.names):
            raise SettingsError(f"{field}: {str(name)[:100]!r} is not one of the study's parameters")
        x = np.empty(len(self.names)) if others is None else others.copy()
        for j, parameter in enumerate(self.parameters):
            if parameter.name in given:
                x[j] = parameter.coordinate(f"{field}.{parameter.name}", given[parameter.name])
            elif others is None:
                raise SettingsError(f"{field}: {parameter.name!r} is missing")
        return x

    def _within_limits(self, X: Array, requirements: Sequence[KnownRequirement]) -> Mask:
        inside = (np.isfinite(X) & (self.low <= X) & (self.high >= X) & (~self.log | (X > 0))).all(axis=1)
        for requirement in requirements:
            if inside.any():
                inside[inside] = requirement.holds(X[inside])
        return np.asarray(inside)

    def _by_column(self, X: Array, method: str) -> Array:
        if not self._counted:
            return X
        X = np.array(X, float)
        for j, parameter in self._counted:
            X[..., j] = getattr(parameter, method)(np.atleast_1d(X[..., j])).reshape(X.shape[:-1])
        return X
