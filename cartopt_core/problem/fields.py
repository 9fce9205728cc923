"""Fields that a user writes: their types, their checks and their stored form.

A dataclass declares each such field once, with `described`. The checks, the stored JSON and the API's schema
all follow from that. The key is given apart from the attribute's name, because users and databases hold it.
"""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

LARGEST_REAL = 1e300
LARGEST_WHOLE = 2**53 - 1  # the largest integer that every JSON reader keeps exact

JsonType = Literal[
    "number", "bound", "integer", "boolean", "string", "number or string", "parameter", "object"
]


class SettingsError(ValueError):
    """A setting is wrong. The message starts with the field's name and says what to give."""


class FieldType(NamedTuple):
    json: JsonType  # of the value, or of each entry of a list
    check: Callable[[str, Any], Any]  # given the field's name and a value, returns the value to keep
    schema: Mapping[str, Any] = {}  # the limits, as JSON Schema
    most_entries: int | None = None  # None: not a list


class Field(NamedTuple):
    key: str
    type: FieldType
    description: str
    default: Any


def described(key: str, type: FieldType, description: str, default: Any = None) -> Any:
    """A dataclass field that users write under `key`."""
    return dataclasses.field(default=default, metadata={"field": Field(key, type, description, default)})


@cache
def fields_of(cls: Any) -> dict[str, Field]:
    """By the attribute's name."""
    return {f.name: f.metadata["field"] for f in dataclasses.fields(cls) if "field" in f.metadata}


def keys_of(cls: Any) -> list[str]:
    return [field.key for field in fields_of(cls).values()]


def checked(cls: Any, given: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Keywords for `cls` from what a user gave. A field that is None is left out."""
    refuse_unknown(prefix, given, keys_of(cls))
    return {
        name: field.type.check(prefix + field.key, given[field.key])
        for name, field in fields_of(cls).items()
        if given.get(field.key) is not None
    }


def unchecked(cls: Any, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords for `cls` from what `written` gave. What one release accepted, no later one refuses."""
    values = {name: stored.get(field.key) for name, field in fields_of(cls).items()}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items() if v is not None}


def written(instance: Any) -> dict[str, Any]:
    """Every field, by its key."""
    values = {field.key: getattr(instance, name) for name, field in fields_of(instance.__class__).items()}
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values.items()}


def refuse_unknown(prefix: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name)[:100].lower(), known, n=1)
            advice = f"did you mean {near[0]}?" if near else f"the fields are {', '.join(known)}"
            raise SettingsError(f"{prefix}{ascii(name)[:100].strip(chr(39))}: unknown field; {advice}")


def shown(value: Any) -> str:
    return "so large a number" if isinstance(value, int) and abs(value) > 1e30 else f"{value!r:.40}"


# The types


def _finite(field: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value) + 0.0
        except OverflowError:
            pass
    raise SettingsError(f"{field}: must be a finite number, not {shown(value)}")


def _coordinate(field: str, value: Any) -> float:
    if abs(number := _finite(field, value)) > LARGEST_REAL:
        raise SettingsError(f"{field}: must be at most {LARGEST_REAL:g} in size; leave out a missing bound")
    return number


def _fraction(field: str, value: Any) -> float:
    if not 0 < (number := _finite(field, value)) < 1:
        raise SettingsError(f"{field}: must be between 0 and 1, not {number:g}")
    return number


def _flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingsError(f"{field}: must be true or false, not {shown(value)}")
    return bool(value)


def positive(most: float = LARGEST_REAL) -> FieldType:
    def check(field: str, value: Any) -> float:
        if not 0 < (number := _finite(field, value)) <= most:
            raise SettingsError(f"{field}: must be above 0 and at most {most:,.10g}, not {number:g}")
        return number

    return FieldType("number", check, {"exclusiveMinimum": 0, "maximum": most})


def bound(absent: float) -> FieldType:
    """A coordinate, or the infinity that stands for no bound."""

    def check(field: str, value: Any) -> float | None:
        return None if isinstance(value, float) and value == absent else _coordinate(field, value)

    return FieldType("bound", check)


def whole(least: int, most: int = LARGEST_WHOLE) -> FieldType:
    def check(field: str, value: Any) -> int:
        if not (number := _finite(field, value)).is_integer() or not least <= number <= most:
            raise SettingsError(
                f"{field}: must be a whole number from {least} to {most:,}, not {shown(value)}"
            )
        return int(number)

    return FieldType("integer", check, {"minimum": least, "maximum": most})


def one_of(*words: str) -> FieldType:
    """One of the words, in any letter case."""

    def check(field: str, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in words:
            raise SettingsError(f"{field}: must be {' or '.join(map(repr, words))}, not {shown(value)}")
        return value.lower()

    return FieldType("string", check, {"enum": list(words)})


def entries(field: str, value: Any, least: int, most: int) -> Sequence[Any]:
    """A list's entries. Some languages send a list of one as its entry alone."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    found = value if isinstance(value, Sequence) and not isinstance(value, str | bytes) else [value]
    if not least <= len(found) <= most:
        raise SettingsError(f"{field}: has {len(found):,} entries; give {least} to {most:,}")
    return found


def list_of(entry: FieldType, least: int, most: int) -> FieldType:
    def check(field: str, value: Any) -> tuple[Any, ...]:
        found = entries(field, value, least, most)
        return tuple(entry.check(f"{field}[{index}]", each) for index, each in enumerate(found))

    return FieldType(entry.json, check, entry.schema, most)


FINITE = FieldType("number", _finite)
COORDINATE = FieldType("number", _coordinate)
POSITIVE = positive()
FRACTION = FieldType("number", _fraction, {"exclusiveMinimum": 0, "exclusiveMaximum": 1})
FLAG = FieldType("boolean", _flag)
