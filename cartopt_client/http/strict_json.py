"""Strict JSON spells a number that is not finite as a string."""

import json
import math
from typing import Any


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(each) for key, each in value.items()}
    if isinstance(value, list):
        return [strict(each) for each in value]
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


def with_infinities(value: Any) -> Any:
    """The inverse of `strict`, for an answer, in which NaN is null."""
    if isinstance(value, dict):
        return {key: with_infinities(each) for key, each in value.items()}
    if isinstance(value, list):
        return [with_infinities(each) for each in value]
    return float(value) if value in ("Infinity", "-Infinity") else value
