"""Requirements that name only parameters. They are known before any simulation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.formula import Comparison
from cartopt_core.problem.interpreter import compute, linear_form
from cartopt_core.problem.points import Array

EQUALITY_TOLERANCE = 1e-9
# Our own points meet an equality this much more closely. Otherwise a search would gain by going to the edge
# of the tolerance, and would find a small jump there.
CLOSELY = 1e-3
CALL_COST = 10  # in steps of a formula


class KnownRequirement(ABC):
    """Its methods take points as rows."""

    text: str
    is_equality = False
    is_strict = False
    cost = CALL_COST  # of computing it

    @abstractmethod
    def excesses(self, X: Array) -> Array:
        """A column for each condition: at most 0 where it holds, or 0 if it is an equality."""

    def differences(self, X: Array) -> tuple[Array, Array]:
        """The excesses at the first row, and how they change from there to each other row."""
        excesses = self.excesses(X)
        return excesses[0], excesses[1:] - excesses[0]

    def tolerances(self, X: Array, share: float) -> Array | float:
        """By how much an equality may be missed: this share of the usual, as far as floats allow."""
        return share * EQUALITY_TOLERANCE

    def holds(self, X: Array, closely: bool = False) -> NDArray[np.bool_]:
        excesses = self.excesses(X)
        if self.is_equality:
            return np.asarray((np.abs(excesses) <= self.tolerances(X, CLOSELY if closely else 1)).all(axis=1))
        return np.asarray((excesses < 0 if self.is_strict else excesses <= 0).all(axis=1))


class KnownComparison(KnownRequirement):
    def __init__(self, comparison: Comparison, names: Sequence[str]) -> None:
        self.text, self._formula = comparison.excess.text, comparison.excess
        self.is_equality, self.is_strict = comparison.relation == "==", comparison.relation == "<"
        self.cost = CALL_COST + len(self._formula.steps)
        self._columns = {name: names.index(name) for name in self._formula.names}
        self.linear_form = linear_form(self._formula, names)

    def excesses(self, X: Array) -> Array:
        values = {name: X[:, column, None] for name, column in self._columns.items()}
        return compute(self._formula, values)

    def differences(self, X: Array) -> tuple[Array, Array]:
        if self.linear_form is None:
            return super().differences(X)
        return self.excesses(X[:1])[0], (X[1:] - X[0]) @ self.linear_form[1:, None]

    def tolerances(self, X: Array, share: float) -> Array:
        """Less for a sum of tiny terms, and more for one so large that floats cannot hold it."""
        assert self.linear_form is not None
        size = abs(self.linear_form[0]) + np.abs(X) @ np.abs(self.linear_form[1:, None])
        return np.asarray(np.maximum(share * EQUALITY_TOLERANCE * np.minimum(1, size), 2 * np.spacing(size)))
