"""Parameters that take one of a list: of numbers, which are ordered, or of texts, which are not."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem import fields
from cartopt_core.problem.fields import (
    COORDINATE,
    FieldType,
    SettingsError,
    described,
    shown,
)
from cartopt_core.problem.names import has_control_character
from cartopt_core.problem.parameters.base import SAME_NUMBER, START, Axis, Parameter, Value, is_exact_integer
from cartopt_core.problem.points import Array

MOST_CHOICES = 1000
LONGEST_LABEL = 200


def _choice(field: str, value: Any) -> float | str:
    if isinstance(value, bool):
        raise SettingsError(f'{field}: must be a number or a text; write "{str(value).lower()}" in quotes')
    if not isinstance(value, str):
        return float(COORDINATE.check(field, value))
    if not 1 <= len(value) <= LONGEST_LABEL or has_control_character(value):
        raise SettingsError(f"{field}: give 1 to {LONGEST_LABEL} characters, none a control character")
    return str(value)


_CHOICE = FieldType("number or string", _choice)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of a list. Its positions follow the sorted list, so the order of listing changes nothing."""

    is_counted = True

    choices: tuple[Any, ...] = described(
        "choices", fields.list_of(_CHOICE, 1, MOST_CHOICES), "Texts, which have no order, or numbers."
    )
    start: Any = described("start", _CHOICE, START)

    def check(self, field: str) -> None:
        if len({type(choice) for choice in self.choices}) > 1:
            raise SettingsError(f"{field}.choices: give only texts or only numbers; put numbers in quotes")
        first: dict[Any, int] = {}
        for index, choice in enumerate(self.choices):
            if first.setdefault(choice, index) != index:
                raise SettingsError(f"{field}.choices[{index}]: {shown(choice)} is listed twice")
        if self.start is not None and self.start not in self.choices:
            raise SettingsError(f"{field}.start: {shown(self.start)} is not one of the choices")

    @cached_property
    def axis(self) -> Axis:
        start = None if self.start is None else float(sorted(self.choices).index(self.start))
        return Axis(
            start, 0.0, len(self.choices) - 1.0, integer=True, ordered=not isinstance(self.choices[0], str)
        )


@dataclass(frozen=True, kw_only=True)
class NumberChoice(Choice):
    @property
    def bounds(self) -> tuple[float, float]:
        return min(self.choices), max(self.choices)

    def positions(self, coordinates: Array) -> Array:
        return np.interp(coordinates, self._sorted, np.arange(len(self._sorted)), -np.inf, np.inf)

    def coordinates(self, positions: Array) -> Array:
        return np.interp(positions, np.arange(len(self._sorted)), self._sorted)

    def snapped(self, coordinates: Array) -> Array:
        nearest = self.coordinates(self.positions(coordinates).round())
        return np.where(np.abs(nearest - coordinates) <= SAME_NUMBER * np.abs(nearest), nearest, coordinates)

    def listed(self, coordinate: float) -> float:
        return int(coordinate) if self._is_whole and coordinate.is_integer() else coordinate

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(np.array(self.choices, float))

    @cached_property
    def _is_whole(self) -> bool:
        return all(map(is_exact_integer, self.choices))


@dataclass(frozen=True, kw_only=True)
class TextChoice(Choice):
    @property
    def bounds(self) -> tuple[float, float]:
        return 0, len(self.choices) - 1

    def positions(self, coordinates: Array) -> Array:
        is_index = np.isin(coordinates, self._sorted)
        return np.where(
            is_index, self._sorted.argsort()[np.where(is_index, coordinates, 0).astype(int)], -np.inf
        )

    def coordinates(self, positions: Array) -> Array:
        nearest = np.nan_to_num(positions).round().clip(0, len(self.choices) - 1)
        return np.asarray(self._sorted[nearest.astype(int)], float)

    def listed(self, coordinate: float) -> float:
        return int(coordinate)

    def value(self, coordinate: float) -> Value:
        if not (float(coordinate).is_integer() and 0 <= coordinate < len(self.choices)):
            last = len(self.choices) - 1
            raise SettingsError(f"{self.name}: {coordinate:g} is no choice's index; give 0 to {last}")
        return str(self.choices[int(coordinate)])

    def coordinate(self, field: str, value: Any) -> float:
        if not isinstance(value, str) or value not in self.choices:
            listed = ", ".join(map(repr, self.choices[:8])) + ", ..." * (len(self.choices) > 8)
            raise SettingsError(f"{field}: {shown(value)} is not one of the choices: {listed}")
        return float(self.choices.index(value))

    @cached_property
    def _sorted(self) -> NDArray[np.intp]:
        """The labels' indices, in the order of their texts."""
        return np.array(sorted(range(len(self.choices)), key=self.choices.__getitem__))
