"""The model of all elements around one result, and the directions in which the search may leave it."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from cartopt_core.methods.fit.archive import Archive
from cartopt_core.methods.fit.regression import Regression, likeliest_noise
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings

OUTLIER = 1e3  # times the slope towards most other points
DIFFERENCE = 1e-6  # of a scale, for the slopes of known equalities


class Model:
    """An offset is a change of the search coordinates, divided by `radius * scales`."""

    def __init__(
        self, settings: Settings, context: Context, archive: Archive, row: int, scales: Array, radius: float
    ) -> None:
        self.context, self.archive, self.row = context, archive, row
        self.scales, self.radius, self._settings = scales, radius, settings
        self.noise = 0.0  # as in `Regression`, until `allow_for_noise`
        self.points = context.space.to_search(archive.positions)
        self.centre, self.elements, self.rank = self.points[row], archive.elements[row], archive.rank(row)
        offsets = self.offsets(self.points)
        distances = np.sqrt((offsets * offsets).sum(axis=1))
        usable = ~offsets[:, ~context.ordered].any(axis=1) & (distances < 1e20)
        usable[row] = False
        usable &= ~_are_outliers(archive.elements - self.elements, np.where(usable, distances, 0))
        order = distances.argsort(kind="stable")
        self.others = order[usable[order]]  # the rows with the same choices, the nearest first
        self.rows = self.others[: archive.capacity(len(scales))]

    @cached_property
    def regression(self) -> Regression:
        return Regression(self.offsets(self.points[self.rows]), self.radius, self.noise)

    @cached_property
    def changes(self) -> Array:
        """From the centre: a row for each element, and a column for each point of the regression."""
        return np.asarray((self.archive.elements[self.rows] - self.elements).T)

    def allow_for_noise(self, elements: slice) -> None:
        """As much as those elements show. Call it before the model is used."""
        self.noise = likeliest_noise(
            self.offsets(self.points[self.rows]), self.radius, self.changes[elements]
        )

    def offsets(self, points: Array) -> Array:
        return np.asarray((points - self.centre) / (self.radius * self.scales))

    def allowed(self, offsets: Array) -> Array:
        """For each row, the nearest point that the study allows."""
        space = self.context.space
        points = self.centre + offsets * (self.radius * self.scales)
        if not (space.bounded or space.region or space.integer.any()):
            return np.asarray(points)
        positions, moved = space.to_positions(points)
        return np.where(moved[:, None], space.to_search(positions), points)

    def predicted(self, offset: Array) -> Array:
        return np.asarray(self.elements + self.changes @ self.regression.weights(offset))

    def directions(self, movable: NDArray[np.bool_]) -> Array:
        """Orthonormal columns: offsets that change only those variables, and keep the known equalities."""
        axes = np.eye(len(movable))[:, movable]
        if not len(self._normals) or not movable.any():
            return axes
        return np.asarray(axes @ null_space(self._normals[:, movable], rcond=1e-7))

    @cached_property
    def _normals(self) -> Array:
        space, x = self.context.space, self.archive.positions[self.row]
        if not (equalities := [each for each in self._settings.goal.known if each.is_equality]):
            return np.empty((0, len(self.centre)))
        X = np.tile(x, (1 + len(space.free), 1))
        sizes = DIFFERENCE * self.scales * space.scale * np.where(space.log, x, 1)[space.free]
        X[1:, space.free] += np.diag(sizes)
        excesses = np.hstack([each.excesses(self._settings.space.coordinates(X)) for each in equalities])
        normals = (excesses[1:] - excesses[0]).T / self.offsets(space.to_search(X[1:])).diagonal()
        return np.asarray(np.nan_to_num(normals / np.linalg.norm(normals, axis=1, keepdims=True)))


def _are_outliers(changes: Array, distances: Array) -> NDArray[np.bool_]:
    """A run that blew up, or that gave a huge number in place of a crash, would spoil the whole model."""
    slopes = np.where(distances > 0, np.sqrt(np.einsum("ij,ij->i", changes, changes)) / distances, 0)
    others = np.sort(slopes[slopes > 0])
    return slopes > (OUTLIER * others[3 * len(others) // 4 - 1] if len(others) > 3 else np.inf)
