"""Reads what a Python objective returned: a value, a value with its constraint values, or named outputs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cartopt_core.problem.outputs import ResultError, read_outputs
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.scoring import Outcome, Score, score_new


def read_results(X: Array, values: Any, constraints: Any, settings: Settings) -> list[tuple[Outcome, Score]]:
    """For each point its outcome and score, or a ValueError that names the first wrong one.

    Constraint values come as rows of `constraints`, or paired with each value.
    """
    values, count = _listed(values), len(X)
    if len(values) != count:
        raise ValueError(f"values: got {len(values)} for {count} points; give one for each, in order")
    if constraints is not None:
        rows = _listed(constraints)
        if count == 1 and len(rows) == settings.constraints:
            rows = [rows]
        if len(rows) != count:
            raise ValueError(f"constraints: got {len(rows)} rows for {count} points; give one for each")
        values = list(zip(values, rows, strict=True))
    results = []
    for index, (x, value) in enumerate(zip(X, values, strict=True)):
        try:
            outcome = read_outcome(value, settings)
            results.append((outcome, score_new(settings, x, outcome)))
        except ResultError as error:
            raise ValueError(f"values[{index}]: {error}") from None
    return results


def read_outcome(given: Any, settings: Settings) -> Outcome:
    """In a dict, `value` is the value of a study that has no formula for one."""
    paired = isinstance(given, tuple | list) and len(given) == 2
    result, constraints = given if paired else (given, None)
    if not isinstance(result, Mapping):
        outcome = Outcome(_number(result))
    elif "value" in result and not settings.goal.gives_value:
        outputs = {name: output for name, output in result.items() if name != "value"}
        outcome = Outcome(_number(result["value"]), outputs=read_outputs(outputs))
    else:
        outcome = Outcome(outputs=read_outputs(result))
    if outcome.failed or constraints is None:
        return outcome
    return outcome._replace(constraints=[_number(c) for c in _listed(constraints)])


def _number(value: Any) -> float:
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
    raise ResultError(f"must be one number, a dict of outputs, or None for a failed point, not {value!r:.60}")


def _listed(given: Any) -> list[Any]:
    try:
        return [given] if isinstance(given, Mapping) else list(given)
    except TypeError:
        return [given]
