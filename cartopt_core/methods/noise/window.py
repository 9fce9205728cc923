"""The window: the ellipsoid in which points are sampled and models are fitted.

A point is `centre + axes @ z`, and a typical sample has |z| = 1. Choices among texts have no place in z.
Most samples have the centre's labels, and the others try another label.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

RADII = (0.5, 1.25)  # of samples. They vary, so that a slope can be told from a cubic term
INTEGER_DEVIATION = 0.5  # the least, in steps
BOX_DEVIATION = 0.35  # the most, as a share of the distance between a variable's bounds
MOST_OTHER_LABELS = 0.5  # the share of the samples


def snapped(context: Context, points: Array) -> Array:
    """Where these points would be evaluated."""
    return context.space.to_search(context.space.to_positions(points)[0])


def labels_of(context: Context) -> list[tuple[int, float]]:
    """Each label of each choice among texts: its coordinate, and its value there."""
    space = context.space
    return [
        (j, float((label - space.origin[j]) / space.scale[j]))
        for j in np.flatnonzero(~context.ordered).tolist()
        for label in range(int(space.high[space.free[j]]) + 1)
    ]


@dataclass
class Window:
    centre: Array  # an allowed point
    axes: Array
    promise: Array  # for each of `labels_of`: how often to try it, against 1 for the centre's
    pinned: int = -1  # the coordinate of a label that must stay
    rise: float = 0.0  # by how much the value should grow from the centre to |z| = 1. 0 until there is a fit
    violation: float = np.inf  # at the centre, as the models have it
    value: float = np.inf

    @classmethod
    def around(cls, context: Context, centre: Array, covariance: Array, pinned: int = -1) -> Self:
        """`covariance` is that of the samples, in the ordered coordinates."""
        window = cls(snapped(context, centre[None])[0], covariance, np.ones(len(labels_of(context))), pinned)
        variances, directions = np.linalg.eigh(covariance)
        window.set_axes(context, directions * np.sqrt(len(covariance) * np.abs(variances)))
        return window

    def set_axes(self, context: Context, axes: Array) -> None:
        """Take these, but no wider than the bounds, and no narrower than integers and floats allow."""
        ordered, root, space = context.ordered, np.sqrt(len(axes)), context.space
        if not len(axes):
            return
        x = space.to_positions(self.centre[None])[0][0]
        travelled = context.radius + np.abs(self.centre - space.start)
        widest = root * np.minimum(BOX_DEVIATION * (context.upper - context.lower), 4 * travelled)[ordered]
        directions, lengths, _ = np.linalg.svd(axes / widest[:, None])
        axes = widest[:, None] * directions * lengths.clip(1e-7 * min(lengths[0], 1) + 1e-100, 1)
        # How far each coordinate varies while the others stay. Adding a variance adds to exactly that.
        alone = 1 / np.linalg.norm(np.linalg.inv(axes), axis=0)
        least = root * np.maximum(INTEGER_DEVIATION * space.steps(x), 1e3 * space.spacing(x))[ordered]
        added = np.sqrt(np.maximum(least**2 - alone**2, 0))
        self.axes = np.linalg.qr(np.vstack([axes.T, np.diag(added)]))[1].T

    def to_z(self, context: Context, points: Array) -> Array:
        return np.asarray(np.linalg.solve(self.axes, (points - self.centre)[:, context.ordered].T).T, float)

    def from_z(self, context: Context, z: Array) -> Array:
        points = np.tile(self.centre, (len(z), 1))
        points[:, context.ordered] += z @ self.axes.T
        return points

    def weights(self, context: Context, points: Array) -> Array:
        """1 for points inside, and falling like a normal density outside."""
        width = 1 / np.sqrt(max(len(self.axes), 2))
        outside = np.maximum(np.linalg.norm(self.to_z(context, points), axis=1) - RADII[1], 0) / width
        weights = np.exp(-0.5 * outside**2)
        if self.pinned >= 0:
            weights *= points[:, self.pinned] == self.centre[self.pinned]
        return np.asarray(weights)

    def sample(self, context: Context, rng: np.random.Generator, pairs: int) -> Array:
        """Opposite pairs, in directions at right angles. A pair's difference is free of all even terms."""
        n = len(self.axes)
        frames = [np.linalg.qr(rng.normal(size=(n, min(n, pairs))))[0].T for _ in range(0, pairs, n or pairs)]
        z = (np.vstack(frames)[:pairs] if n else np.empty((pairs, 0))) * rng.uniform(*RADII, (pairs, 1))
        points = self.from_z(context, np.stack([z, -z], axis=1).reshape(2 * pairs, n))
        points = (
            snapped(context, points) if context.space.region else points.clip(context.lower, context.upper)
        )
        # A bound can push a point out of a thin window.
        lengths = np.linalg.norm(self.to_z(context, points), axis=1, keepdims=True)
        points = self.centre + (points - self.centre) * RADII[1] / np.maximum(lengths, RADII[1])
        return self._with_labels(context, rng, points)

    def _with_labels(self, context: Context, rng: np.random.Generator, points: Array) -> Array:
        if not len(self.promise):
            return points
        columns, labels = np.array(labels_of(context)).T
        columns = columns.astype(int)
        promise = self.promise * (labels != self.centre[columns]) * (columns != self.pinned)
        if total := promise.sum():
            rows = np.flatnonzero(rng.random(len(points)) < min(MOST_OTHER_LABELS, total / (1 + total)))
            chosen = rng.choice(len(promise), len(rows), p=promise / total)
            points[rows, columns[chosen]] = labels[chosen]
        return points


WINDOW = Layout(
    Window,
    centre="centre",
    axes="axes",
    promise="promise",
    pinned="pinned",
    rise="rise",
    violation="violation",
    value="value",
)
