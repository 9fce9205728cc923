"""What a simulator computed: a number, a series or a short text under each name."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from cartopt_core.problem.names import LONGEST_NAME, is_name

MOST_NAMES = 1000
MOST_NUMBERS = 100_000
LONGEST_TEXT = 1000

Output = float | list[float] | str
Outputs = Mapping[str, Output]

NO_OUTPUTS: Outputs = {}


class ResultError(ValueError):
    """A result cannot be used. The message starts with the field's name."""


class GoalUndefined(ArithmeticError):
    """A run's outputs have the right form, but the goal has no value for them. The run has failed."""


def read_outputs(given: Any) -> dict[str, Output]:
    """None is NaN, a list of one is its entry, and a boolean is the text `true` or `false`."""
    if not isinstance(given, Mapping):
        raise ResultError("outputs: must map names to numbers, lists of numbers or texts")
    if len(given) > MOST_NAMES:
        raise ResultError(f"outputs: has {len(given):,} names, and the limit is {MOST_NAMES:,}")
    outputs = {_name(name): _output(f"outputs.{name}", value) for name, value in given.items()}
    if (count := size_of(outputs)) > MOST_NUMBERS:
        raise ResultError(f"outputs: has {count:,} numbers, and the limit is {MOST_NUMBERS:,}")
    return outputs


def size_of(outputs: Outputs) -> int:
    return sum(len(value) if isinstance(value, list) else 1 for value in outputs.values())


def _name(name: Any) -> str:
    if not isinstance(name, str) or not is_name(name):
        raise ResultError(f"outputs: {name!r:.40} is no name; give 1 to {LONGEST_NAME} printable characters")
    return str(name)


def _output(field: str, value: Any) -> Output:
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple):
        if len(value) != 1:
            return [x if type(x) is float else _number(f"{field}[{i}]", x) for i, x in enumerate(value)]
        value = value[0]
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return _number(field, value)
    if len(value) > LONGEST_TEXT:
        raise ResultError(f"{field}: a text may have {LONGEST_TEXT:,} characters, not {len(value):,}")
    return value


def _number(field: str, value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise ResultError(f"{field}: must be a number, not {value!r:.40}; a series is a flat list of numbers")
    try:
        return float(value)
    except OverflowError:
        raise ResultError(f"{field}: is too large for a floating-point number") from None
