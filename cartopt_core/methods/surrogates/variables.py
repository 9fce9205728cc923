"""A run's variables as a model sees them: in like units, with a column for each label of a choice.

An ordered variable x becomes the feature x / length. A choice among texts becomes one feature for each label,
which is LABEL_DISTANCE / √2 for the label taken and 0 for the others. So any two labels are equally far
apart.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

LABEL_DISTANCE = 1.5  # in lengths


class Variables:
    """Arrays have an entry for each search coordinate, and points are rows of search coordinates."""

    def __init__(self, context: Context) -> None:
        space, free = context.space, context.space.free
        self._origin, self._scale, self._log = space.origin, space.scale, space.log[free]
        self.ordered: NDArray[np.bool_] = context.ordered
        self.whole: NDArray[np.bool_] = context.steps > 0
        self.n = len(self.ordered)

        # An integer's bounds lie half a step beyond its last values. These are the last values.
        inset = 1e-6 * context.steps
        self.lower, self.upper = self.rounded(context.lower + inset), self.rounded(context.upper - inset)
        self.lengths = np.maximum(
            np.minimum(context.radius / 2, context.upper / 4 - context.lower / 4), context.steps
        )

        first, last = (self.positions(bound).round() for bound in (self.lower, self.upper))
        counts = np.where(
            self.ordered, 1, np.where(self.ordered, 0, last) - np.where(self.ordered, 0, first) + 1
        ).astype(int)
        self.variable_of = np.repeat(np.arange(self.n), counts)  # for each feature
        self.is_label = ~self.ordered[self.variable_of]
        self._labels = (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - first * 1.0, counts))[
            self.is_label
        ]
        self.label_counts = counts

    def features(self, points: Array) -> Array:
        features = points / self.lengths
        if self.ordered.all():
            return features
        features = features[..., self.variable_of]
        taken = self.positions(points).round()[..., self.variable_of[self.is_label]] == self._labels
        features[..., self.is_label] = taken * (LABEL_DISTANCE / math.sqrt(2))
        return features

    def on_features(self, matrix: Array) -> Array:
        """A linear map of the variables, as one of the features. A choice's entry stretches its labels."""
        if self.ordered.all():
            return matrix
        return np.asarray(matrix[np.ix_(self.variable_of, self.variable_of)] * self._coupled())

    def on_variables(self, gradient: Array) -> Array:
        """The gradient by the matrix that `on_features` was given, from the gradient by its result."""
        if self.ordered.all():
            return gradient
        members = (self.variable_of[:, None] == np.arange(self.n)).astype(float)
        return np.asarray(members.T @ (gradient * self._coupled()) @ members)

    def positions(self, points: Array) -> Array:
        """Along the parameters' axes, not rounded."""
        positions = self._origin + self._scale * points
        return np.where(self._log, 10 ** (positions * self._log), positions) if self._log.any() else positions

    def at_positions(self, positions: Array) -> Array:
        """The inverse of `positions`, for integers and choices."""
        positions = np.where(self._log, np.log10(np.maximum(positions, 1)), positions)
        return (positions - self._origin) / self._scale

    def rounded(self, points: Array) -> Array:
        """With each integer and choice at its nearest value."""
        if not self.whole.any():
            return points
        nearest = self.at_positions(self.positions(points).round())
        return np.where(self.whole & np.isfinite(points), nearest, points)

    def allowed(self, points: Array) -> Array:
        """Inside the bounds, and rounded."""
        return self.rounded(np.minimum(np.maximum(points, self.lower), self.upper))

    def with_random_labels(
        self, points: Array, changed: NDArray[np.bool_], rng: np.random.Generator
    ) -> Array:
        """The points with another label wherever `changed` marks a choice."""
        counts = self.label_counts
        moves = rng.integers(1, np.maximum(counts, 2), points.shape)
        places = (np.round((points - self.lower) * self._scale) + moves) % counts
        return self.rounded(np.where(changed & ~self.ordered, self.lower + places / self._scale, points))

    def _coupled(self) -> NDArray[np.bool_]:
        return np.outer(~self.is_label, ~self.is_label) | np.eye(len(self.is_label), dtype=bool)
