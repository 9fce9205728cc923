"""The best point, to read and to copy."""

import json
import math
from typing import NamedTuple

from app.bounds import bound_at
from app.dashboard.wording import exact
from app.studies.study import StoredStudy
from cartopt_core.study.results import violation


class Parameter(NamedTuple):
    name: str
    value: float | str
    low: float
    high: float
    place: float | None  # from 0 at the lower bound to 1 at the upper, if it has both
    remark: str


def is_feasible(study: StoredStudy) -> bool:
    return study.best is not None and violation(study.best.constraints) == 0


def parameters(study: StoredStudy) -> list[Parameter]:
    if study.best is None:
        return []
    space = study.settings.space
    columns = (space.low.tolist(), space.high.tolist(), space.log.tolist())
    return [
        _parameter(name, value, low, high, log)
        for (name, value), low, high, log in zip(space.params(study.best.x).items(), *columns, strict=True)
    ]


def copies(study: StoredStudy) -> dict[str, str]:
    """The best point's text in each format that the page offers."""
    if study.best is None:
        return {}
    values = study.settings.space.params(study.best.x)
    return {
        "JSON": json.dumps(values, ensure_ascii=False),
        "text": "\n".join(f"{name} = {exact(value)}" for name, value in values.items()),
    }


def _parameter(name: str, value: float | str, low: float, high: float, log: bool) -> Parameter:
    if low == high:
        return Parameter(name, value, low, high, None, "fixed")
    if isinstance(value, str):
        return Parameter(name, value, low, high, None, "")
    place = None
    if math.isfinite(low) and math.isfinite(high):
        start, at, end = (math.log(x) if log else x / 2 for x in (low, value, high))
        place = (at - start) / (end - start) if end > start else 0.5
    at_bound = bound_at(value, low, high) is not None
    return Parameter(name, value, low, high, place, "at its bound" if at_bound else "")
