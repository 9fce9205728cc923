"""What the exploration remembers of all results: the latest ones, and the best of each place."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.search.exploration.cube import Cube
from cartopt_core.study.results import Result

CAPACITY = 400  # results, after thinning
LATEST = 120  # of them
SLACK = 100  # further results, before the next thinning
AT_ONCE = 500  # of a long backlog

# What a result is to the search for starts.
NEW, USED, START = range(3)


def at_positions(results: Sequence[Result], settings: Settings) -> ResultTable:
    X = np.array([result.x for result in results], float).reshape(len(results), len(settings.space.names))
    table = ResultTable.of([result._replace(drawn=None) for result in results], settings)
    return replace(table, points=X, drawn=X)


def nearest_better(cube: Cube, results: ResultTable) -> tuple[Indices, Array]:
    """For each result, the row of the nearest better one and the distance to it: infinite for the best."""
    places = results.order.argsort()
    distances = cube.distances(results.points, results.points)
    distances[places[:, None] <= places] = np.inf
    return distances.argmin(axis=1), distances.min(axis=1)


class Archive:
    def __init__(self, cube: Cube, none: ResultTable) -> None:
        self.cube, self.results = cube, none  # the oldest first
        self.roles = np.empty(0, np.int8)
        self._nearest: tuple[Indices, Array] | None = None

    @property
    def nearest_better(self) -> tuple[Indices, Array]:
        self._nearest = self._nearest or nearest_better(self.cube, self.results)
        return self._nearest

    def add(self, results: ResultTable) -> None:
        for first in range(0, len(results), AT_ONCE):
            part = results[first : first + AT_ONCE]
            part = part[~np.isin(part.ids, self.results.ids)]
            self.results, self._nearest = self.results + part, None
            self.roles = np.append(self.roles, np.full(len(part), NEW, np.int8))
            if len(self.results) > CAPACITY + SLACK:
                self._thin()

    def mark(self, ids: Indices, role: int) -> None:
        self.roles[np.isin(self.results.ids, ids)] = role

    def with_labels_of(self, x: Array) -> ResultTable:
        choices = self.cube.choices
        return self.results[(self.results.points[:, choices] == x[choices]).all(axis=1)]

    def _thin(self) -> None:
        """Drop the old results that lie nearest to a better one. Of those far from any, the worst."""
        distances, order = np.minimum(self.nearest_better[1], 1), self.results.order
        distances[-LATEST:] = 2
        kept = np.sort(order[(-distances[order]).argsort(kind="stable")][:CAPACITY])
        self.results, self.roles, self._nearest = self.results[kept], self.roles[kept], None

    def snapshot(self) -> Plain:
        return {"results": self.results.snapshot(), "roles": pack(self.roles)}

    def restore(self, snapshot: Plain) -> None:
        self.results, self.roles = ResultTable.from_snapshot(snapshot["results"]), unpack(snapshot["roles"])
