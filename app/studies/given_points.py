"""Points that a request gives, as `x` or as `params`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from app.studies.errors import Invalid
from cartopt_client.formats.numbers import parse_number
from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.parameters import TextChoice
from cartopt_core.problem.points import Array
from cartopt_core.problem.space import Space

GivenPoint = Sequence[float] | Array | Mapping[str, Any]


def read_point(space: Space, given: GivenPoint, field: str, others: Array | None = None) -> Array:
    """It may be outside the space. Parameters that are left out take their values in `others`."""
    if isinstance(given, Mapping):
        labelled = {parameter.name for parameter in space.parameters if isinstance(parameter, TextChoice)}
        given = {name: value if name in labelled else _number(value) for name, value in given.items()}
    try:
        return space.point(field, given, others)
    except SettingsError as error:
        raise Invalid(f"{error}.") from None


def field_of(given: GivenPoint) -> str:
    return "params" if isinstance(given, Mapping) else "x"


def _number(value: Any) -> Any:
    """A form and a shell script give numbers as texts."""
    with suppress(ValueError):
        return parse_number(value) if isinstance(value, str) else value
    return value
