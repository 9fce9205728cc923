"""Fits the surface to a run's results, sends probes to where it leads, and judges their results.

The descent's trust region is R = (S/2 + I/2)⁻¹ / r², where S is the scatter of the recent points in the
frame. The radius r grows when the surface's minimum is the best point of a generation, and shrinks when it is
in the worse half.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.evolution.probes import PROBES, Probes
from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.evolution.walls import fit_walls, jump_height
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.adaptive.ranking import allowed, standings
from cartopt_core.methods.adaptive.surface.descent import Descent, Stage
from cartopt_core.methods.adaptive.surface.forms import planes
from cartopt_core.methods.adaptive.surface.model import Model, fit_constraints, fit_model
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

LIKE_VALUES = 30  # in which a jump is sought
COLDEST = 1e-9
FAR_LIMIT = 100  # deviations, beyond which a bound or constraint is left out


@dataclass
class Guide:
    tuning: EvolutionTuning
    visited: Array  # the latest points other than probes: the model is believed near them
    values: Array = field(default_factory=lambda: np.empty(0))  # of the latest of those
    model: Model | None = None
    probes: Probes | None = None  # those in the open generation
    spread: float = 0.0
    jump: float = math.inf
    reach: float = 1.0
    success_rate: float = 1.0  # how often, of late, probes gave a leap or the best point

    def probe_count(self) -> int:
        return len(self.probes.points) if self.probes else 0

    def measure(self, results: ResultTable) -> None:
        """Take the jump and the spread from results that were drawn from the frame."""
        tuning = self.tuning
        self.visited = np.vstack([self.visited, results.points])[-tuning.reach_points :]
        self.values = np.append(self.values, results.values)[-LIKE_VALUES:]
        self.jump = jump_height(self.values, self.jump, tuning)
        if len(values := np.sort(results.values[results.values < self._ceiling])) >= 3:
            self.spread = float(values[int(tuning.spread_share * len(values))] - values[0])

    @property
    def _ceiling(self) -> float:
        """Values above this are beyond the jump."""
        return float(self.values.min(initial=math.inf) + self.jump / 2)

    def review(self, probed: ResultTable, others: ResultTable, gain: float) -> Frame | None:
        """Take in a generation's results. If the probes confirm a stage, that is the new frame."""
        self.measure(others)
        tuning, model, probes = self.tuning, self.model, self.probes
        if not (model and probes and len(probed) and len(others)):
            return None
        probe_ranks, other_ranks = np.split(standings(probed + others), [len(probed)])
        other_ranks.sort()
        is_best = bool(probe_ranks.min() <= other_ranks[0])
        if probed.slots[0] == 0:
            self._adapt_reach(probe_ranks[0], other_ranks)

        errors = np.abs(probed.values - model(probed.points))
        leads = probe_ranks <= other_ranks[len(other_ranks) // 5]
        least_spread = self._least_spread(model, probes, probed, others, gain)
        # Only a probe that made the gain can widen the frame: else leaps could widen it for ever.
        most_spread = math.inf if gain and is_best else model.spread
        leap = probes.leap(probed.slots, errors, leads, least_spread, most_spread, tuning.leap_error)
        self.success_rate += tuning.success_weight * (bool(leap or is_best) - self.success_rate)
        if leap is None:
            return None
        frame, self.spread = leap
        return frame

    def _adapt_reach(self, rank_of_minimum: float, other_ranks: Array) -> None:
        tuning = self.tuning
        if rank_of_minimum <= other_ranks[0]:
            self.reach = min(self.reach * tuning.reach_up, tuning.reach_limits[1])
        elif rank_of_minimum > other_ranks[len(other_ranks) // 2]:
            self.reach = max(self.reach * tuning.reach_down, tuning.reach_limits[0])

    def _least_spread(
        self, model: Model, probes: Probes, probed: ResultTable, others: ResultTable, gain: float
    ) -> float:
        """A leap goes to no frame whose spread is far below the last gain, or below the model's error."""
        tuning, near_side = self.tuning, others[others.values < self._ceiling]
        blocked = (probed.values >= self._ceiling).sum() + len(others) - len(near_side)
        if probes.near_wall and blocked < tuning.wall_hits:
            return math.inf  # the wall is further off than it seemed
        better = near_side[near_side.order[: len(others) // 2]]
        error = float(np.abs(better.values - model(better.points)).mean()) if len(better) else 0
        return max(tuning.leap_gain * gain, tuning.leap_other_error * error)

    def plan(self, frame: Frame, memory: ResultTable, context: Context, most: int) -> None:
        """Fit the model to the memory, and choose up to `most` probes."""
        self.probes = None
        if self.tuning.use_surface and len(frame.centre) <= self.tuning.most_variables:
            with suppress(np.linalg.LinAlgError):  # degenerate points: this generation does without probes
                self._plan(frame, memory, context, most)

    def _plan(self, frame: Frame, memory: ResultTable, context: Context, most: int) -> None:
        tuning = self.tuning
        ceiling = memory.values[memory.order[0]] + self.jump / 2
        usable = memory[memory.values < ceiling]
        model = self.model = fit_model(frame, usable, self.spread, self.model, context.rng, tuning.surface)
        if model is None or model.error > tuning.worst_error:
            return

        walls = self._walls(frame, memory, ceiling)
        constraints = (
            fit_constraints(frame, usable, tuning.surface) if usable.constraints.size else planes(walls[:0])
        )
        limits = _near(np.concatenate([planes(walls), constraints, planes(_bounds(frame, context))]))
        coldest = max(tuning.last_temperature * model.error, COLDEST)
        if len(walls):  # they are known less exactly than the surface
            coldest = max(coldest, tuning.surface.cooling ** (1 - tuning.wall_stages))
        stages = self._descend(model, limits, coldest, context, usable.points[usable.order[0]])
        if stages and all(np.isfinite(s.centre).all() and (s.axes.diagonal() > 0).all() for s in stages):
            most = max(2, math.ceil(most * min(1, self.success_rate / tuning.full_success)))
            self.probes = Probes.along(stages, model, most, bool(len(walls)), context.rng, tuning)

    def _walls(self, frame: Frame, memory: ResultTable, ceiling: float) -> Array:
        tuning, Z = self.tuning, frame.inward(memory.points)
        distances, blocked = (Z * Z).mean(axis=1), memory.values >= ceiling
        # Far enough away, a value is above the jump without any wall.
        telling = ~blocked | (memory.values == math.inf) | (distances < max(9, self.jump / self.spread))
        count = tuning.wall_points + tuning.wall_points_per_variable * Z.shape[1]
        nearest = np.flatnonzero(telling)[distances[telling].argsort()[:count]]
        return fit_walls(Z[nearest], blocked[nearest], tuning.wall_ridge)

    def _descend(
        self, model: Model, limits: Array, coldest: float, context: Context, whole: Array
    ) -> list[Stage]:
        """With integers, twice: the second time they are held where the first minimum rounds to."""
        tuning, frame, n = self.tuning, model.frame, len(whole)
        Z = frame.inward(self.visited)
        scatter = (Z.T @ Z / max(len(Z), 1) * (1 + 1e-9 * np.eye(n)) + np.eye(n)) / 2
        reach = tuning.reach * self.reach * max(1, 0.1 / max(model.error, 1e-6)) ** tuning.reach_power
        region = np.linalg.inv(scatter) / reach**2
        # A variable that has no effect must not spread without end.
        widest = tuning.widest if frame.deviations().max() < context.radius else 1
        descent = Descent(model.surfaces[0], limits, region, np.empty((0, n + 1)), tuning.surface, widest)
        stages = list(descent.stages(coldest))
        if not stages or not context.steps.any():
            return stages
        inner = context._replace(
            lower=context.lower + context.steps / 4, upper=context.upper - context.steps / 4
        )
        rounded = allowed(frame.outward(stages[-1].centre), inner, whole)
        integers = np.column_stack([frame.centre - rounded, frame.axes]) / frame.deviations()[:, None]
        return list(replace(descent, integers=10 * integers[context.steps > 0]).stages(coldest))

    def snapshot(self) -> Plain:
        return {
            "visited": pack(self.visited),
            "values": pack(self.values),
            "model": self.model and self.model.snapshot(),
            "probes": self.probes and PROBES.pack(self.probes),
            "numbers": pack(np.array([self.spread, self.jump, self.reach, self.success_rate])),
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain, tuning: EvolutionTuning) -> Self:
        return cls(
            tuning,
            unpack(snapshot["visited"]),
            unpack(snapshot["values"]),
            snapshot["model"] and Model.from_snapshot(snapshot["model"]),
            snapshot["probes"] and PROBES.unpack(snapshot["probes"]),
            *unpack(snapshot["numbers"]).tolist(),
        )


def _bounds(frame: Frame, context: Context) -> Array:
    """As planes in the frame, positive outside."""
    above = np.column_stack([frame.centre - context.upper, frame.axes])
    below = np.column_stack([context.lower - frame.centre, -frame.axes])
    return np.vstack([above[context.upper < math.inf], below[context.lower > -math.inf]])


def _near(limits: Array) -> Array:
    """The limits that are within reach, scaled so that their values are about distances."""
    limits = limits / (2 * np.sqrt((limits[:, 1:] ** 2).sum(axis=(1, 2))))[:, None, None]
    return np.asarray(limits[np.isfinite(limits).all(axis=(1, 2)) & (limits[:, 0, 0] > -FAR_LIMIT)])
