"""While the trust region leads, the surface with kinks is fitted too, now and then.

A Gaussian process only creeps along a kink. If the objective has one of the surface's forms, the surface
predicts far better, and its minimum is worth a point of the batch. So is that of an exact quadratic.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.evolution.guide import Guide
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.adaptive.tuning import Tuning
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


@dataclass
class Shortcut:
    tuning: Tuning
    guide: Guide
    unseen: int = 0  # results since the last fit

    def points(self, context: Context, frame: Frame, memory: ResultTable, new: int) -> Array:
        """The surface's minimum, or no point."""
        tuning, guide, n = self.tuning, self.guide, len(frame.centre)
        self.unseen += new
        if (
            self.unseen < tuning.shortcut_results + n
            or len(memory) < tuning.shortcut_results + 2 * n
            or not context.ordered.all()
        ):
            return memory.points[:0]
        self.unseen = 0
        Z = frame.inward(memory.points)
        distances = np.sqrt((Z * Z).mean(axis=1))
        near = distances.argsort(kind="stable")[: tuning.shortcut_near]
        guide.measure(memory[near])
        guide.jump = math.inf  # these points come from regions of different sizes, which leaves gaps too
        guide.plan(Frame.at(frame.centre, frame.axes * (np.median(distances[near]) or 1)), memory, context, 1)
        model, probes, guide.probes = guide.model, guide.probes, None
        if not model or not probes:
            return memory.points[:0]
        has_kinks = len(model.surfaces[0].forms) > 1
        most_error = tuning.shortcut_error * context.count if has_kinks else tuning.shortcut_smooth_error
        return probes.points[: model.error <= most_error]

    def snapshot(self) -> Plain:
        return {"guide": self.guide.snapshot(), "unseen": self.unseen}

    @classmethod
    def from_snapshot(cls, snapshot: Plain, tuning: Tuning) -> Self:
        return cls(tuning, Guide.from_snapshot(snapshot["guide"], tuning.evolution), snapshot["unseen"])
