"""Which combinations of labels have had a trial, and where the next one begins.

A trial is a descent with the labels held. First one point is evaluated with those labels, at the place u
where their minimum is expected. That place comes from a ridge regression on the minima of the trials so far,

    u = u* + Σ (s[label] - s[best's label]),

with one shift s for each label, and u* the best result's place. A label without a trial gets the mean shift.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.search.exploration.cube import Cube

SPARE = 200  # combinations that are remembered, beyond twice the number of labels
NEXT_TO = 5  # so many of the best combinations, others are tried
RIDGE = 0.01
MOST_FITTED = 100  # trials


@dataclass
class Labels:
    cube: Cube
    results: ResultTable  # the best of each combination that has had a point or a trial, the oldest first
    is_done: NDArray[np.bool_]  # whether its trial is over

    @property
    def are_tried(self) -> bool:
        """Without an ordered variable, nothing could adapt to a label."""
        return bool(self.cube.n and len(self.cube.choices))

    def note(self, results: ResultTable) -> None:
        for k, x in enumerate(results.points if self.are_tried else ()):
            is_same = self._are_like(x)
            both, capacity = self.results[is_same] + results[[k]], SPARE + 2 * int(self._counts.sum())
            self.results = (self.results[~is_same] + both[both.order[:1]])[-capacity:]
            self.is_done = np.append(self.is_done[~is_same], self.is_done[is_same].any())[-capacity:]

    def finish(self, x: Array) -> None:
        """The trial of these labels is over."""
        self.is_done |= self._are_like(x)

    def are_due(self, best: Array) -> bool:
        """Whether a change of one of the best result's labels still awaits the end of its trial."""
        changes = (self.results.points[self.is_done] != best)[:, self.cube.choices].sum(axis=1)
        return self.are_tried and bool((changes == 1).sum() < (self._counts - 1).sum())

    def first_points(self, best: Array, in_use: Array, count: int, further: bool) -> Array:
        """For new combinations next to the best result's, and if `further`, next to other good ones."""
        if not self.are_tried or not count:
            return in_use[:0]
        known, neighbours = np.vstack([self.results.points, in_use]), self.cube.space.other_labels
        X = self._new(neighbours(best), known)
        if not len(X) and further and self._every_label_is_done(best):
            done = self.results[self.is_done]
            X = self._new(np.vstack([X, *map(neighbours, done.points[done.order[:NEXT_TO]])]), known)
        return self._expected(X[:count], best) if len(X) else X

    def next_trial(self, best: Array, in_use: Array, further: bool) -> ResultTable:
        """The first point of the most promising combination, or no row. Labels that are new come first."""
        if not self.are_tried:
            return self.results
        choices, X, order = self.cube.choices, self.results.points, self.results.order
        tried = np.vstack([X[self.is_done], in_use])
        is_new = np.any([~np.isin(X[:, j], tried[:, j]) for j in choices], axis=0)
        is_open = ~self.is_done & ~np.any([self._are_like(x) for x in in_use], axis=0)
        order = order[(is_open & (further | ((best != X)[:, choices].sum(axis=1) == 1)))[order]]
        return self.results[order[(~is_new[order]).argsort(kind="stable")][:1]]

    @property
    def _counts(self) -> NDArray[np.intp]:
        return np.asarray(self.cube.space.high[self.cube.choices] + 1, np.intp)

    def _are_like(self, x: Array) -> NDArray[np.bool_]:
        return np.asarray((self.results.points == x)[:, self.cube.choices].all(axis=1))

    def _names(self, X: Array) -> list[bytes]:
        return [key(labels) for labels in X[:, self.cube.choices] + 0.0]

    def _new(self, X: Array, known: Array) -> Array:
        """One row for each combination that `known` lacks."""
        rows = {name: row for row, name in reversed(list(enumerate(self._names(X))))}
        return X[sorted(rows[name] for name in rows.keys() - set(self._names(known)))]

    def _every_label_is_done(self, best: Array) -> bool:
        X = np.vstack([self.results.points[self.is_done], best])
        return np.array_equal([len(np.unique(labels)) for labels in X[:, self.cube.choices].T], self._counts)

    def _expected(self, X: Array, best: Array) -> Array:
        cube, done = self.cube, self.results[self.is_done & (self.results.violations == 0)]
        fitted = done.points[done.order[:MOST_FITTED]]
        U, at = cube.inward(X), cube.inward(best[None])

        def shared(A: Array, B: Array) -> Array:
            """The products of the rows' indicators of labels, each less the best result's."""
            A, B, own = A[:, None, cube.choices], B[:, cube.choices], best[cube.choices]
            return np.asarray((((own != A) & (own != B)) * (1.0 + (A == B))).sum(axis=2))

        weights = np.linalg.solve(
            shared(fitted, fitted) + RIDGE * np.eye(len(fitted)), cube.inward(fitted) - at
        )
        U[:, cube.ordered] = (at + shared(X, fitted) @ weights)[:, cube.ordered]
        return cube.outward(U)

    def snapshot(self) -> Plain:
        return {"results": self.results.snapshot(), "done": pack(self.is_done)}

    @classmethod
    def from_snapshot(cls, cube: Cube, snapshot: Plain) -> Self:
        results = ResultTable.from_snapshot(snapshot["results"])
        return cls(cube, results, unpack(snapshot["done"]))
