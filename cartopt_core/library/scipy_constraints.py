"""SciPy's constraints, in any of their forms.

Equalities and those with `keep_feasible` become known requirements. The others are evaluated with the
objective. One constraint may have values of all three kinds.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np

from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.points import Array
from cartopt_core.problem.requirements import KnownRequirement

EQUALITY_TOLERANCE = 1e-6

Kind = Literal["equality", "keep_feasible", "ordinary"]


class Constraint:
    """`low <= function(x) <= high`, value by value."""

    def __init__(self, field: str, given: Any) -> None:
        self.field, self._given = field, given
        low, high = _limits(field, given)
        self._low, self._high = np.ravel(low).astype(float), np.ravel(high).astype(float)
        is_kept = np.ravel(getattr(given, "keep_feasible", False)).astype(bool)
        is_equal = (self._low == self._high) & np.isfinite(self._low)
        self._kinds = np.where(is_equal, "equality", np.where(is_kept, "keep_feasible", "ordinary"))

    def has(self, kind: Kind) -> bool:
        return kind in self._kinds

    def excesses(self, x: Array, kind: Kind) -> Array:
        """Of the values of this kind: at most 0 where they hold, or 0 for an equality."""
        values = self._values(x.copy())
        try:
            values, low, high, kinds = np.broadcast_arrays(values, self._low, self._high, self._kinds)
        except ValueError:
            raise SettingsError(
                f"{self.field}: gives {len(values)} values, and has limits for {len(self._kinds)}"
            ) from None
        below = (kinds == kind) & np.isfinite(low) & (kind != "equality")
        above = (kinds == kind) & np.isfinite(high)
        return np.concatenate([low[below] - values[below], values[above] - high[above]])

    def _values(self, x: Array) -> Array:
        given = self._given
        if isinstance(given, dict):
            values = given["fun"](x, *given.get("args", ()))
        else:
            values = given.A @ x if hasattr(given, "A") else given.fun(x)
        return np.ravel(values).astype(float)


class ConstraintsOfKind(KnownRequirement):
    """The values of one kind, from all of a call's constraints."""

    def __init__(self, constraints: Sequence[Constraint], kind: Kind) -> None:
        self.constraints = [constraint for constraint in constraints if constraint.has(kind)]
        self.text = ", ".join(constraint.field for constraint in self.constraints)
        self.is_equality = kind == "equality"
        self._kind = kind

    def excesses_at(self, x: Array) -> Array:
        return np.concatenate([[], *(each.excesses(x, self._kind) for each in self.constraints)])

    def excesses(self, X: Array) -> Array:
        return np.array([self.excesses_at(x) for x in X], ndmin=2)[: len(X)]

    def tolerances(self, X: Array, share: float) -> float:
        return share * EQUALITY_TOLERANCE


def read_constraints(given: Any) -> tuple[ConstraintsOfKind, list[ConstraintsOfKind]]:
    """The ordinary constraints, and the known requirements."""
    several = isinstance(given, Iterable) and not isinstance(given, dict)
    listed = [] if given is None else given if several else [given]
    constraints = [Constraint(f"constraints[{i}]", each) for i, each in enumerate(listed)]
    known = [ConstraintsOfKind(constraints, "keep_feasible"), ConstraintsOfKind(constraints, "equality")]
    return ConstraintsOfKind(constraints, "ordinary"), [each for each in known if each.constraints]


def _limits(field: str, constraint: Any) -> tuple[Any, Any]:
    if hasattr(constraint, "lb") and (hasattr(constraint, "A") or hasattr(constraint, "fun")):
        return constraint.lb, constraint.ub
    if not isinstance(constraint, dict):
        raise SettingsError(f"{field}: must be a dict, a LinearConstraint or a NonlinearConstraint")
    kind = str(constraint.get("type")).lower()
    if kind not in ("ineq", "eq") or not callable(constraint.get("fun")):
        raise SettingsError(f"{field}: must have the type 'ineq' or 'eq', and a function as 'fun'")
    return 0, math.inf if kind == "ineq" else 0
