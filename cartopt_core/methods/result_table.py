"""Evaluated points as a method sees them: in search coordinates, with lower values better."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class ResultTable:
    """One row for each result. Index it like an array to take rows."""

    ids: Indices  # the driver's labels: for records only, never for decisions
    points: Array  # where it was evaluated
    drawn: Array  # where it was drawn, before a bound or rounding moved it
    values: Array  # finite or +inf
    constraints: Array  # one column for each; all +inf where the value is
    slots: Indices  # its row in the batch that it answers, or -1 if it is not from that batch

    @classmethod
    def of(cls, results: Sequence[Result], settings: Settings, space: SearchSpace | None = None) -> Self:
        """Results at their positions, taken as belonging to no batch. `space` is that of the run."""
        space, count = space or settings.search_space, len(results)
        X = np.array([r.x for r in results], float).reshape(count, len(space.x0))
        points = space.to_search(X)
        values = np.array([r.value for r in results], float) * (1 if settings.direction == "minimize" else -1)
        values[~np.isfinite(values)] = np.inf
        drawn, constraints = points.copy(), np.full((count, settings.constraint_count), np.inf)
        for row, result in enumerate(results):
            if result.drawn is not None and len(result.drawn) == drawn.shape[1]:  # or the study has changed
                drawn[row] = result.drawn
            if settings.constraint_count and values[row] < np.inf:
                constraints[row] = result.constraints
        if (drawn != points).any():  # a late result may have been drawn in another run's coordinates
            drawn = np.where((space.to_positions(drawn)[0] == X).all(axis=1, keepdims=True), drawn, points)
        ids = np.array([r.id for r in results], np.int64)
        return cls(ids, points, drawn, values, constraints, np.full(count, -1, np.int64))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | NDArray[Any] | list[int]) -> Self:
        return type(self)(*[column[rows] for column in self._columns()])

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self._columns(), other._columns(), strict=True)))

    @property
    def scores(self) -> Array:
        """A row for each: the value, then the constraints."""
        return np.column_stack([self.values, self.constraints])

    @cached_property
    def violations(self) -> Array:
        """The total by which constraints exceed zero. It is +inf exactly where the value is."""
        if not self.constraints.shape[1]:
            return np.where(self.values < np.inf, 0, np.inf)
        with np.errstate(over="ignore"):
            total = np.minimum(np.maximum(self.constraints, 0).sum(axis=1), np.finfo(float).max)
        return np.where(self.values < np.inf, total, np.inf)

    @cached_property
    def order(self) -> Indices:
        """Rows from best to worst: by violation, then by value. Ties stay in row order."""
        if not self.constraints.shape[1]:
            return self.values.argsort(kind="stable")
        return np.lexsort((self.values, self.violations))

    def rank(self, row: int) -> tuple[float, float]:
        """What `order` sorts by."""
        return float(self.violations[row]), float(self.values[row])

    def merits(self) -> Array:
        """What there is to reduce: the values of feasible rows (others +inf), or failing any, violations."""
        feasible = self.violations == 0
        return np.where(feasible, self.values, np.inf) if feasible.any() else self.violations

    def snapshot(self) -> Plain:
        columns = {name: getattr(self, name) for name in ("ids", "points", "values", "constraints")}
        if not np.array_equal(self.drawn, self.points):
            columns["drawn"] = self.drawn
        if (self.slots >= 0).any():
            columns["slots"] = self.slots
        return {name: pack(column) for name, column in columns.items()}

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        columns = {name: unpack(packed) for name, packed in snapshot.items()}
        return cls(**{"drawn": columns["points"], "slots": np.full_like(columns["ids"], -1)} | columns)

    def _columns(self) -> tuple[NDArray[Any], ...]:
        return self.ids, self.points, self.drawn, self.values, self.constraints, self.slots
