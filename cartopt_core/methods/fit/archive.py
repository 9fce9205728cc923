"""The results that the models are made from, each with its elements. Their number is limited."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

MOST_NUMBERS = 300_000  # elements in all, unless the least number of results has more
MOST_RESULTS = 150  # likewise


@dataclass(frozen=True)
class Archive:
    """One row for each result, the oldest first."""

    ids: Indices
    positions: Array
    ranks: Array  # the violation and the value to minimize
    elements: Array

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, np.int64), np.empty((0, 0)), np.empty((0, 2)), np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: NDArray[Any]) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*map(np.concatenate, pairs)) if len(self) else other

    def row_of(self, id: int) -> int | None:
        return int(rows[-1]) if len(rows := np.flatnonzero(self.ids == id)) else None

    def row_at(self, x: Array) -> int | None:
        return int(rows[-1]) if len(rows := np.flatnonzero((self.positions == x).all(axis=1))) else None

    def rank(self, row: int) -> tuple[float, float]:
        violation, value = self.ranks[row].tolist()
        return violation, value

    @property
    def best(self) -> int:
        """Its row."""
        return int(np.lexsort(self.ranks.T[::-1])[0])

    def capacity(self, variables: int) -> int:
        """At least enough for central differences, and at most a few more than a quadratic needs."""
        quadratic = (variables + 1) * (variables + 2) // 2
        wanted = min(quadratic + 2 * variables + 6, MOST_RESULTS, MOST_NUMBERS // self.elements.shape[1])
        return max(wanted, 2 * variables + 6)

    def trimmed(self, distances: Array, needed: Collection[int], capacity: int) -> Self:
        """The best result, those with the needed ids, the latest and then the nearest.

        The latest are enough for a slope. With fewer, a cluster nearby could displace all geometry points.
        """
        latest = max(capacity // 4, self.positions.shape[1] + 1)
        is_needed = np.isin(self.ids, list(needed))
        is_needed[self.best] = True
        distances = np.where(is_needed, -2, distances)
        distances[-latest:] = np.minimum(distances[-latest:], -1)
        count = max(capacity, int(is_needed.sum()) + latest)
        return self[np.sort(distances.argsort(kind="stable")[:count])]


LAYOUT = Layout(Archive, ids="ids", positions="positions", ranks="ranks", elements="elements")
