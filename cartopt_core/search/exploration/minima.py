"""The best result of each basin.

Two results are in different basins if a point between them is worse than both: the hill-valley test (Ursem,
"Multinational evolutionary algorithms", 1999). Each minimum is tested against the nearest better one, as in
Maree and others, "Real-valued evolutionary multi-modal optimization driven by hill-valley clustering" (2018).
Results with different labels need no test.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.search.exploration.archive import nearest_better
from cartopt_core.search.exploration.cube import OTHER_LABELS, Cube
from cartopt_core.study.results import Recall, gained, rank

MOST = 50
SHARES = (0.5, 0.1)  # of the way from the worse result, at which the test looks for a hill
SAME = 1e-3  # results this close are one minimum,
FAR = 0.1  # and this far apart they are reported as two before their test
MOVED = 0.1  # of their distance: a better minimum that has moved this far needs a new test


@dataclass
class Minima:
    cube: Cube
    found: ResultTable  # feasible, the best first
    partners: Array  # for each, the positions of the one from which a hill parts it; its own before the test

    def add(self, results: ResultTable) -> None:
        results = results[(results.violations == 0) & ~np.isin(results.ids, self.found.ids)]
        if len(results):
            self.found, self.partners = self.found + results, np.vstack([self.partners, results.points])
            self._keep(self.found.order)
            self._keep(np.flatnonzero(nearest_better(self.cube, self.found)[1] > SAME)[:MOST])

    def add_clusters(self, results: ResultTable, tolerance: float) -> None:
        """From an earlier engine's results: the best of each place at which a search has settled.

        There n + 2 results lie much closer than any better one, and agree to the tolerance.
        """
        results, count = results[results.violations == 0], self.cube.n + 2
        if len(results) <= count:
            return
        apart = np.minimum(nearest_better(self.cube, results)[1], 2 * FAR)
        rows = np.flatnonzero(apart > SAME)
        distances = self.cube.distances(results.points[rows], results.points)
        near = distances.argsort(axis=1, kind="stable")[:, :count]
        is_close = np.take_along_axis(distances, near, axis=1)[:, -1] < apart[rows] / 5
        self.add(results[rows[is_close & (np.ptp(results.values[near], axis=1) <= tolerance)]])

    def bar(self, count: int) -> float:
        """The value that a minimum must beat to be among the `count` best."""
        return float(self.found.values[count - 1]) if len(self.found) >= count else math.inf

    def tests(self, settings: Settings, recall: Recall, tolerance: float) -> Array:
        """Read the tests that have their results, and return the points that the others need."""
        better, distances, is_tested = self._nearest()
        X, wanted, merged = self.found.points, [], []
        for row in np.flatnonzero(~is_tested & (distances < OTHER_LABELS)).tolist():
            points = [self.cube.between(X[row], X[better[row]], share) for share in SHARES]
            known = recall([key(x) for x in points])
            for x in points:
                if (result := known.get(key(x))) is None:
                    wanted += [x] * (key(x) not in known)
                    break
                if gained(rank(result, settings.direction), self.found.rank(row), tolerance):
                    self.partners[row] = X[better[row]]
                    break
            else:
                merged.append(row)
        self._keep(np.setdiff1d(np.arange(len(X)), merged))
        return np.reshape(wanted, (-1, X.shape[1]))

    def ids(self, best: ResultTable) -> tuple[int, ...]:
        """`best` is the study's best result, which leads whether or not a search has settled there."""
        others = self.found.ids != best.ids[0]
        listed = type(self)(
            self.cube, best + self.found[others], np.vstack([best.points, self.partners[others]])
        )
        _, distances, is_tested = listed._nearest()
        return tuple(listed.found.ids[is_tested | (distances > FAR)].tolist())

    def _nearest(self) -> tuple[Indices, Array, NDArray[np.bool_]]:
        """For each: the nearest better minimum, the distance to it, and whether a hill parts them."""
        if not len(self.found):
            return self.found.ids, np.empty(0), np.empty(0, bool)
        better, distances = nearest_better(self.cube, self.found)
        moved = self.cube.distances(self.partners, self.found.points[better]).diagonal()
        return better, distances, moved < MOVED * distances

    def _keep(self, rows: Indices) -> None:
        self.found, self.partners = self.found[rows], self.partners[rows]

    def snapshot(self) -> Plain:
        return {"found": self.found.snapshot(), "partners": pack(self.partners)}

    @classmethod
    def from_snapshot(cls, cube: Cube, snapshot: Plain) -> Self:
        return cls(cube, ResultTable.from_snapshot(snapshot["found"]), unpack(snapshot["partners"]))
