"""The check at the end of a descent: two points along each direction, one on each side where that is allowed.

If both give the same slope, the elements are smooth there, and the model can be believed. These points also
give the slopes for the standard errors. Narrow differences are the most exact, but a simulator that rounds
its outputs needs wider ones. Directions without any effect are also tried far away.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.fit.archive import Archive
from cartopt_core.methods.fit.geometry import repeats
from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

# Widths in scales, each with the disagreement below which no wider one is tried.
Widths = tuple[tuple[float, float], ...]
NARROW, MIDDLE, WIDE = 1e-4, 3e-3, 3e-2
WIDTHS: Widths = ((NARROW, 2e-3), (MIDDLE, 2e-2), (WIDE, np.inf))
NOISY_WIDTHS: Widths = ((WIDE, 2e-2), (0.15, np.inf))
SMOOTH = 0.1  # the largest disagreement of smooth elements
WEAK = 0.03  # of the largest slope: a smaller one is not expected to be exact
NO_EFFECT = 1e-11  # likewise: a smaller one is zero
SIDES = np.array([1, -1, 2, -2, 0.6, -0.6])  # widths, in the order in which they are tried
FAR_STEPS = (0.9, -0.6)  # start radii
FAR_SIZES = (0.1, 0.01, 1e-4)  # shares of a variable's size


@dataclass
class Check:
    """Its arrays have a row for each direction. Its models have the radius 1, and its scales."""

    centre: int  # an id
    scales: Array
    directions: Array
    tried: Indices  # how many of the widths
    widths: Array  # the best so far. The other arrays are for that width
    slopes: Array  # the size of the elements' slope
    differences: Array  # the size of the difference between its two estimates
    ids: Indices  # of the two results
    distances: Array  # of the two results from the centre, with their signs
    has_plateau: bool = False  # whether a direction without effect has one farther away

    @classmethod
    def new(cls, centre: int, scales: Array, directions: Array) -> "Check":
        count = len(directions)
        tried, ids = np.zeros(count, np.int64), np.full((count, 2), centre, np.int64)
        widths, slopes, differences = np.zeros(count), np.zeros(count), np.full(count, np.inf)
        return cls(centre, scales, directions, tried, widths, slopes, differences, ids, np.zeros((count, 2)))

    @property
    def is_smooth(self) -> bool:
        sizes = np.maximum(self.slopes, WEAK * self.slopes.max())
        return bool(self.slopes.any() and (self.differences <= SMOOTH * sizes).all() and not self.has_plateau)

    def bent(self, archive: Archive) -> Iterator[Array]:
        """For each direction, the centre's elements as a straight line through its two results gives them."""
        centre = archive.elements[archive.row_of(self.centre)]
        for ids, (a, b) in zip(self.ids.tolist(), self.distances, strict=True):
            first, second = (archive.elements[archive.row_of(id)] for id in ids)
            yield (b * first - a * second) / (b - a) if a != b else centre

    def advance(self, model: Model, failed: Array, widths: Widths) -> Array:
        """Read the results that have come, and give the points that are still wanted."""
        wanted = [self._along(row, model, failed, widths) for row in range(len(self.directions))]
        points = np.vstack(wanted)
        return points if len(points) else self._far_away(model, failed)

    def _along(self, row: int, model: Model, failed: Array, widths: Widths) -> Array:
        direction = self.directions[row]
        whole = np.abs(direction * model.context.steps / self.scales).max()
        while (level := self.tried[row]) < len(widths):
            width, enough = max(widths[level][0], whole), widths[level][1]
            points = model.allowed(np.outer(width * SIDES, direction))
            offsets = model.offsets(points)
            along = offsets @ direction
            is_straight = np.linalg.norm(offsets - np.outer(along, direction), axis=1) <= 0.05 * np.abs(along)
            found = _nearest(model, offsets)
            is_usable = is_straight & ((found >= 0) | ~repeats(offsets, model.offsets(failed)))
            usable = np.flatnonzero(is_usable & (np.abs(along) > width / 2))
            pair = np.concatenate(
                [usable[:1], usable[np.abs(along[usable] - along[usable[:1]]) > width / 3][:1]]
            )
            if len(pair) == 2 and (found[pair] < 0).any():
                return np.asarray(points[pair[found[pair] < 0]])
            if len(pair) == 2:
                self._measure(row, model, found[pair], width)
            is_enough = self.differences[row] < enough * self.slopes[row]
            self.tried[row] = len(widths) if is_enough else level + 1
        return model.points[:0]

    def _measure(self, row: int, model: Model, pair: Indices, width: float) -> None:
        distances = model.offsets(model.points[pair]) @ self.directions[row]
        first, second = (model.archive.elements[pair] - model.elements) / distances[:, None]
        slope, difference = np.linalg.norm(first + second) / 2, np.linalg.norm(first - second)
        if not self.slopes[row] or difference * self.slopes[row] < self.differences[row] * slope:
            self.widths[row], self.slopes[row], self.differences[row] = width, slope, difference
            self.ids[row], self.distances[row] = model.archive.ids[pair], distances

    def _far_away(self, model: Model, failed: Array) -> Array:
        """The directions without effect move together, because one may only act through another."""
        idle = self.directions[self.slopes <= NO_EFFECT * self.slopes.max()]
        if not len(idle) or not self.is_smooth:
            return model.points[:0]
        space = model.context.space
        to_zero = np.where(
            space.log[space.free], -model.context.radius, -space.origin / space.scale - model.centre
        )
        moves = np.vstack(
            [
                np.outer(FAR_STEPS, model.context.radius / self.scales * idle.sum(axis=0)),
                np.outer(1 - np.array(FAR_SIZES), to_zero / self.scales @ idle.T @ idle),
            ]
        )
        points = model.allowed(moves)
        offsets = model.offsets(points)
        found = _nearest(model, offsets, 1e-6)
        changes = np.linalg.norm(model.archive.elements[found[found >= 0]] - model.elements, axis=1)
        self.has_plateau = bool((changes > 100 * NO_EFFECT * self.slopes.max()).any())
        is_wanted = (found < 0) & ~repeats(offsets, model.offsets(failed), 1e-6)
        return np.asarray(points[is_wanted & (not self.has_plateau)])


def _nearest(model: Model, offsets: Array, apart: float = 0.05) -> Indices:
    """For each offset, the archive's row that is about the same, or -1."""
    distances = np.linalg.norm(offsets[:, None] - model.offsets(model.points), axis=2)
    is_near = distances.min(axis=1) <= apart * np.linalg.norm(offsets, axis=1)
    return np.where(is_near, distances.argmin(axis=1), -1)


LAYOUT = Layout(
    Check,
    centre="centre",
    scales="scales",
    directions="directions",
    tried="tried",
    widths="widths",
    slopes="slopes",
    differences="differences",
    ids="ids",
    distances="distances",
    has_plateau="has_plateau",
)
