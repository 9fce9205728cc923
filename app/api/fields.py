"""The types of requests' fields, forgiving of clients' habits and of nothing else.

R writes a scalar as a list of one, MATLAB a list of one as a scalar, and a form has only strings.
"""

import difflib
import math
import re
from contextlib import suppress
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from cartopt_client.formats.numbers import parse_number
from cartopt_core.problem.fields import LARGEST_WHOLE
from cartopt_core.problem.outputs import Output, ResultError, read_outputs

LARGEST_ID = LARGEST_WHOLE
ERROR_LENGTH = 4000

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")  # PostgreSQL refuses NUL, and UTF-8 half a surrogate pair


class Fields(BaseModel):
    """An object that refuses unknown fields. A null stands for the default."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": False})
    ignored: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown(cls, data: Any) -> Any:
        data = unboxed(data)
        if not isinstance(data, dict):
            raise ValueError("must be an object with named fields")
        for name in data:
            if name not in cls.model_fields and name not in cls.ignored:
                nearest = difflib.get_close_matches(name[:100].lower(), cls.model_fields, 1, 0.5)
                cure = f"Did you mean {nearest[0]!r}?" if nearest else f"Use {', '.join(cls.model_fields)}."
                raise ValueError(f"unknown field {name[:100]!r}. {cure}")
        return data


def unboxed(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def at_most(count: int) -> Any:
    return Field(max_length=count, fail_fast=True)


def _boxed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _number(value: Any) -> float:
    value = unboxed(value)
    if value is None:
        return math.nan
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool):
        raise ValueError("must be a number, not a boolean")
    if not isinstance(value, int | float):
        raise ValueError("must be one number")
    return float(value)


def _finite(value: Any) -> float:
    number = _number(value)
    if not math.isfinite(number):
        raise ValueError("must be a finite number")
    return number


def _whole(value: Any) -> int:
    if type(value) is int:
        return value
    number = _finite(value)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)


def _flag(value: Any) -> Any:
    value = unboxed(value)
    return {"true": True, "false": False}.get(value.lower(), value) if isinstance(value, str) else value


def _text(value: Any) -> Any:
    value = unboxed(value)
    if type(value) is int:  # a worker named by its rank, say
        return str(value)
    return _UNSTORABLE.sub("\N{REPLACEMENT CHARACTER}", value) if isinstance(value, str) else value


def _error_text(value: Any) -> Any:
    if isinstance(value, list) and all(isinstance(line, str) for line in value):
        value = "\n".join(value)
    text = _text(value)
    return text[:ERROR_LENGTH] if isinstance(text, str) else text


def _outputs(given: Any) -> dict[str, Output]:
    """A number may come in a string, as a value may. One with a leading zero, such as 007, is a text."""
    given = unboxed(given)
    if isinstance(given, dict):
        given = {_text(name): _output(unboxed(value)) for name, value in given.items()}
    try:
        return read_outputs({} if given is None or given == [] else given)
    except ResultError as error:
        raise ValueError(str(error).removeprefix("outputs").lstrip(":. ")) from None


def _output(value: Any) -> Any:
    if isinstance(value, list):
        return [_output(entry) if isinstance(entry, str) else entry for entry in value]
    if isinstance(value, str) and value.strip() and not re.fullmatch(r"0\d+", value):
        with suppress(ValueError):
            return parse_number(value)
    return _text(value) if isinstance(value, str) else value


# Each of these goes last in an `Annotated`, so that it runs first and the limits stay in the schema.
UNBOXED = BeforeValidator(unboxed)
BOXED = BeforeValidator(_boxed)
FINITE = BeforeValidator(_finite)
WHOLE = BeforeValidator(_whole)
TEXT = BeforeValidator(_text)

Finite = Annotated[float, FINITE]
Whole = Annotated[int, WHOLE]
Text = Annotated[str, TEXT]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(_flag)]
Id = Annotated[int, Field(ge=1, le=LARGEST_ID), WHOLE]
Label = Annotated[str, Field(max_length=200), TEXT]
ErrorText = Annotated[str, BeforeValidator(_error_text)]
Outputs = Annotated[
    Any,
    BeforeValidator(_outputs),
    WithJsonSchema(
        {"type": "object", "additionalProperties": {"type": ["number", "string", "array", "null"]}}
    ),
]
# NaN stands for every spelling of "failed" that is not an infinity.
Value = Annotated[float, BeforeValidator(_number), WithJsonSchema({"type": ["number", "string", "null"]})]
