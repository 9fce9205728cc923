"""A study's fields as a request gives them. The models are made from the fields' one definition.

They only allow for clients' habits, such as a number in a string. `Config` checks the values.
"""

from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema, create_model

from app.api.fields import BOXED, UNBOXED, Fields, Finite, Flag, Text, Value, Whole, at_most, unboxed
from app.studies import config
from cartopt_client.formats.numbers import parse_number
from cartopt_core.problem import fields, parameters


def _plain(given: Any, is_series: bool = False) -> Any:
    """An object without R's lists of one, and with numbers for the texts in a series: R's gap is "NA"."""
    given = unboxed(given)
    if isinstance(given, dict):
        return {key: _plain(value) for key, value in given.items()}
    if isinstance(given, list):
        return [_plain(entry, is_series=True) for entry in given]
    with suppress(ValueError):
        return parse_number(given) if is_series and isinstance(given, str) else given
    return given


_TYPES: dict[fields.JsonType, Any] = {
    "number": Finite,
    "bound": Value,
    "integer": Whole,
    "boolean": Flag,
    "string": Text,
    "object": Annotated[Any, BeforeValidator(_plain)],
    "number or string": Annotated[Any, UNBOXED, WithJsonSchema({"type": ["number", "string"]})],
}


def _model(name: str, doc: str, described: dict[str, fields.Field]) -> type[Fields]:
    columns: dict[str, Any] = {}
    for key, field in described.items():
        kind, description = _TYPES[field.type.json], field.description
        if field.type.schema:
            kind = Annotated[kind, Field(json_schema_extra=dict(field.type.schema))]
        if field.type.most_entries:
            kind = Annotated[list[kind], at_most(field.type.most_entries), BOXED]  # type: ignore[valid-type]
        if field.default not in (None, (), False):
            description += f" Default: {field.default}."
        columns[key] = (kind | None, Field(None, description=description))
    model: type[Fields] = create_model(name, __base__=Fields, __doc__=doc, **columns)
    return model


def _numeric_start(given: Any) -> Any:
    """A start in a string is a number, unless the choices are texts."""
    given = unboxed(given)
    if isinstance(given, dict) and isinstance(start := unboxed(given.get("start")), str):
        choices = given.get("choices")
        if not any(
            isinstance(unboxed(c), str) for c in (choices if isinstance(choices, list) else [choices])
        ):
            with suppress(ValueError):
                return given | {"start": parse_number(start)}
    return given


_TYPES["parameter"] = Annotated[
    _model(
        "Parameter",
        "A named variable. It needs `start`, both bounds, or `choices`.",
        parameters.every_field(),
    ),
    BeforeValidator(_numeric_start),
]
StudyFields: Any = _model(
    "StudyFields", "A field that is left out stays, and null takes its default.", config.every_field()
)


def given_fields(request: Fields) -> dict[str, Any]:
    """The study's fields that the request names, with those that are null."""
    return request.model_dump(include=set(config.every_field()), exclude_unset=True)
