"""A study's updates, in words."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from app.dashboard.wording import setting


class Difference(NamedTuple):
    what: str
    before: str | None  # None if it is new
    after: str


def differences(fields: Mapping[str, Mapping[str, Any]]) -> Iterator[Difference]:
    """`fields` are an update's, each with `from` and `to`."""
    for key, change in fields.items():
        if key == "parameters" and change["from"] and change["to"]:
            yield from _of_parameters(change["from"], change["to"])
        else:
            yield Difference(key, setting(change["from"]), setting(change["to"]))


def _of_parameters(before: list[dict[str, Any]], after: list[dict[str, Any]]) -> Iterator[Difference]:
    earlier = {parameter["name"]: parameter for parameter in before}
    for new in after:
        if (old := earlier.pop(new["name"], None)) is None:
            yield Difference("new parameter", None, setting(new))
            continue
        for key in old | new:
            if setting(old.get(key)) != setting(new.get(key)):
                yield Difference(f"{new['name']}, {key}", setting(old.get(key)), setting(new.get(key)))
    for name in earlier:
        yield Difference("removed parameter", None, name)
