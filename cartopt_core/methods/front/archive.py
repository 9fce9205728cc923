"""The results that the method remembers: all of them at first, and later those that tell the most."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import moocore
import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from cartopt_core.methods.front.hypervolume import Scale
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.front import signs
from cartopt_core.study.results import Result

MOST_ROWS, FEWEST_ROWS, MOST_NUMBERS = 1200, 500, 30_000
KEPT = 0.9  # of the capacity, when it is exceeded,
FRONT_SHARE = 0.8  # and the most of that for the front
PENALTY_GAP = 30  # times the range of all the other values
LARGEST_SPACING = 4.0  # also that of the first result


@dataclass
class Archive:
    """A row for each result, the oldest first. A failed one is +inf in all its losses and constraints."""

    positions: Array
    losses: Array  # a quarter of their size, so that differences do not overflow
    constraints: Array
    spacings: Array  # the distance to the nearest earlier result. The latest rows have none yet
    total: int = 0  # results, with those that are forgotten

    @classmethod
    def empty(cls, settings: Settings) -> Self:
        widths = len(settings.variables), len(settings.objectives), settings.constraint_count
        positions, losses, constraints = (np.empty((0, width)) for width in widths)
        return cls(positions, losses, constraints, np.empty(0))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def worked(self) -> NDArray[np.bool_]:
        return np.asarray(self.losses[:, 0] < np.inf)

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return np.asarray(self.worked & (self.constraints <= 0).all(axis=1))

    def add(self, results: Sequence[Result], settings: Settings) -> None:
        losses, factors = np.full((len(results), self.losses.shape[1]), np.inf), signs(settings) / 4
        for row, result in enumerate(results):
            if result.values:
                losses[row] = factors * result.values
        self.positions = np.vstack([self.positions, *(result.x for result in results)])
        self.losses = np.vstack([self.losses, losses])
        self.constraints = np.vstack([self.constraints, ResultTable.of(results, settings).constraints])
        self.total += len(results)

    def measure(self, features: Array) -> None:
        """Give the latest rows their spacings. `features` has a row for each result."""
        first = len(self.spacings)
        distances = cdist(features[first:], features)
        distances[np.arange(len(self)) >= np.arange(first, len(self))[:, None]] = np.inf
        self.spacings = np.append(self.spacings, distances.min(axis=1, initial=LARGEST_SPACING))

    def leaders(self) -> Indices:
        """The rows of the front, or else the row that is nearest to feasible. Of equal rows, the first."""
        if len(rows := np.flatnonzero(self.feasible)):
            return np.asarray(rows[moocore.is_nondominated(self.losses[rows])])
        if not len(rows := np.flatnonzero(self.worked)):
            return rows
        excesses = np.clip(self.constraints[rows], 0, 1e300)
        sizes = [np.median(column[column > 0]) if column.any() else 1 for column in excesses.T]
        return rows[[np.log1p(excesses / sizes).sum(axis=1).argmin()]]

    def penalized(self, leaders: Indices) -> NDArray[np.bool_]:
        """Results whose loss stands far above all others, like the 1e30 of a simulator that has failed."""
        found = np.zeros(len(self), bool)
        for column in self.losses.T:
            values = np.unique(column[self.worked])
            if len(values) > 2 and (values[-1] - values[-2]) / PENALTY_GAP > values[-2] - values[0]:
                found |= (column == values[-1]) & (column[leaders] < values[-1]).all()
        return found

    def forget(self) -> None:
        """Keep the front's largest contributions, and of the other results those that stand most apart."""
        width = self.positions.shape[1] + self.constraints.shape[1]
        capacity = int(np.clip(MOST_NUMBERS // width, FEWEST_ROWS, MOST_ROWS))
        if len(self) <= capacity:
            return
        leaders, size = self.leaders(), int(KEPT * capacity)
        others = np.setdiff1d(np.arange(len(self)), leaders)
        while (excess := len(leaders) - int(FRONT_SHARE * size)) > 0:
            # Few go at a time, since two close neighbours both contribute little.
            contributions = Scale.of(self.losses[leaders], 1.0).contributions(self.losses[leaders])
            leaders = np.delete(leaders, contributions.argsort(kind="stable")[: excess // 4 + 1])
        room = size - len(leaders)
        latest, earlier = others[::-1][: room // 3], others[::-1][room // 3 :]
        apart = earlier[(-self.spacings[earlier]).argsort(kind="stable")[: room - len(latest)]]
        rows = np.sort(np.concatenate([leaders, latest, apart]))
        self.positions, self.losses = self.positions[rows], self.losses[rows]
        self.constraints, self.spacings = self.constraints[rows], self.spacings[rows]


ARCHIVE = Layout(
    Archive,
    positions="positions",
    losses="losses",
    constraints="constraints",
    spacings="spacings",
    total="total",
)
