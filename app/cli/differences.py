"""How a study file differs from its study, in the file's own words."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cartopt_client import CartoptError
from cartopt_client.formats import Json

if TYPE_CHECKING:
    from app.studies.config import Config

LONGEST_VALUE = 100


def config_of(fields: Json, others: Json | None = None) -> "Config":
    """A file's fields as the server would read them. Those left out are as in `others`, or the defaults."""
    # These are slow to import, and a worker that only joins a study needs none of them.
    from app.api.body import validated
    from app.api.study_fields import StudyFields, given_fields
    from app.studies.config import Config
    from app.studies.errors import Invalid

    try:
        given = given_fields(validated(StudyFields, fields))
        return Config.from_stored(others).changed(given) if others else Config.from_dict(given)
    except Invalid as error:
        raise CartoptError(str(error)) from None


def wanted_config(fields: Json, config: Json, is_whole: bool) -> Json:
    """What the study's `config` would be with a file's fields. Unless it `is_whole`, other settings stay."""
    wanted = config_of({"seed": config["seed"]} | fields) if is_whole else config_of(fields, config)
    return wanted.to_dict()


def differing_keys(old: Json, new: Json) -> list[str]:
    """A server of another release may know other keys."""
    return [key for key in new if key in old and _as_json(old[key]) != _as_json(new[key])]


def earlier_configs(config: Json, changes: list[Json]) -> Iterator[Json]:
    """The study's earlier versions, the latest first."""
    for change in reversed(changes):
        if fields := change.get("fields"):
            config = config | {key: field["from"] for key, field in fields.items()}
            yield config


def describe(old: Json, new: Json, keys: list[str]) -> str:
    """An indented line for each difference."""
    return "".join(f"\n  {line}" for key in keys for line in _lines(key, old[key], _as_json(new[key])))


def _lines(place: str, old: Any, new: Any) -> Iterator[str]:
    if place == "parameters" and old and new:
        yield from _parameter_lines(*({each["name"]: each for each in given} for given in (old, new)))
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            # A parameter of another kind lacks the flags that are false in this one.
            if old.get(key) != new.get(key) and (_is_set(old.get(key)) or _is_set(new.get(key))):
                yield from _lines(f"{place}.{key}", old.get(key), new.get(key))
    elif _written(old) == _written(new):  # They differ where they are cut off.
        yield f"{place}: has other values"
    else:
        yield f"{place}: {_written(old)} -> {_written(new)}"


def _parameter_lines(old: Json, new: Json) -> Iterator[str]:
    for name in old | new:
        if name not in new:
            yield f"parameters.{name}: removed"
        elif name not in old:
            yield f"parameters.{name}: added"
        else:
            yield from _lines(f"parameters.{name}", old[name], new[name])
    if [name for name in old if name in new] != [name for name in new if name in old]:
        yield "parameters: in another order"


def _is_set(value: Any) -> bool:
    return value is not None and value is not False


def _written(value: Any) -> str:
    text = "none" if value is None else json.dumps(_without_zero_decimals(value), ensure_ascii=False)
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}..."


def _without_zero_decimals(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_zero_decimals(each) for each in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value))
