"""The kinds of parameter. A new kind is a subclass of `Parameter` and a line in `_kind_of`."""

from collections.abc import Mapping
from typing import Any

from cartopt_core.problem import fields
from cartopt_core.problem.fields import LARGEST_WHOLE, SettingsError
from cartopt_core.problem.names import parameter_name
from cartopt_core.problem.parameters.base import Axis, Parameter, Value
from cartopt_core.problem.parameters.choices import MOST_CHOICES, Choice, NumberChoice, TextChoice
from cartopt_core.problem.parameters.ranges import Integer, Real, Stepped

__all__ = [
    "MOST_CHOICES",
    "MOST_VARIABLES",
    "Axis",
    "Choice",
    "Integer",
    "NumberChoice",
    "Parameter",
    "Real",
    "Stepped",
    "TextChoice",
    "Value",
    "every_field",
    "read_parameter",
    "stored_parameter",
]

MOST_VARIABLES = 200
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
    parameter_name(f"{field}.name", given.get("name"))
    parameter = kind(**fields.checked(kind, {key: given.get(key) for key in own}, f"{field}."))
    parameter.check(field)
    return parameter


def stored_parameter(stored: Mapping[str, Any]) -> Parameter:
    kind = _kind_of(stored)
    return kind(**fields.unchecked(kind, stored))
