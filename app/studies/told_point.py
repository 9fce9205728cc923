"""Comparing the point that a client sends back with its result to the point that it was given.

A result is always stored at the point that was handed out. Many clients send that point back, some of them
rounded. If it differs by more than rounding, the client has evaluated something else, or mixed up its ids.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.studies import evaluations
from app.studies.study import StoredStudy
from cartopt_client.formats.numbers import parse_number
from cartopt_core.problem.parameters import TextChoice

MOST_WARNINGS = 10
SINGLE_PRECISION = 2.0**-23
# R's jsonlite keeps four decimals, and other programs as few as four significant digits.
FEWEST_DIGITS = 4


class ToldPoint(NamedTuple):
    """`x` and `params` as they came. They may be anything, because they never get a result refused."""

    id: int
    x: Any
    params: Any


def warnings(connection: Connection, study: StoredStudy, told: Sequence[ToldPoint]) -> list[str]:
    rows = evaluations.by_id(connection, study, [point.id for point in told])
    labelled = {p.name for p in study.settings.variables if isinstance(p, TextChoice)} if told else set()
    found = [
        f"Point {point.id} was told with {difference}. The result counts for the point that was handed out."
        " Check the id, or tell the point that you evaluated as `ran_at`."
        for point in told
        if (difference := _difference(_asked(study, rows[point.id].x), point, labelled))
    ]
    if more := found[MOST_WARNINGS:]:
        found[MOST_WARNINGS:] = [f"{len(more):,} more result(s) were told with another point."]
    return found


def is_rounded(told: float, asked: float) -> bool:
    """Whether `told` is `asked`, rounded or cut off after at least four decimals or significant digits."""
    error = abs(told - asked)
    if error <= SINGLE_PRECISION * abs(asked):
        return True
    if not asked or not math.isfinite(error):
        return False
    last_digit = int(Decimal(repr(told)).normalize().as_tuple().exponent)
    coarsest = max(-FEWEST_DIGITS, Decimal(asked).adjusted() - FEWEST_DIGITS + 1)
    unit = 10.0 ** min(last_digit, coarsest)
    return error < unit if abs(told) < abs(asked) else error <= 0.501 * unit


def _asked(study: StoredStudy, blob: bytes) -> dict[str, float]:
    space = study.settings.space
    return dict(zip(space.names, space.listed(study.coordinates.unpack(blob)), strict=True))


def _difference(asked: dict[str, float], point: ToldPoint, labelled: set[str]) -> str | None:
    pairs: list[tuple[str, Any]] = []
    if x := _items(point.x):
        if len(x) != len(asked):
            return f"{len(x):,} number(s) in x, but it has {len(asked)}"
        pairs += zip(asked, x, strict=True)
    if isinstance(params := _unboxed(point.params), dict):
        pairs += [(name, params[name]) for name in asked if name in params and name not in labelled]
    for name, value in pairs:
        if (number := _number(value)) is not None and not is_rounded(number, asked[name]):
            return f"{name} = {number!r}, but was handed out with {name} = {asked[name]!r}"
    return None


def _items(x: Any) -> list[Any]:
    """A form gives one text, and MATLAB a number for a list of one."""
    x = _unboxed(x)
    if isinstance(x, str):
        return x.strip("[]").replace(",", " ").split()
    return x if isinstance(x, list) else [x] if isinstance(x, int | float) else []


def _unboxed(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _number(value: Any) -> float | None:
    value = _unboxed(value)
    with suppress(ValueError, TypeError, OverflowError):
        return parse_number(value) if isinstance(value, str) else float(value)
    return None
