"""Refining a candidate on the models, with SciPy's SLSQP.

If no point of the front dominates any part of the box from a candidate's losses to a corner u, then the
candidate adds at least the volume of that box. So, with μ for a model's mean and σ for its deviation,

    maximize Σᵢ log(uᵢ - μᵢ(x))  subject to  μⱼ(x) + margin σⱼ ≤ 0 for each limit, and the known requirements,

within the radius of the candidate. While no result is feasible, the limits' excesses are reduced instead.
"""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.front.models import Models
from cartopt_core.methods.front.tuning import FrontTuning
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import Indices
from cartopt_core.methods.surrogates.posterior import Posterior
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

Cost = Callable[[Array], tuple[float, Array]]  # of a point: the value, and its gradient
NEAREST = 0.1  # of a side of the box. Below this the logarithm goes on as a parabola
ACCURACY = 1e-3
INSIDE = 0.1  # of a step of the radius: how far inside each limit a first feasible point is sought


@dataclass(frozen=True)
class Refinement:
    context: Context
    variables: Variables
    requirements: Requirements
    models: Models
    radius: float
    tuning: FrontTuning

    def towards_gain(self, start: Array, corner: Array) -> Array:
        """`corner` is in the losses' own units."""
        sides = []
        for model, loss in zip(self.models.objectives, corner, strict=True):
            if model:
                end, (mean, _) = model.warp.forward(loss), model.posterior.mean_and_gradient(start)
                sides.append((model.posterior, end, mean))
        # A candidate may owe its gain to optimism, and have its mean beyond the corner.
        sides = [
            (model, max(end, mean) + abs(end - mean) * (end <= mean), mean) for model, end, mean in sides
        ]

        def cost(point: Array) -> tuple[float, Array]:
            total, gradient = 0.0, np.zeros(len(point))
            for model, end, first in sides:
                mean, slope = model.mean_and_gradient(point)
                size = max(end - first, 1e-12)
                side = (end - mean) / size
                short = max(1 - side / NEAREST, 0)
                total += short + short * short / 2 - np.log(max(side, NEAREST))
                gradient += slope * ((1 + short) / max(side, NEAREST) / size)
            return total, gradient

        steps, limits = self.radius * self.variables.lengths, self.models.limits
        linear = [limit.mean_and_gradient(start) for limit in limits]
        near = [mean + np.abs(slope) @ steps > 0 for mean, slope in linear]
        return self._solved(cost, start, list(itertools.compress(limits, near)))

    def towards_feasible(self, start: Array) -> Array:
        steps, limits = self.radius * self.variables.lengths, self.models.limits
        linear = [limit.mean_and_gradient(start) for limit in limits]
        sizes = [max(float(np.linalg.norm(slope * steps)), 1e-3 * abs(mean), 1e-12) for mean, slope in linear]

        def cost(point: Array) -> tuple[float, Array]:
            total, gradient = 0.0, np.zeros(len(point))
            for limit, size in zip(limits, sizes, strict=True):
                mean, slope = limit.mean_and_gradient(point)
                excess = max(mean / size + INSIDE, 0) / INSIDE
                total += excess**2
                gradient += slope * (2 * excess / INSIDE / size)
            return total, gradient

        return self._solved(cost, start, [])

    def _solved(self, cost: Cost, start: Array, limits: list[Posterior]) -> Array:
        """Fine integers move as if real. Then they are rounded, and the real variables move again."""
        variables, steps = self.variables, self.radius * self.variables.lengths
        moving = np.flatnonzero(variables.ordered & (self.context.steps < steps / 2))
        moving = np.sort(self.context.rng.permutation(moving)[: self.tuning.most_refined])
        margins = {limit: self._predicted(limit, start)[1] for limit in limits}
        point = variables.allowed(self._descended(cost, start, start, moving, margins))
        there = {limit: self._predicted(limit, point) for limit in limits}
        if variables.whole[moving].any() or any(mean + margin / 2 > 0 for mean, margin in there.values()):
            margins = {limit: margin for limit, (_, margin) in there.items()}
            point = self._descended(cost, start, point, moving[~variables.whole[moving]], margins)
        return variables.allowed(point)

    def _predicted(self, limit: Posterior, point: Array) -> tuple[float, float]:
        """The mean, and the margin."""
        mean, deviation = limit.mean_and_deviation(point[None])
        return float(mean[0]), self.tuning.margin * float(deviation[0])

    def _descended(
        self, cost: Cost, middle: Array, start: Array, moving: Indices, limits: dict[Posterior, float]
    ) -> Array:
        """Within the radius of `middle`. Each limit comes with its margin."""
        if not len(moving):
            return start
        variables, requirements = self.variables, self.requirements
        steps = (self.radius * variables.lengths)[moving]
        lower = np.maximum((variables.lower - middle)[moving] / steps, -1)
        upper = np.minimum((variables.upper - middle)[moving] / steps, 1)

        def at(z: Array) -> Array:
            point = start.copy()
            point[moving] = middle[moving] + steps * z
            return point

        def cost_at(z: Array) -> tuple[float, Array]:
            value, gradient = cost(at(z))
            return value, gradient[moving] * steps

        @lru_cache(maxsize=1)
        def room(stored: bytes) -> tuple[Array, Array]:
            """What must not be negative, and its derivatives."""
            point = at(np.frombuffer(stored))
            parts = [limit.mean_and_gradient(point) for limit in limits]
            parts += zip(*requirements.linearized(point), strict=True) if len(requirements) else ()
            values = np.array([value for value, _ in parts])
            values[: len(limits)] += list(limits.values())
            return -values, -np.array([slope[moving] * steps for _, slope in parts])

        z = np.clip((start - middle)[moving] / steps, lower, upper)
        conditions: list[Any] = []
        if limits or len(requirements):
            sizes = np.linalg.norm(room(z.tobytes())[1], axis=1)
            equal = np.append(np.zeros(len(limits), bool), requirements.is_equality)
            conditions = [
                {
                    "type": kind,
                    "fun": lambda z, of=of: room(z.tobytes())[0][of] / sizes[of],
                    "jac": lambda z, of=of: room(z.tobytes())[1][of] / sizes[of, None],
                }
                for kind, of in (("eq", equal & (sizes > 0)), ("ineq", ~equal & (sizes > 0)))
                if of.any()
            ]
        with warnings.catch_warnings(action="ignore"):
            z = minimize(
                cost_at,
                z,
                jac=True,
                method="SLSQP",
                bounds=Bounds(lower, upper),
                constraints=conditions,
                options={"maxiter": self.tuning.iterations, "ftol": ACCURACY},
            ).x
        return at(np.clip(z, lower, upper)) if np.isfinite(z).all() else start
