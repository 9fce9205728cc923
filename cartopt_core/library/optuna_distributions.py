"""Optuna's distributions as the search's parameters."""

import math
import numbers
from functools import lru_cache
from typing import Any, TypeGuard

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from cartopt_core.problem.fields import LARGEST_REAL, LARGEST_WHOLE
from cartopt_core.problem.parameters import MOST_CHOICES

Searchable = FloatDistribution | IntDistribution | CategoricalDistribution


def is_searchable(d: BaseDistribution | None) -> TypeGuard[Searchable]:
    return why_not_searchable(d) is None


def why_not_searchable(d: BaseDistribution | None) -> str | None:
    if not isinstance(d, Searchable):
        return "its distribution is of an unknown kind"
    if not isinstance(d, CategoricalDistribution):
        fits = (1 / LARGEST_REAL if d.log else -LARGEST_REAL) <= d.low and d.high <= LARGEST_REAL
        return None if fits else "its range is too near the limits of a float"
    if len(d.choices) > MOST_CHOICES:
        return f"it has more than {MOST_CHOICES:,} choices"
    plain = all(isinstance(choice, str | float | int | None) for choice in d.choices)
    return None if plain else "its choices are not all texts, numbers, booleans or None"


def to_parameter(d: Searchable) -> dict[str, Any]:
    """A linear scale with steps is searched by the number of the step: as a real, if there are too many."""
    if isinstance(d, CategoricalDistribution):  # as texts, because they have no order even if numbers
        return {"choices": [f"{rank:04}" for rank in range(len(_choice_indices(d)))]}
    if d.step is None:
        return {"low": d.low, "high": d.high, "log": d.log}
    low, high = (d.low, d.high) if d.log else (0, round((d.high - d.low) / d.step))
    return {"low": low, "high": high, "log": d.log, "integer": high <= LARGEST_WHOLE}


def to_coordinate(d: Searchable, value: Any) -> float | None:
    """None for a value that the distribution cannot give, as an enqueued trial may have."""
    if isinstance(d, CategoricalDistribution):
        try:
            return float(_choice_indices(d).index(int(d.to_internal_repr(value))))
        except ValueError:
            return None
    if not isinstance(value, numbers.Real) or not float(d.low) <= float(value) <= float(d.high):
        return None
    if d.step is None:
        return float(value)
    x = float(value) if d.log else (float(value) - d.low) / d.step
    step = float(min(round(x), to_parameter(d)["high"]))
    return step if math.isclose(x, step, abs_tol=1e-6) else None


def to_value(d: Searchable, x: float) -> Any:
    if isinstance(d, CategoricalDistribution):
        return d.choices[_choice_indices(d)[int(x)]]
    if d.step is None:
        return x
    return min(max(d.low, round(x) if d.log else d.low + round(x) * d.step), d.high)


@lru_cache(maxsize=1000)
def _choice_indices(d: CategoricalDistribution) -> list[int]:
    """In an order that does not depend on the listing. Optuna takes equal choices, as 1 and True, for one."""
    distinct = {int(d.to_internal_repr(choice)) for choice in d.choices}
    return sorted(distinct, key=lambda index: repr(d.choices[index]))
