"""Descent on the model, in stages of falling temperature.

At temperature T the kinks are rounded off over T, and a logarithmic barrier stands at each bound, constraint
and wall. Newton's method finds the minimum m, and the Hessian there gives the normal distribution that is
closest to exp(-m / T). So each stage is a frame fitted to one of the model's level sets, and the last
stage's centre is the model's minimum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cartopt_core.methods.adaptive import tuning
from cartopt_core.methods.adaptive.frame import triangular_axes
from cartopt_core.methods.adaptive.surface import Surface, blend, evaluate
from cartopt_core.problem.points import Array

NEWTON_STEPS = 8
STEP_LENGTHS = np.array([[0], [1.5], [1], [0.7], [0.5], [0.3], [0.2], [0.1], [0.03], [0.01], [0.001]])
BARRIER_EDGE = (
    0.03  # in temperatures. Closer than this the barrier goes on as a parabola, so any start will do
)


class Stage(NamedTuple):
    """In the coordinates of the model's frame."""

    centre: Array
    axes: Array
    temperature: float


@dataclass(frozen=True)
class Landscape:
    surface: Surface
    limits: Array  # forms that must stay negative, with gradients of length about 1
    tether: Array  # the model is believed while zᵀ tether z < n
    pins: Array  # rows p for which p @ (1, z) must be zero
    widest: float = 1.0  # a stage's width where the surface is flat

    def descend(self, coldest: float) -> Iterator[Stage]:
        n = len(self.tether)
        h, temperature = np.append(1.0, np.zeros(n)), tuning.FIRST_TEMPERATURE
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
            widths = 1 / np.sqrt(curvatures / tuning.STAGE_WIDTH**2 + self.widest**-2)
            axes = np.column_stack([directions * widths, tuning.STRIDE * (h - start)[1:]])
            yield Stage(h[1:], triangular_axes(axes), temperature)
            if temperature < coldest or not h[1:] @ self.tether @ h[1:] < n:
                return
            temperature /= tuning.COOLING

    def _step(self, h: Array, gradient: Array, hessian: Array, temperature: float) -> tuple[Array, bool]:
        """One Newton step. The tether and the pins steer it, but have no part in a stage's shape."""
        n, pull = len(gradient), self.tether @ h[1:]
        tension = 1 + pull @ h[1:] / n
        gradient = gradient + tension * pull
        hessian = hessian + tension * self.tether + pull[:, None] * (2 / n * pull)
        if len(self.pins):
            gradient = gradient + self.pins @ h @ self.pins[:, 1:] / temperature**2
            hessian += self.pins[:, 1:].T @ self.pins[:, 1:] / temperature**2
        hessian.flat[:: n + 1] *= 1 + 1e-13
        step = np.zeros(n + 1)
        step[1:] = np.linalg.solve(hessian, -gradient)
        if -gradient @ step[1:] < 0.1:
            return h + step, True
        trials = h + STEP_LENGTHS * step
        best = np.fmin(self._energy(trials, temperature), math.inf).argmin()
        return trials[best], bool(best == 0)

    def _energy(self, rows: Array, temperature: float) -> Array:
        strain = (rows[:, 1:] @ self.tether * rows[:, 1:]).sum(axis=1)
        energy = self.surface.smoothed(rows, temperature) / temperature
        energy += strain / 2 + strain**2 / (4 * len(self.tether))
        if len(self.pins):
            energy += ((rows @ self.pins.T / temperature) ** 2).sum(axis=1) / 2
        if len(self.limits):
            room = evaluate(self.limits, rows) / (-BARRIER_EDGE * temperature)
            lack = np.maximum(1 - room, 0)
            energy += (lack + lack * lack / 2 - np.log(np.maximum(room, 1))).sum(axis=0)
        return energy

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
