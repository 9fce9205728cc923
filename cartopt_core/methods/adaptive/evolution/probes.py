"""Probes: the points that test the model. The frame leaps to a stage only if they confirm it.

A model that fits the old points well can still have a false minimum, and a frame that shrinks onto one is
slow to recover. So the model alone moves nothing.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.adaptive.surface.descent import Stage
from cartopt_core.methods.adaptive.surface.model import Model
from cartopt_core.methods.packing import Layout
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class Probes:
    """The first point is the model's minimum. The others are drawn from its stages, coldest first."""

    points: Array
    stage_of: NDArray[np.int64]  # for each point
    centres: Array  # for each stage, in search coordinates
    axes: Array
    spreads: Array
    near_wall: bool

    @classmethod
    def along(
        cls,
        stages: list[Stage],
        model: Model,
        most: int,
        near_wall: bool,
        rng: np.random.Generator,
        tuning: EvolutionTuning,
    ) -> Self:
        frame, minimum = model.frame, stages[-1].centre
        stages, n = stages[: tuning.stages], len(minimum)
        centres = frame.outward(np.array([stage.centre for stage in stages]))
        shapes = np.array([stage.axes for stage in stages])
        if not tuning.learn_shape:
            shapes = np.exp(np.log(shapes.diagonal(0, 1, 2)).mean(axis=1))[:, None, None] * np.eye(n)
        axes = frame.axes @ shapes
        spreads = np.array([stage.temperature for stage in stages]) * model.spread * math.sqrt(n)

        count, last = min(most - 1, len(stages) * max(1, most // 5)), len(stages) - 1
        stage_of = np.round(last * (1 - np.arange(count) / max(count, 1))).astype(np.int64)
        Z = rng.normal(size=(count, n, 1)) * (tuning.wall_scatter if near_wall else 1)
        points = np.vstack([frame.outward(minimum), centres[stage_of] + (axes[stage_of] @ Z)[:, :, 0]])
        return cls(points, np.append(last, stage_of), centres, axes, spreads, near_wall)

    def leap(
        self,
        slots: NDArray[np.int64],
        errors: Array,
        leads: NDArray[np.bool_],
        least: float,
        most: float,
        error: float,
    ) -> tuple[Frame, float] | None:
        """The coldest stage that the answered probes confirm, and its spread.

        `errors` are their distances from the prediction, and `leads` says which beat most of the generation.
        The spread is at most `most`, and at least `least` unless the stage is the first. A probe may
        miss by `error` spreads.
        """
        stage_of = self.stage_of[slots]
        for stage in reversed(range(len(self.spreads)) if len(slots) > 1 else ()):
            spread = self.spreads[stage]
            if spread > most or (stage and spread < least):
                continue
            if self.near_wall:  # colder probes may have crossed it, and that is no fault of this stage
                close = errors < error * (spread + self.spreads[stage_of])
                own, so_far = close[stage_of == stage], close[stage_of <= stage]
                confirmed = len(own) and own.all() and so_far.mean() > 0.6 and leads.any()
            else:
                count = max(2, int((stage_of >= stage).sum()))
                close = errors[:count] < error * spread
                confirmed = close.mean() > 0.6 and leads[:count].mean() >= 0.5
            if confirmed:
                return Frame.at(self.centres[stage], self.axes[stage]), float(spread)
        return None


PROBES = Layout(
    Probes,
    points="points",
    stage_of="stage_of",
    centres="centres",
    axes="axes",
    spreads="spreads",
    near_wall="near_wall",
)
