"""Parameters that take the numbers of a range: all of them, the whole ones, or those in steps."""

import decimal
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cartopt_core.problem import fields
from cartopt_core.problem.fields import (
    COORDINATE,
    FLAG,
    LARGEST_REAL,
    LARGEST_WHOLE,
    POSITIVE,
    SettingsError,
    described,
)
from cartopt_core.problem.parameters.base import SAME_NUMBER, START, Axis, Parameter, is_exact_integer
from cartopt_core.problem.points import Array

MOST_STEPS = 10**12

_DECIMAL = decimal.Context(prec=60)


@dataclass(frozen=True, kw_only=True)
class Real(Parameter):
    start: float | None = described("start", COORDINATE, START)
    low: float | None = described("low", fields.bound(-math.inf), "The lower bound.")
    high: float | None = described("high", fields.bound(math.inf), "The upper bound. Equal bounds fix it.")
    radius: float | None = described("radius", POSITIVE, "Half the first search box's width.")
    log: bool = described("log", FLAG, "Search its logarithm.", False)
    integer: bool = described("integer", FLAG, "Whole numbers only.", False)

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high

    @property
    def numbers(self) -> dict[str, float]:
        """Those of its bounds and start that are given."""
        pairs = (("low", self.low), ("high", self.high), ("start", self.start))
        return {key: number for key, number in pairs if number is not None}

    def check(self, field: str) -> None:
        low, high = self.bounds
        if self.start is None and (self.low is None or self.high is None):
            raise SettingsError(f"{field}.start: {self.name!r} needs a start, or both low and high")
        if low > high:
            raise SettingsError(f"{field}.low: {low} is above high, {high}; swap them")
        if self.start is not None and not low <= self.start <= high:
            raise SettingsError(f"{field}.start: {self.start} is outside the bounds; give {low} to {high}")
        for key, number in self.numbers.items():
            if self.log and number < 1 / LARGEST_REAL:
                raise SettingsError(f"{field}.{key}: must be above 0 on a log scale, not {number:g}")

    @property
    def axis(self) -> Axis:
        return Axis(self.start, self.low, self.high, self.radius, self.log, self.integer)

    def with_radius(self, radius: float | None) -> Self:
        return replace(self, radius=self.radius or radius)


@dataclass(frozen=True, kw_only=True)
class Integer(Real):
    def check(self, field: str) -> None:
        super().check(field)
        for key, number in self.numbers.items():
            if abs(number) > LARGEST_WHOLE:
                raise SettingsError(f"{field}.{key}: an integer must be below 2^53 in size; make it a real")
        if self.start is not None and not self.start.is_integer():
            raise SettingsError(f"{field}.start: must be a whole number for an integer, not {self.start}")
        low, high = self.bounds
        if np.ceil(low) > np.floor(high):
            raise SettingsError(f"{field}.low: there is no integer from {low} to {high}; widen the bounds")

    def listed(self, coordinate: float) -> float:
        return int(coordinate) if coordinate.is_integer() else coordinate


@dataclass(frozen=True, kw_only=True)
class Stepped(Real):
    """low + k * step, computed in decimals: 0.3, not 0.30000000000000004."""

    is_counted = True

    step: float = described("step", POSITIVE, "Only `low` plus a whole number of these.")

    def check(self, field: str) -> None:
        if self.low is None or self.high is None:
            raise SettingsError(f"{field}.step: {self.name!r} needs both low and high to have steps")
        super().check(field)
        if self.log:
            raise SettingsError(f"{field}.log: steps are equal; for a log scale, list the values as choices")
        if max(abs(self.low), abs(self.high)) / self.step > MOST_STEPS:
            raise SettingsError(f"{field}.step: {self.step:g} is too fine for these bounds; leave it out")
        if self.integer and not self._is_whole:
            raise SettingsError(f"{field}.step: for an integer, low and step must be whole numbers")
        if self.start is not None and abs((count := self._count(self.start)) - round(count)) > SAME_NUMBER:
            near = " or ".join(repr(self._at(k)) for k in (math.floor(count), math.ceil(count)))
            raise SettingsError(f"{field}.start: {self.start} is between two steps; give {near}")

    @cached_property
    def axis(self) -> Axis:
        last = math.floor(self._count(self.bounds[1]) + SAME_NUMBER)
        start = None if self.start is None else float(round(self._count(self.start)))
        return Axis(start, 0.0, float(last), self.radius and self.radius / self.step, integer=True)

    def positions(self, coordinates: Array) -> Array:
        counts = (coordinates - self.bounds[0]) / self.step
        return np.where(self.coordinates(counts.round()) == coordinates, counts.round(), counts)

    def coordinates(self, positions: Array) -> Array:
        found = self.bounds[0] + positions * self.step
        whole = np.isfinite(positions) & (positions == positions.round())
        counts, inverse = np.unique(positions[whole], return_inverse=True)
        found[whole] = np.array([self._at(int(count)) for count in counts.tolist()])[inverse]
        return found

    def snapped(self, coordinates: Array) -> Array:
        nearest = self.coordinates(self.positions(coordinates).round())
        slack = SAME_NUMBER * self.step + 2 * np.spacing(np.abs(nearest))
        return np.where(np.abs(nearest - coordinates) <= slack, nearest, coordinates)

    def listed(self, coordinate: float) -> float:
        return int(coordinate) if self._is_whole and is_exact_integer(coordinate) else coordinate

    @property
    def _is_whole(self) -> bool:
        return self.bounds[0].is_integer() and self.step.is_integer()

    def _count(self, number: float) -> float:
        distance = _DECIMAL.subtract(_decimal(number), _decimal(self.bounds[0]))
        return float(_DECIMAL.divide(distance, _decimal(self.step)))

    def _at(self, count: int) -> float:
        """A step that misses `high` only by rounding is `high`: three steps of 1/3 end at 1."""
        low, high = self.bounds
        number = float(_DECIMAL.fma(count, _decimal(self.step), _decimal(low))) + 0.0
        return high if count and abs(number - high) <= 2 * SAME_NUMBER * self.step else number


def _decimal(number: float) -> decimal.Decimal:
    return decimal.Decimal(repr(number))
