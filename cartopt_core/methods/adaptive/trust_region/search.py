"""The trust region's loop: take in results, move the region, fit the models, and pick the next points.

The region is a ball about the best result, in the metric that the objective's model has learned. The models'
own uncertainty decides how far a point goes, and the radius is only a limit on that. After m results,

    radius = max(radius × 2^(-m / (halving (n + 2))),  growth × min(radius, step)),

where step is the distance that the best result has moved. Once that result is feasible, an infeasible one
counts several times in m: it shows that the constraints' models do not hold so far out.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.frame import FRAME, Frame, triangular_axes
from cartopt_core.methods.adaptive.trust_region.design import design
from cartopt_core.methods.adaptive.trust_region.models import Models, fit_models
from cartopt_core.methods.adaptive.trust_region.penalties import without_penalties
from cartopt_core.methods.adaptive.trust_region.proposal import propose
from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.regression import HYPERPARAMETERS, Hyperparameters
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

LARGEST = 1e30  # radius


@dataclass
class TrustRegion:
    tuning: RegionTuning
    centre: ResultTable  # the best result, once one has a value
    frame: Frame  # about as wide as the results near the centre
    radius: float  # in the variables' lengths
    hyperparameters: list[Hyperparameters]  # the objective's, then each constraint's
    is_modelled: bool = False  # whether the first design is over
    idle: int = 0  # results since the last gain
    age: int = 0

    @classmethod
    def first(cls, context: Context, memory: ResultTable, tuning: RegionTuning) -> Self:
        n, frame = len(context.start), Frame.at(context.start, np.diag(Variables(context).lengths))
        hyperparameters = [Hyperparameters.first(n, tuning.prior)] * (1 + memory.constraints.shape[1])
        return cls(
            tuning,
            _best(memory),
            frame,
            tuning.first_radius * math.sqrt(n),
            hyperparameters,
            age=min(len(memory), 1),
        )

    def learn(self, context: Context, memory: ResultTable, results: ResultTable) -> None:
        variables, tuning = Variables(context), self.tuning
        memory = without_penalties(memory, variables.lengths, tuning.penalties)
        before, self.centre = self.centre, _best(self.centre + memory)
        self.age += len(results)
        if len(self.centre):
            self.frame = self._frame(variables, memory)
        self.idle = (
            0 if _has_gained(before, self.centre, context.tolerance) else self.idle + max(len(results), 1)
        )
        if not self.is_modelled:
            failed = int((memory.values[::-1][: len(results)] == math.inf).sum())
            excess = failed - (len(results) - failed) / 2
            self.radius *= max(tuning.after_failure ** max(excess, 0), tuning.most_after_failures)
            return
        move = (self.centre.points[0] - before.points[0]) / variables.lengths * variables.ordered
        step = float(np.linalg.norm(self.hyperparameters[0].metric @ move))
        is_miss = (results.violations > 0) & (results.values < math.inf) & (before.violations[0] == 0)
        count = float(np.where(is_miss, tuning.infeasible_weight, 1).sum())
        shrinking = max(0.5 ** (count / (tuning.halving * (variables.n + 2))), tuning.most_shrinking)
        self.radius = min(max(self.radius * shrinking, tuning.growth * min(self.radius, step)), LARGEST)

    def is_over(self, context: Context) -> bool:
        n, tuning = len(context.start), self.tuning
        patience = max(
            tuning.patience * (n + 2), tuning.least_rounds * (context.count + len(context.pending))
        )
        if not self.is_modelled:
            return self.idle > 3 * patience
        return self.idle > patience or self.age > tuning.most_age * (n + 2)

    def plan(self, context: Context, memory: ResultTable, new: int) -> Array:
        """Learn from the `new` latest results, and give `context.count` points."""
        variables = Variables(context)
        memory = without_penalties(memory, variables.lengths, self.tuning.penalties)
        self.is_modelled = self.is_modelled or int((memory.values < math.inf).sum()) > variables.n
        points, models = self._points(context, variables, memory, new)
        if models:
            self.hyperparameters = models.hyperparameters
        return points

    def draw(self, context: Context, memory: ResultTable) -> Array:
        """As `plan`, but nothing changes."""
        variables = Variables(context)
        memory = without_penalties(memory, variables.lengths, self.tuning.penalties)
        return self._points(context, variables, memory, 0)[0]

    def _points(
        self, context: Context, variables: Variables, memory: ResultTable, new: int
    ) -> tuple[Array, Models | None]:
        if not self.is_modelled:
            centre = self.centre.points[0] if len(self.centre) else context.start
            made, step = max(self.age + len(context.pending) - 1, 0), self.radius / math.sqrt(variables.n)
            return design(context, variables, centre, step, made, context.count), None
        is_centre = (memory.points == self.centre.points).all(axis=1)
        if not (memory.values[is_centre] < math.inf).any():
            memory = self.centre + memory[~is_centre]
        try:
            models = fit_models(
                variables, memory, self.centre, self.hyperparameters, new, self.tuning, context.rng
            )
            points = propose(context, variables, models, memory, self.centre, self.radius, self.tuning)
        except np.linalg.LinAlgError:  # degenerate results: this turn does without models
            models, points = None, memory.points[:0]
        rest = context.rng.standard_normal((context.count - len(points), variables.n))
        return np.vstack([points, self.frame.outward(rest)]), models

    def _frame(self, variables: Variables, memory: ResultTable) -> Frame:
        metric, centre, tuning = self.hyperparameters[0].metric, self.centre.points[0], self.tuning
        offsets = (memory.points - centre) / variables.lengths * variables.ordered
        distances = np.sort(np.linalg.norm(offsets @ metric, axis=1))
        near = distances[distances > 0][: tuning.frame_results + variables.n]
        size = tuning.frame_width * (near[-1] if len(near) else self.radius) / math.sqrt(variables.n)
        return Frame.at(centre, triangular_axes(size * variables.lengths[:, None] * np.linalg.inv(metric)))

    def snapshot(self) -> Plain:
        return {
            "centre": self.centre.snapshot(),
            "frame": FRAME.pack(self.frame),
            "radius": pack(np.array(self.radius)),
            "hyperparameters": [*map(HYPERPARAMETERS.pack, self.hyperparameters)],
            "modelled": self.is_modelled,
            "idle": self.idle,
            "age": self.age,
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain, tuning: RegionTuning) -> Self:
        return cls(
            tuning,
            ResultTable.from_snapshot(snapshot["centre"]),
            FRAME.unpack(snapshot["frame"]),
            float(unpack(snapshot["radius"])),
            [*map(HYPERPARAMETERS.unpack, snapshot["hyperparameters"])],
            snapshot["modelled"],
            snapshot["idle"],
            snapshot["age"],
        )


def _has_gained(before: ResultTable, after: ResultTable, tolerance: float) -> bool:
    if not len(before) or before.violations[0]:
        return len(before) < len(after) or bool((before.points != after.points).any())
    return bool(after.values[0] < before.values[0] - tolerance)


def _best(memory: ResultTable) -> ResultTable:
    """The best feasible result. Failing any, the least sum of violations, each in its own scale."""
    worked = memory[memory.values < math.inf]
    if not len(worked) or worked.violations.min() == 0:
        return worked[worked.order[:1]]
    constraints = np.clip(worked.constraints, -1e150, 1e150)
    spreads = np.median(np.abs(constraints - np.median(constraints, axis=0)), axis=0)
    scales = np.where(spreads > 0, spreads, np.abs(constraints).max(axis=0) + 1e-300)
    return worked[np.lexsort((worked.values, (np.maximum(constraints, 0) / scales).sum(axis=1)))[:1]]
