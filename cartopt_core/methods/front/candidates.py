"""Candidates: points between and beyond neighbours on the front, and random steps from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

SHORTEST = 0.03  # of the random steps, as a share of the radius


@dataclass(frozen=True)
class Candidates:
    variables: Variables
    parents: Array  # points of the front
    places: Array  # of the parents, among the scaled losses
    others: Array  # any points that have worked
    radius: float
    rng: np.random.Generator

    def draw(self, count: int) -> Array:
        """Half lie on lines through neighbours. The rest are steps from those, and from the parents."""
        rng, lines = self.rng, self._on_lines(count)
        parents = self.parents[rng.integers(len(self.parents), size=count)]
        donors = self.others[rng.integers(len(self.others), size=count)]
        crossed = np.where(self._few_variables(count), donors, parents)
        kinds = rng.random((count, 1))
        starts = np.where(kinds < 0.75, lines, parents)
        points = np.select([kinds < 0.5, kinds < 0.95], [lines, self._stepped(starts)], crossed)
        return self.variables.allowed(points)

    def jumps(self, count: int, box: tuple[Array, Array]) -> Array:
        """Parents of which a few variables go anywhere in the box, and often to its sides."""
        rng, (lower, upper) = self.rng, box
        parents = self.parents[rng.integers(len(self.parents), size=count)]
        shares = np.where(
            self.variables.ordered, rng.uniform(-0.2, 1.2, parents.shape), rng.random(parents.shape)
        )
        anywhere = lower + shares.clip(0, 1) * (upper - lower)
        return self.variables.allowed(np.where(self._few_variables(count), anywhere, parents))

    def near(self, point: Array, count: int) -> Array:
        """Steps towards and away from the nearest parents, which move a point along the front."""
        rng, variables = self.rng, self.variables
        offsets = (self.parents - point) * variables.ordered
        nearest = np.square(offsets / variables.lengths).sum(axis=1).argsort(kind="stable")
        offsets = offsets[nearest[: 2 * self.places.shape[1]]]
        weights = rng.normal(0, 0.3, (count, len(offsets))) * rng.random((count, 1)) / np.sqrt(len(offsets))
        return variables.allowed(point + weights @ offsets)

    def _on_lines(self, count: int) -> Array:
        rng, size = self.rng, len(self.parents)
        neighbours = cdist(self.places, self.places).argsort(axis=1, kind="stable")
        first = rng.integers(size, size=count)
        second = neighbours[first, np.minimum(rng.geometric(0.7 / self.places.shape[1], count), size - 1)]
        shares = np.where(rng.random(count) < 0.75, rng.beta(4, 4, count), -rng.exponential(1, count))
        steps = shares[:, None] * (self.parents[second] - self.parents[first])
        return np.asarray(self.parents[first] + steps * self.variables.ordered)

    def _stepped(self, points: Array) -> Array:
        """In all the variables or in a few. Among a few, an integer moves by one at least."""
        rng, variables, count = self.rng, self.variables, len(points)
        is_few = rng.random((count, 1)) < 0.6
        changed = self._few_variables(count) & is_few
        sizes = self.radius * SHORTEST ** (rng.random((count, 1)) ** 2) * variables.lengths
        steps = sizes * rng.standard_normal(points.shape) * (changed | ~is_few)
        whole = variables.positions(points).round() + np.sign(steps)
        stays = variables.rounded(points + steps) == variables.rounded(points)
        moved = np.where(changed & variables.whole & stays, variables.at_positions(whole), points + steps)
        moved = variables.allowed(np.where(variables.ordered, moved, points))
        return moved if variables.ordered.all() else variables.with_random_labels(moved, changed, rng)

    def _few_variables(self, count: int) -> NDArray[np.bool_]:
        n = self.variables.n
        one = np.arange(n) == self.rng.integers(n, size=(count, 1))
        return np.asarray(one | (self.rng.random((count, n)) < 1 / n ** self.rng.uniform(0.5, 2, (count, 1))))
