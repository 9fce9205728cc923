"""Descent on a surface f, in stages of falling temperature.

At temperature T the kinks are rounded off over T, and Newton's method finds the minimum of

    f(z)/T - Σ log(-cⱼ(z)) + s/2 + s²/4n + Σ (pₖ(z)/T)²/2,    s = zᵀRz.

The cⱼ are the bounds, constraints and walls, each behind a logarithmic barrier (Fiacco and McCormick 1968).
R is a soft trust region. The pₖ hold integers at whole values. The Hessian of the first two terms gives the
normal distribution that is closest to exp(-f/T), by Laplace's approximation. So each stage is a frame fitted
to one of the surface's level sets, and the last stage's centre is the surface's minimum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cartopt_core.methods.adaptive.frame import triangular_axes
from cartopt_core.methods.adaptive.surface.forms import Surface, blend, evaluate
from cartopt_core.methods.adaptive.surface.tuning import SurfaceTuning
from cartopt_core.problem.points import Array

NEWTON_STEPS = 8
STEP_LENGTHS = np.array([[0], [1.5], [1], [0.7], [0.5], [0.3], [0.2], [0.1], [0.03], [0.01], [0.001]])
# In temperatures. Closer than this the barrier goes on as a parabola, so any start will do.
BARRIER_EDGE = 0.03


class Stage(NamedTuple):
    """In the coordinates of the model's frame."""

    centre: Array
    axes: Array
    temperature: float


@dataclass(frozen=True)
class Descent:
    surface: Surface
    limits: Array  # forms that must stay negative, with gradients of length about 1
    region: Array  # the model is believed while zᵀ region z < n
    integers: Array  # rows p for which p @ (1, z) must be zero
    tuning: SurfaceTuning
    widest: float = 1.0  # a stage's width where the surface is flat

    def stages(self, coldest: float) -> Iterator[Stage]:
        n, tuning = len(self.region), self.tuning
        h, temperature = np.append(1.0, np.zeros(n)), tuning.first_temperature
        while True:
            start = h
            for _ in range(NEWTON_STEPS):
                gradient, hessian = self._derivatives(h, temperature)
                if not np.isfinite(hessian).all():
                    return
                curvatures, directions = np.linalg.eigh(hessian)
                curvatures = np.maximum(curvatures, 0)
                convex = (directions * (curvatures + 1e-14 * curvatures[-1])) @ directions.T
                h, arrived = self._step(h, gradient, convex, temperature)
                if arrived:
                    break
            # A minimum that is still moving as it cools is uncertain along that move.
            widths = 1 / np.sqrt(curvatures / tuning.stage_width**2 + self.widest**-2)
            axes = np.column_stack([directions * widths, tuning.stride * (h - start)[1:]])
            yield Stage(h[1:], triangular_axes(axes), temperature)
            if temperature < coldest or not h[1:] @ self.region @ h[1:] < n:
                return
            temperature /= tuning.cooling

    def _step(self, h: Array, gradient: Array, hessian: Array, temperature: float) -> tuple[Array, bool]:
        """One Newton step. The trust region and the integers steer it, but do not shape a stage."""
        n, pull = len(gradient), self.region @ h[1:]
        stiffness = 1 + pull @ h[1:] / n
        gradient = gradient + stiffness * pull
        hessian = hessian + stiffness * self.region + pull[:, None] * (2 / n * pull)
        if len(self.integers):
            gradient = gradient + self.integers @ h @ self.integers[:, 1:] / temperature**2
            hessian += self.integers[:, 1:].T @ self.integers[:, 1:] / temperature**2
        hessian.flat[:: n + 1] *= 1 + 1e-13
        step = np.zeros(n + 1)
        step[1:] = np.linalg.solve(hessian, -gradient)
        if -gradient @ step[1:] < 0.1:
            return h + step, True
        trials = h + STEP_LENGTHS * step
        best = np.fmin(self._cost(trials, temperature), math.inf).argmin()
        return trials[best], bool(best == 0)

    def _cost(self, rows: Array, temperature: float) -> Array:
        s = (rows[:, 1:] @ self.region * rows[:, 1:]).sum(axis=1)
        cost = self.surface.smoothed(rows, temperature) / temperature
        cost += s / 2 + s**2 / (4 * len(self.region))
        if len(self.integers):
            cost += ((rows @ self.integers.T / temperature) ** 2).sum(axis=1) / 2
        if len(self.limits):
            room = evaluate(self.limits, rows) / (-BARRIER_EDGE * temperature)
            lack = np.maximum(1 - room, 0)
            cost += (lack + lack * lack / 2 - np.log(np.maximum(room, 1))).sum(axis=0)
        return cost

    def _derivatives(self, h: Array, temperature: float) -> tuple[Array, Array]:
        gradient, hessian = self.surface.derivatives(h, temperature)
        gradient, hessian = gradient / temperature, hessian / temperature
        if len(self.limits):
            edge, halves = BARRIER_EDGE * temperature, self.limits @ h
            room, normals = halves @ h / -edge, halves[:, 1:] * (2 / edge)
            force = np.where(room > 1, 1 / room, 2 - room)
            gradient += force @ normals
            hessian += (normals.T / np.maximum(room, 1) ** 2) @ normals
            hessian += blend(force * (2 / edge), self.limits)[1:, 1:]
        return gradient, hessian
