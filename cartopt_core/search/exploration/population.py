"""A population: an evolution strategy that is wide enough to see the trend beneath many small basins.

The frame's update is that of the adaptive method. After it, a quadratic is fitted to the recent results by
least squares, with the weight exp(-|z|²/(8n)) for a result at z in the frame. Ripples average out in it, so
its minimum draws the centre, and is evaluated. When the quadratic fits closely, the population is inside one
basin, where a descent is faster.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.evolution.update import updated
from cartopt_core.methods.adaptive.frame import FRAME, Frame, orthogonal_normal
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.search.exploration.cube import Cube, reflected
from cartopt_core.search.exploration.progress import Progress
from cartopt_core.search.exploration.tuning import Tuning

RATES = EvolutionTuning(
    parents=0.5, rank_one_rate=1, rank_mu_rate=1, path_rate=1, damping=1
)  # the tutorial's
MOST_VARIABLES = 12  # for a quadratic with cross terms
MOST_RESULTS = 400
REACH = 1.0  # of the regression, in deviations, times √n


@dataclass
class Population:
    """The frame and the points of `recent` are in the cube's ordered variables."""

    origin: Array  # a point of the cube, which has the labels
    frame: Frame
    recent: ResultTable
    progress: Progress
    fresh: int = 0  # the last of `recent`, which the frame has not learned from
    pick: Array | None = None  # the regression's minimum, until it is proposed
    level: float = math.inf  # the least median value of a generation
    idle: int = 0  # generations since that fell
    is_smooth: bool = False

    @classmethod
    def at(cls, cube: Cube, origin: Array, axes: Array, none: ResultTable) -> Self:
        points = np.empty((0, cube.n))
        return cls(
            origin,
            Frame.at(origin[cube.ordered], axes),
            replace(none, points=points, drawn=points),
            Progress(none),
        )

    def propose(self, cube: Cube, count: int, rng: np.random.Generator) -> Array:
        """Points of the cube, in opposite pairs."""
        Z = orthogonal_normal(rng, (count + 1) // 2, cube.n)
        points = self.frame.outward(np.stack([Z, -Z], axis=1).reshape(-1, cube.n)[:count])
        if self.pick is not None:
            points[-1], self.pick = self.pick, None
        U = np.tile(self.origin, (count, 1))
        U[:, cube.ordered] = reflected(points)
        return U

    def learn(self, cube: Cube, results: ResultTable, U: Array, tuning: Tuning) -> None:
        """`U` is where they were drawn."""
        n, points = cube.n, U[:, cube.ordered]
        self.progress.add(results, n + 2)
        self.recent += replace(results, points=points, drawn=points)
        self.fresh += len(results)
        if self.fresh < tuning.generation * (n + 2):
            return
        generation, self.fresh = self.recent[-self.fresh :], 0
        self.recent = self.recent[-min(tuning.regression_results * (n + 1) * (n + 2) // 2, MOST_RESULTS) :]
        level = float(np.sort(generation.merits())[len(generation) // 3])
        self.level, self.idle = min(self.level, level), 0 if level < self.level else self.idle + 1
        if generation.values.min() == math.inf:
            self.frame = Frame.at(self.frame.centre, self.frame.axes / 2)
            return
        Z = self.frame.inward(generation.points[generation.order])
        Z *= np.minimum(1, (math.sqrt(n) + 2) / np.linalg.norm(Z, axis=1))[
            :, None
        ]  # late results may be far off
        frame = updated(self.frame, Z, 1, RATES)
        self.frame = replace(frame, axes=frame.axes * min(1, 0.5 / frame.deviations().max()))
        self._regress(tuning)

    def _regress(self, tuning: Tuning) -> None:
        worked = self.recent[self.recent.violations == 0]
        Z, n = self.frame.inward(worked.points), len(self.frame.centre)
        rows, columns = np.triu_indices(n) if n <= MOST_VARIABLES else np.diag_indices(n)
        terms = np.column_stack([np.ones(len(Z)), Z, Z[:, rows] * Z[:, columns]])
        weights = np.exp(-(Z * Z).sum(axis=1) / (8 * n))
        if weights.sum() < 1.5 * terms.shape[1] or not np.isfinite(span := np.ptp(worked.values)) or not span:
            return
        values, roots = (worked.values - worked.values.min()) / span, np.sqrt(weights)
        coefficients = np.linalg.lstsq(terms * roots[:, None], values * roots)[0]
        variance = weights @ (values - np.average(values, weights=weights)) ** 2
        misfit = weights @ (values - terms @ coefficients) ** 2 / variance
        hessian = np.zeros((n, n))
        hessian[rows, columns] = coefficients[1 + n :]
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        if curvatures[-1] <= 0:
            return
        step = -axes @ (coefficients[1 : 1 + n] @ axes / np.maximum(curvatures, 0.1 * curvatures[-1]))
        length = float(np.linalg.norm(step)) / (REACH * math.sqrt(n))
        self.is_smooth = bool(misfit < tuning.smooth and length < 1 and self.frame.deviations().max() < 0.05)
        self.pick = self.frame.outward(step / max(1, length)).clip(0, 1)
        pull = tuning.pull * max(0, 1 - misfit)
        self.frame = replace(self.frame, centre=self.frame.centre + pull * (self.pick - self.frame.centre))

    def snapshot(self) -> Plain:
        return {
            "origin": pack(self.origin),
            "frame": FRAME.pack(self.frame),
            "recent": self.recent.snapshot(),
            "progress": self.progress.snapshot(),
            "fresh": self.fresh,
            "pick": None if self.pick is None else pack(self.pick),
            "level": pack(np.array(self.level)),
            "idle": self.idle,
            "smooth": self.is_smooth,
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        return cls(
            unpack(snapshot["origin"]),
            FRAME.unpack(snapshot["frame"]),
            ResultTable.from_snapshot(snapshot["recent"]),
            Progress.from_snapshot(snapshot["progress"]),
            snapshot["fresh"],
            snapshot["pick"] and unpack(snapshot["pick"]),
            float(unpack(snapshot["level"])),
            snapshot["idle"],
            snapshot["smooth"],
        )
