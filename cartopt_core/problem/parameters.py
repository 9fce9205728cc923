"""The kinds of parameter. A new kind is a subclass of `Parameter` and a line in `_kind_of`.

A parameter's value has three forms. The user's *value* is a number or a label. A point holds a *coordinate*:
the number, or the label's index. The search moves a *position* along an `Axis`: the coordinate itself, or the
count of steps or choices.
"""

import decimal
import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem import fields
from cartopt_core.problem.fields import (
    COORDINATE,
    FLAG,
    LARGEST_REAL,
    LARGEST_WHOLE,
    POSITIVE,
    FieldType,
    SettingsError,
    described,
    shown,
)
from cartopt_core.problem.points import Array

MOST_VARIABLES = 200
MOST_CHOICES = 1000
MOST_STEPS = 10**12
LONGEST_NAME = 100
LONGEST_LABEL = 200
SAME_NUMBER = 1e-9  # of a step or of a choice's size: an imported 0.30000000000000004 is 0.3

# The export's own columns. So are constraint_1, constraint_2, ... No name may be added: users have it.
RESERVED_NAMES = frozenset(
    {"id", "status", "kind", "iteration", "value", "feasible", "error", "attempts", "worker"}
    | {"created_at", "started_at", "finished_at"}
)

Value = float | int | str
_DECIMAL = decimal.Context(prec=60)


class Axis(NamedTuple):
    """The positions that a parameter can take."""

    start: float | None = None
    low: float | None = None
    high: float | None = None
    radius: float | None = None
    log: bool = False
    integer: bool = False
    ordered: bool = True


def has_control_character(text: str) -> bool:
    return any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)


def _name(field: str, name: Any) -> str:
    if not isinstance(name, str) or not 1 <= len(name) <= LONGEST_NAME:
        raise SettingsError(f"{field}: give a text of 1 to {LONGEST_NAME} characters")
    if name != name.strip():
        raise SettingsError(f"{field}: {name!r} starts or ends with a space; remove it")
    if has_control_character(name) or "{" in name or "}" in name or name.startswith("@"):
        raise SettingsError(f"{field}: {name!r} has a brace, a control character or a leading @; remove it")
    if name.casefold() in RESERVED_NAMES or re.fullmatch(r"constraint_\d+", name.casefold()):
        raise SettingsError(f"{field}: {name!r} is a column of the export; choose another name")
    return name


def _choice(field: str, value: Any) -> float | str:
    if isinstance(value, bool):
        raise SettingsError(f'{field}: must be a number or a text; write "{str(value).lower()}" in quotes')
    if not isinstance(value, str):
        return float(COORDINATE.check(field, value))
    if not 1 <= len(value) <= LONGEST_LABEL or has_control_character(value):
        raise SettingsError(f"{field}: give 1 to {LONGEST_LABEL} characters, none a control character")
    return str(value)


_CHOICE = FieldType("number or string", _choice)
_START = "The value of the first run. Default: the middle."


@dataclass(frozen=True, kw_only=True)
class Parameter(ABC):
    name: str = described("name", FieldType("string", _name), "Unique in the study, whatever its case.")
    start: Any = None

    is_counted: ClassVar[bool] = False  # whether its positions differ from its coordinates

    @abstractmethod
    def check(self, field: str) -> None:
        """Refuse fields that do not go together."""

    @property
    @abstractmethod
    def axis(self) -> Axis: ...

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """Of its coordinates."""

    def positions(self, coordinates: Array) -> Array:
        """Between two allowed coordinates, the position is between theirs."""
        return coordinates

    def coordinates(self, positions: Array) -> Array:
        """The inverse of `positions`."""
        return positions

    def snapped(self, coordinates: Array) -> Array:
        """Coordinates that miss an allowed one only by rounding, moved onto it."""
        return coordinates

    def listed(self, coordinate: float) -> float:
        """The coordinate as `x` shows it: an `int` if the parameter takes only whole numbers."""
        return coordinate

    def value(self, coordinate: float) -> Value:
        return self.listed(coordinate)

    def coordinate(self, field: str, value: Any) -> float:
        """The inverse of `value`. It may be outside the bounds."""
        return float(fields.FINITE.check(field, value))

    def with_radius(self, radius: float | None) -> Self:
        """With the study's `radius`, unless the parameter has its own."""
        return self

    def to_dict(self) -> dict[str, Any]:
        return fields.written(self)


@dataclass(frozen=True, kw_only=True)
class Real(Parameter):
    start: float | None = described("start", COORDINATE, _START)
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
        return int(coordinate) if self._is_whole and _is_exact_integer(coordinate) else coordinate

    @property
    def _is_whole(self) -> bool:
        return self.bounds[0].is_integer() and self.step.is_integer()

    def _count(self, number: float) -> float:
        distance = _DECIMAL.subtract(_decimal(number), _decimal(self.bounds[0]))
        return float(_DECIMAL.divide(distance, _decimal(self.step)))

    def _at(self, count: int) -> float:
        return float(_DECIMAL.fma(count, _decimal(self.step), _decimal(self.bounds[0]))) + 0.0


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of a list. Its positions follow the sorted list, so the order of listing changes nothing."""

    is_counted = True

    choices: tuple[Any, ...] = described(
        "choices", fields.list_of(_CHOICE, 1, MOST_CHOICES), "Texts, which have no order, or numbers."
    )
    start: Any = described("start", _CHOICE, _START)

    def check(self, field: str) -> None:
        if len({type(choice) for choice in self.choices}) > 1:
            raise SettingsError(f"{field}.choices: give only texts or only numbers; put numbers in quotes")
        for index, choice in enumerate(self.choices):
            if self.choices.index(choice) != index:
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
        return all(map(_is_exact_integer, self.choices))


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


KINDS = (Real, Integer, Stepped, NumberChoice, TextChoice)


def _kind_of(given: Mapping[str, Any]) -> type[Parameter]:
    if (choices := given.get("choices")) is not None:
        first = fields.entries("choices", choices, 0, LARGEST_WHOLE)[:1]
        return TextChoice if first and isinstance(first[0], str) else NumberChoice
    if given.get("step") is not None:
        return Stepped
    return Integer if given.get("integer") else Real


def every_field() -> dict[str, fields.Field]:
    """The fields of all the kinds, by their keys. `start` is a number or a text."""
    return {field.key: field for kind in KINDS for field in fields.fields_of(kind).values()}


def read_parameter(field: str, given: Any) -> Parameter:
    if not isinstance(given, Mapping):
        raise SettingsError(f"{field}: must be an object with a name, and a start or both low and high")
    fields.refuse_unknown(f"{field}.", given, every_field())
    kind = _kind_of(given)
    own = fields.keys_of(kind)
    for key, value in given.items():
        if key not in own and value is not None and value is not False:
            raise SettingsError(f"{field}.{key}: does not go with choices; leave it out")
    _name(f"{field}.name", given.get("name"))
    parameter = kind(**fields.checked(kind, {key: given.get(key) for key in own}, f"{field}."))
    parameter.check(field)
    return parameter


def stored_parameter(stored: Mapping[str, Any]) -> Parameter:
    kind = _kind_of(stored)
    return kind(**fields.unchecked(kind, stored))


def _decimal(number: float) -> decimal.Decimal:
    return decimal.Decimal(repr(number))


def _is_exact_integer(number: float) -> bool:
    return number.is_integer() and abs(number) <= LARGEST_WHOLE
