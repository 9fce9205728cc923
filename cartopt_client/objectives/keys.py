"""The values in an `[objective]` table, each of the type that its key takes."""

from collections.abc import Mapping
from typing import Any

from cartopt_client.evaluation import SetupError


def text(table: Mapping[str, Any], key: str) -> str | None:
    given = table.get(key)
    if given is not None and (not isinstance(given, str) or not given or "\0" in given):
        raise SetupError(f"objective.{key}: give a text in quotes, not {given!r}")
    return given


def flag(table: Mapping[str, Any], key: str) -> bool:
    given = table.get(key, False)
    if not isinstance(given, bool):
        raise SetupError(f"objective.{key}: give true or false, without quotes, not {given!r}")
    return given


def listed(table: Mapping[str, Any], key: str) -> list[Any]:
    """One entry needs no brackets."""
    given = table.get(key, [])
    return given if isinstance(given, list) else [given]
