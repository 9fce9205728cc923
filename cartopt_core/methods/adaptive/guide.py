"""The guide: fits the model, sends probes to where it leads, and judges what they bring back."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive import tuning
from cartopt_core.methods.adaptive.descent import Landscape, Stage
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.adaptive.model import Model, fit_constraints, fit_model
from cartopt_core.methods.adaptive.probes import Probes
from cartopt_core.methods.adaptive.ranking import allowed, standings
from cartopt_core.methods.adaptive.surface import planes
from cartopt_core.methods.adaptive.walls import fit_walls, jump_height
from cartopt_core.methods.packing import Plain, pack, pack_fields, unpack, unpack_fields
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

LIKE_VALUES = 30  # in which a jump is sought
COLDEST = 1e-9
FAR_LIMIT = 100  # deviations, beyond which a bound or constraint is left out


@dataclass
class Guide:
    visited: Array  # the latest points other than probes: the model is believed near them
    values: Array = field(default_factory=lambda: np.empty(0))  # of the latest of those
    model: Model | None = None
    probes: Probes | None = None  # those in the open batch
    spread: float = 0.0
    jump: float = math.inf
    reach: float = 1.0
    credit: float = 1.0  # how often probes have paid of late

    def probe_count(self) -> int:
        return len(self.probes.points) if self.probes else 0

    def review(self, probed: ResultTable, others: ResultTable, gain: float) -> Frame | None:
        """Take in a batch's results. If the probes confirm a stage, that is the new frame."""
        self.visited = np.vstack([self.visited, others.points])[-tuning.REACH_POINTS :]
        self.values = np.append(self.values, others.values)[-LIKE_VALUES:]
        self.jump = jump_height(self.values, self.jump)
        ceiling = self.values.min(initial=math.inf) + self.jump / 2
        near_side = others[others.values < ceiling]
        if len(near_side) >= 3:
            values = np.sort(near_side.values)
            self.spread = float(values[int(tuning.SPREAD_SHARE * len(values))] - values[0])
        if not (self.model and self.probes and len(probed) and len(others)):
            return None

        mine, theirs = np.split(standings(probed + others), [len(probed)])
        theirs.sort()
        if probed.slots[0] == 0 and not theirs[0] < mine[0] <= theirs[len(theirs) // 2]:
            change = tuning.REACH_UP if mine[0] <= theirs[0] else tuning.REACH_DOWN
            self.reach = float(np.clip(self.reach * change, *tuning.REACH_LIMITS))

        better = near_side[near_side.order[: len(others) // 2]]
        batch_error = np.abs(better.values - self.model(better.points)).mean() if len(better) else 0
        least_spread = max(tuning.LEAP_GAIN * gain, tuning.LEAP_BATCH_ERROR * batch_error)
        if (
            self.probes.near_wall
            and (probed.values >= ceiling).sum() + len(others) - len(near_side) < tuning.WALL_HITS
        ):
            least_spread = math.inf  # the wall is further off than it seemed
        errors = np.abs(probed.values - self.model(probed.points))
        # Only a probe that made the gain can widen the frame: else leaps could widen it for ever.
        most_spread = math.inf if gain and mine.min() <= theirs[0] else self.model.spread
        leads = mine <= theirs[len(theirs) // 5]
        leap = self.probes.leap(probed.slots, errors, leads, least_spread, most_spread)
        self.credit += tuning.CREDIT_RATE * (bool(leap or mine.min() <= theirs[0]) - self.credit)
        if leap is None:
            return None
        frame, self.spread = leap
        return frame

    def plan(self, frame: Frame, memory: ResultTable, context: Context, most: int) -> None:
        """Fit the model to the memory, and choose up to `most` probes."""
        self.probes = None
        if tuning.USE_SURFACE and len(frame.centre) <= tuning.MOST_VARIABLES:
            with suppress(np.linalg.LinAlgError):  # degenerate points: this batch does without probes
                self._plan(frame, memory, context, most)

    def _plan(self, frame: Frame, memory: ResultTable, context: Context, most: int) -> None:
        ceiling = memory.values[memory.order[0]] + self.jump / 2
        usable = memory[memory.values < ceiling]
        model = self.model = fit_model(frame, usable, self.spread, self.model, context.rng)
        if model is None or model.error > tuning.WORST_ERROR:
            return

        walls = self._walls(frame, memory, ceiling)
        constraints = fit_constraints(frame, usable) if usable.constraints.size else planes(walls[:0])
        limits = _near(np.concatenate([planes(walls), constraints, planes(_bounds(frame, context))]))
        coldest = max(tuning.LAST_TEMPERATURE * model.error, COLDEST)
        if len(walls):  # they are known less exactly than the surface
            coldest = max(coldest, tuning.COOLING ** (1 - tuning.WALL_STAGES))
        stages = self._descend(model, limits, coldest, context, usable.points[usable.order[0]])
        if stages and all(np.isfinite(s.centre).all() and (s.axes.diagonal() > 0).all() for s in stages):
            most = max(2, math.ceil(most * min(1, self.credit / tuning.FULL_CREDIT)))
            self.probes = Probes.along(stages, model, most, bool(len(walls)), context.rng)

    def _walls(self, frame: Frame, memory: ResultTable, ceiling: float) -> Array:
        Z = frame.inward(memory.points)
        distances, blocked = (Z * Z).mean(axis=1), memory.values >= ceiling
        # Far enough away, a value is above the jump without any wall.
        telling = ~blocked | (memory.values == math.inf) | (distances < max(9, self.jump / self.spread))
        count = tuning.WALL_POINTS + tuning.WALL_POINTS_PER_VARIABLE * Z.shape[1]
        nearest = np.flatnonzero(telling)[distances[telling].argsort()[:count]]
        return fit_walls(Z[nearest], blocked[nearest])

    def _descend(
        self, model: Model, limits: Array, coldest: float, context: Context, whole: Array
    ) -> list[Stage]:
        """With integers, twice: the second time they are pinned where the first minimum rounds to."""
        frame, n = model.frame, len(whole)
        Z = frame.inward(self.visited)
        scatter = (Z.T @ Z / max(len(Z), 1) * (1 + 1e-9 * np.eye(n)) + np.eye(n)) / 2
        reach = tuning.REACH * self.reach * max(1, 0.1 / max(model.error, 1e-6)) ** tuning.REACH_POWER
        tether = np.linalg.inv(scatter) / reach**2
        # A variable that has no effect must not spread without end.
        widest = tuning.WIDEST if frame.deviations().max() < context.radius else 1
        landscape = Landscape(model.surfaces[0], limits, tether, np.empty((0, n + 1)), widest)
        stages = list(landscape.descend(coldest))
        if not stages or not context.steps.any():
            return stages
        inner = context._replace(
            lower=context.lower + context.steps / 4, upper=context.upper - context.steps / 4
        )
        rounded = allowed(frame.outward(stages[-1].centre), inner, whole)
        pins = np.column_stack([frame.centre - rounded, frame.axes]) / frame.deviations()[:, None]
        return list(replace(landscape, pins=10 * pins[context.steps > 0]).descend(coldest))

    def snapshot(self) -> Plain:
        return {
            "visited": pack(self.visited),
            "values": pack(self.values),
            "model": self.model and self.model.snapshot(),
            "probes": self.probes and pack_fields(self.probes),
            "numbers": pack(np.array([self.spread, self.jump, self.reach, self.credit])),
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        return cls(
            unpack(snapshot["visited"]),
            unpack(snapshot["values"]),
            snapshot["model"] and Model.from_snapshot(snapshot["model"]),
            snapshot["probes"] and Probes(**unpack_fields(snapshot["probes"])),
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
