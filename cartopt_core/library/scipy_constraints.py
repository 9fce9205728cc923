"""SciPy's constraints, in any of their forms, as one function whose values must be at most 0."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.points import Array

Excess = Callable[[Array], Array]


def excess_function(constraints: Any) -> Excess | None:
    """None if there are no constraints."""
    if constraints is None:
        return None
    several = isinstance(constraints, Iterable) and not isinstance(constraints, dict)
    parts = [_excess(f"constraints[{i}]", c) for i, c in enumerate(constraints if several else [constraints])]
    return (lambda x: np.concatenate([part(x.copy()) for part in parts])) if parts else None


def _excess(field: str, constraint: Any) -> Excess:
    low, high = _limits(field, constraint)
    if np.any(np.equal(low, high)):
        raise SettingsError(
            f"{field}: an equality is not supported; solve it for one variable, "
            "or give an inequality with some room"
        )
    if np.any(getattr(constraint, "keep_feasible", False)):
        raise SettingsError(
            f"{field}.keep_feasible: is not supported, as the objective is also called where a constraint "
            "is violated; leave it out, and have the objective return NaN there"
        )

    def excess(x: Array) -> Array:
        if isinstance(constraint, dict):
            values = np.ravel(constraint["fun"](x, *constraint.get("args", ())))
        else:
            values = np.ravel(constraint.A @ x if hasattr(constraint, "A") else constraint.fun(x))
        values, lows, highs = np.broadcast_arrays(values, low, high)
        below, above = np.isfinite(lows), np.isfinite(highs)
        return np.concatenate([lows[below] - values[below], values[above] - highs[above]])

    return excess


def _limits(field: str, constraint: Any) -> tuple[Any, Any]:
    if hasattr(constraint, "lb"):
        return constraint.lb, constraint.ub
    if not isinstance(constraint, dict):
        raise SettingsError(f"{field}: must be a dict, a LinearConstraint or a NonlinearConstraint")
    kind = str(constraint.get("type")).lower()
    if kind not in ("ineq", "eq") or not callable(constraint.get("fun")):
        raise SettingsError(f"{field}: must have the type 'ineq', and a function as 'fun'")
    return 0, math.inf if kind == "ineq" else 0
