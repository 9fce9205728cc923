"""Choosing among candidates, one after another: the most hypervolume, times the chance of being feasible.

A point that is chosen, or is still out, is believed to get the losses that were hoped for it (Ginsbourger, Le
Riche and Carraro 2010). So the next one goes into another gap of the front.
"""

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.front import hypervolume
from cartopt_core.methods.front.hypervolume import Scale
from cartopt_core.methods.front.models import Known, Models
from cartopt_core.problem.points import Array

FINALISTS = 8  # candidates whose gain is computed exactly, at most
LEAST_CHANCE = 0.02  # of being feasible, below which a gain does not count
LEAST_REACH = 1e-9
SAME = 1e-9  # points that are nearer than this are one


class Pool:
    """Candidates, with what the models say of them."""

    def __init__(
        self, known: Known, models: Models, scale: Scale, optimism: float, out: Array, floor_results: float
    ) -> None:
        """A least loss that `floor_results` share is taken as the least possible."""
        self._known, self._models, self._scale, self._optimism = known, models, scale, optimism
        self._front = scale.scaled(known.archive.losses[known.leaders])
        at_least = scale.scaled(known.archive.losses) == 0
        self._floors = np.where(at_least.sum(axis=0) >= floor_results, 0, -np.inf)
        self._out = known.variables.features(out)
        self.points, self._features = known.points[:0], known.features[:0]
        self._losses, self._reaches = self._front[:0], self._front[:0]
        self._log_chances, self._spacings, self._apart = np.empty(0), np.empty(0), np.empty(0)

    def believe(self, points: Array) -> None:
        """Of points that are out."""
        points = points[self._models.log_chances(points) > np.log(LEAST_CHANCE)]
        self._front = np.vstack([self._front, self._hoped(points)])

    def add(self, points: Array) -> None:
        """Those that are known, or out, are left out."""
        features = self._known.variables.features(points)
        spacings = cdist(features, self._known.features).min(axis=1)
        apart = cdist(features, self._out).min(axis=1, initial=np.inf)
        if not (is_new := np.minimum(spacings, apart) > SAME).any():
            return
        points, losses = points[is_new], self._hoped(points[is_new])
        self.points, self._features = (
            np.vstack([self.points, points]),
            np.vstack([self._features, features[is_new]]),
        )
        self._losses = np.vstack([self._losses, losses])
        self._reaches = np.vstack([self._reaches, hypervolume.reaches(self._front, losses)])
        self._log_chances = np.append(self._log_chances, self._models.log_chances(points))
        self._spacings, self._apart = (
            np.append(self._spacings, spacings[is_new]),
            np.append(self._apart, apart[is_new]),
        )

    def best(self) -> int | None:
        """If none is hoped to gain, the one that comes nearest to that."""
        if not len(rows := np.flatnonzero(self._apart > SAME)):
            return None
        # A point that is out will also tell about candidates that are nearer to it than to any result.
        logs = self._log_chances + 2 * np.log(np.minimum(self._apart / self._spacings, 1))
        if not self._known.has_front:
            return int(rows[logs[rows].argmax()])
        is_likely = self._log_chances[rows] >= min(np.log(LEAST_CHANCE), self._log_chances[rows].max())
        rows = rows[is_likely]
        if not len(gaining := rows[(self._reaches[rows] > LEAST_REACH).all(axis=1)]):
            shortfalls = np.maximum(hypervolume.shortfalls(self._front, self._losses[rows]), LEAST_REACH)
            return int(rows[(logs[rows] + 2 * np.log(self._spacings[rows]) - np.log(shortfalls)).argmax()])
        bounds, best, most = np.log(self._reaches[gaining]).sum(axis=1) + logs[gaining], gaining[0], -np.inf
        for place in (-bounds).argsort(kind="stable")[:FINALISTS]:
            if bounds[place] <= most:
                break
            row = gaining[place]
            found = np.log(hypervolume.gain(self._front, self._losses[row], self._reaches[row])) + logs[row]
            if found > most:
                best, most = row, found
        return int(best)

    def corner(self, row: int) -> Array:
        """Of a box that this candidate would gain, or else the nearest point of the front; in losses."""
        y, reach = self._losses[row], self._reaches[row]
        if (reach > LEAST_REACH).all():
            return self._scale.unscaled(hypervolume.free_corner(self._front, y, reach))
        return self._scale.unscaled(self._front[np.abs(self._front - y).max(axis=1).argmin()])

    def take(self, row: int) -> Array:
        self._out = np.vstack([self._out, self._features[row]])
        self._apart = np.minimum(self._apart, cdist(self._features, self._features[[row]])[:, 0])
        self._front = np.vstack([self._front, self._losses[row]])
        self._reaches = np.minimum(self._reaches, hypervolume.reaches(self._front[-1:], self._losses))
        return np.asarray(self.points[row])

    def _hoped(self, points: Array) -> Array:
        hoped = self._scale.scaled(self._models.hoped_losses(points, self._optimism))
        return np.maximum(np.where(np.isnan(hoped), 1, hoped), self._floors)
