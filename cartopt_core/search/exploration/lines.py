"""A search along each variable's whole range, for objectives that are a sum of one term for each variable.

Such a sum is searched one variable at a time, however many basins it has. A few points test for it first: the
change from moving all variables at once must be the sum of the changes from moving each alone.

On a line, STEP (Swarzberg, Seront and Bersini 1994) halves the interval in which the least curvature would
reach below the best value f*,

    curvature = (√(f₁ - f*) + √(f₂ - f*))² / (t₂ - t₁)²,

and the minimum of a parabola through three points goes first if it promises a gain (Baudiš and Pošík, "Global
line search algorithm hybridized with quadratic interpolation and its extension to separable functions",
2015).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.search.exploration.cube import Cube
from cartopt_core.search.exploration.tuning import Tuning

FIRST = 3  # points on each line, and tests
ALL = -1  # in place of a variable: a point that moves them all
ONE_BASIN = 20  # points, after which a line that has shown one minimum is left
MOST = 150  # points on a line
DEPTH = 1e-3  # of a line's typical value: how far below its best STEP aims


@dataclass
class Lines:
    """Each point that has come has a variable, a place t on its line, and a change of the value."""

    base: Array  # in the cube
    value: float  # there
    first: Array  # FIRST rows of places, with a column for each variable
    variables: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    places: Array = field(default_factory=lambda: np.empty(0))
    changes: Array = field(default_factory=lambda: np.empty(0))  # infinite if it failed or is infeasible
    joined: float = 0.0  # the sum of the lines' best changes, when their places were last tried together
    is_over: bool = False

    @classmethod
    def through(cls, cube: Cube, best: ResultTable, rng: np.random.Generator) -> "Lines":
        thirds = rng.permuted(np.tile(np.arange(FIRST)[:, None], cube.size), axis=0)
        base = cube.inward(best.points)[0]
        first = np.where(cube.ordered, (thirds + rng.uniform(0.2, 0.8, thirds.shape)) / FIRST, base)
        return cls(base, float(best.values[0]), first)

    def learn(self, results: ResultTable, U: Array, variables: Indices) -> None:
        """`U` is where they were drawn. A point that moves all variables keeps the sum of its places."""
        places = np.where(variables == ALL, U.sum(axis=1), U[np.arange(len(U)), variables])
        self.variables, self.places = np.append(self.variables, variables), np.append(self.places, places)
        changes = np.where(results.violations == 0, results.values - self.value, math.inf)
        self.changes = np.append(self.changes, changes)

    def propose(
        self, cube: Cube, count: int, out: Array, tolerance: float, tuning: Tuning
    ) -> tuple[Array, Indices]:
        """Points of the cube, each with its variable. `out` are those that await their results."""
        lines: list[int] = np.flatnonzero(cube.ordered).tolist()
        wanted: list[tuple[int, float | Array]]
        wanted = [(j, t) for row in self.first for j, t in [*zip(lines, row[lines], strict=True), (ALL, row)]]
        wanted = [(j, t) for j, t in wanted if self._change(j, t) is None]
        if not wanted and self._is_additive(lines, tuning):
            wanted = self._next(lines, tolerance, tuning)
        self.is_over = not wanted and not len(out)
        U = np.reshape(
            [np.where((j == ALL) | (np.arange(cube.size) == j), t, self.base) for j, t in wanted],
            (-1, cube.size),
        )
        rows = np.flatnonzero([not (u == out).all(axis=1).any() for u in U])[:count]
        variables = np.array([j for j, _ in wanted], np.int64)[rows]
        if len(self.changes) >= FIRST * (len(lines) + 1) and ALL in variables:
            self.joined = sum(self._line(j)[1].min() for j in lines)
        return U[rows], variables

    def _change(self, variable: int, place: float | Array) -> float | None:
        found = self.changes[(self.variables == variable) & (self.places == np.sum(place))]
        return float(found[0]) if len(found) else None

    def _is_additive(self, lines: list[int], tuning: Tuning) -> bool:
        alone = np.array([[self._change(j, row[j]) for j in lines] for row in self.first], float)
        together = np.array([self._change(ALL, row) for row in self.first], float)
        misfit = np.abs(together - alone.sum(axis=1)) / np.abs(alone).sum(axis=1)
        return len(lines) == 1 or bool((misfit < tuning.additive).all())

    def _line(self, variable: int) -> tuple[Array, Array]:
        """Its places in order, with the base's, and their changes."""
        own = self.variables == variable
        places, rows = np.unique(np.append(self.base[variable], self.places[own]), return_index=True)
        changes = np.append(0, self.changes[own])[rows]
        return places, np.minimum(changes, changes[changes < math.inf].max())

    def _next(self, lines: list[int], tolerance: float, tuning: Tuning) -> list[tuple[int, float | Array]]:
        """The best places of all lines together, if they have gained. Then each line's next places."""
        best, total, queues = self.base.copy(), 0.0, []
        for j in lines:
            places, changes = self._line(j)
            best[j], total = places[changes.argmin()], total + changes.min()
            history = np.append(0, self.changes[self.variables == j])
            idle = len(history) - int((history <= changes.min() + 1e3 * tolerance).argmax())
            dips = (np.diff(np.sign(np.diff([math.inf, *changes, math.inf]))) > 1).sum()
            if idle < tuning.line_patience and len(history) < (MOST if dips > 1 else ONE_BASIN):
                found = _next_places(places, changes, tolerance)[: max(2, len(places) // 4)]
                queues += [(turn, len(history), j, t) for turn, t in enumerate(found)]
        joined = [(ALL, best)] if total < self.joined - tolerance else []
        return [*joined, *((j, t) for *_, j, t in sorted(queues))]


def _next_places(t: Array, f: Array, tolerance: float) -> list[float]:
    """The most promising first."""
    f = f - f.min()
    slopes = np.diff(f) / np.diff(t)
    curvatures = np.diff(slopes) / (t[2:] - t[:-2])
    vertices = (t[:-2] + t[1:-1]) / 2 - slopes[:-1] / (2 * curvatures)
    lowest = f[1:-1] - curvatures * (t[1:-1] - vertices) ** 2
    gains = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] > 0) & (lowest < -tolerance))

    # An end of the range counts as high as the point next to it.
    t, roots = np.r_[0, t, 1], np.sqrt(np.r_[f[0], f, f[-1]] + DEPTH * np.median(f) + tolerance)
    easiest = ((roots[:-1] + roots[1:]) / np.diff(t)).argsort(kind="stable")
    easiest = easiest[np.diff(t)[easiest] > 1e-9]
    return [*vertices[gains[lowest[gains].argsort()]].tolist(), *((t[:-1] + t[1:]) / 2)[easiest].tolist()]


LAYOUT = Layout(
    Lines,
    base="base",
    value="value",
    first="first",
    variables="variables",
    places="places",
    changes="changes",
    joined="joined",
    over="is_over",
)
