"""Points that a request gives, as `x` or as `params`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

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


def read_ran_at(space: Space, asked: Array, given: GivenPoint, field: str) -> Array | None:
    """The point that was really used, or None if it is the one that was asked for."""
    x = space.snapped(read_point(space, given, field, asked))
    for parameter, position in zip(space.parameters, space.positions(x), strict=True):
        if isinstance(parameter, TextChoice) and not np.isfinite(position):
            raise Invalid(f"{field}: {parameter.name!r} needs the index of one of its choices.")
    return None if (x == asked).all() else x


def field_of(given: GivenPoint) -> str:
    return "params" if isinstance(given, Mapping) else "x"


def _number(value: Any) -> Any:
    """A form and a shell script give numbers as texts."""
    with suppress(ValueError):
        return parse_number(value) if isinstance(value, str) else value
    return value
