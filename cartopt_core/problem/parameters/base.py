"""What every kind of parameter has.

A parameter's value has three forms. The user's *value* is a number or a label. A point holds a *coordinate*:
the number, or the label's index. The search moves a *position* along an `Axis`: the coordinate itself, or the
count of steps or choices.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

from cartopt_core.problem import fields
from cartopt_core.problem.fields import (
    LARGEST_WHOLE,
    FieldType,
    described,
)
from cartopt_core.problem.names import parameter_name
from cartopt_core.problem.points import Array

SAME_NUMBER = 1e-9  # of a step or of a choice's size: an imported 0.30000000000000004 is 0.3
START = "The value of the first run. Default: the middle."

Value = float | int | str


class Axis(NamedTuple):
    """The positions that a parameter can take."""

    start: float | None = None
    low: float | None = None
    high: float | None = None
    radius: float | None = None
    log: bool = False
    integer: bool = False
    ordered: bool = True


@dataclass(frozen=True, kw_only=True)
class Parameter(ABC):
    name: str = described(
        "name", FieldType("string", parameter_name), "Unique in the study, whatever its case."
    )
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


def is_exact_integer(number: float) -> bool:
    return number.is_integer() and abs(number) <= LARGEST_WHOLE
