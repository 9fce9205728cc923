"""Reads what a Python objective returned: a value, or a value and its constraint values."""

import math
from typing import Any

import numpy as np

from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import worst

Outcome = tuple[float, tuple[float, ...]]


def read_outcomes(values: Any, constraints: Any, count: int, settings: Settings) -> list[Outcome]:
    """An outcome for each of `count` points, or a ValueError that names the first wrong one.

    Constraint values come as rows of `constraints`, or paired with each value.
    """
    values = _listed(values)
    if len(values) != count:
        raise ValueError(f"values: got {len(values)} for {count} points; give one for each, in order")
    if constraints is not None:
        rows = _listed(constraints)
        if count == 1 and len(rows) == settings.constraints:
            rows = [rows]
        if len(rows) != count:
            raise ValueError(f"constraints: got {len(rows)} rows for {count} points; give one for each")
        values = list(zip(values, rows, strict=True))
    return [_outcome(f"values[{i}]", value, settings) for i, value in enumerate(values)]


def _outcome(field: str, given: Any, settings: Settings) -> Outcome:
    paired = isinstance(given, tuple | list) and len(given) == 2
    value, constraints = given if paired else (given, None)
    number, failed = _number(field, value), worst(settings.direction)
    if number == -failed:
        raise ValueError(f"{field}: {number} would beat every value; a failed point is {failed}, NaN or None")
    if not math.isfinite(number):
        return failed, (math.inf,) * settings.constraints
    numbers = [_number(field, c) for c in ([] if constraints is None else _listed(constraints))]
    if len(numbers) != settings.constraints:
        raise ValueError(
            f"{field}: has {len(numbers)} constraint values, but the setting `constraints` is "
            f"{settings.constraints}; give (value, constraints) with that many"
        )
    return number, tuple(math.inf if math.isnan(c) else c for c in numbers)


def _number(field: str, value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    if value is None:
        return math.nan
    try:
        number = np.asarray(value).item()
        if not isinstance(number, bool | str | bytes):
            return float(number)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{field}: must be one number, or None for a failed point, not {value!r:.60}")


def _listed(given: Any) -> list[Any]:
    try:
        return list(given)
    except TypeError:
        return [given]
