"""The step: the least of the objective's model in the trust region, where the other models allow it.

    minimize f(x)  subject to  cⱼ(x) ≤ 0, the bounds and the known requirements,  x = centre + axes @ z,  |z| ≤ radius

If the start is infeasible, the constraints become cⱼ(x) ≤ tⱼ with tⱼ ≥ 0, and the objective f + PENALTY Σ tⱼ
(Fletcher's Sl₁QP). SciPy's SLSQP solves it. Integers are taken as real here, and choices stay as they are.
"""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.surrogates.posterior import Prediction
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

PENALTY = 100.0
ITERATIONS = 25
ACCURACY = 1e-10


@dataclass(frozen=True)
class Subproblem:
    variables: Variables
    objective: Prediction
    limits: list[Prediction]
    requirements: Requirements
    axes: Array  # a column for each ordered variable. The objective's curvature in z should be about 1

    def linearized(self, point: Array) -> tuple[Array, Array]:
        """The values and gradients of the limits, then of the known requirements, then of the bounds."""
        variables, n = self.variables, len(point)
        modelled = [limit.mean_and_gradient(point) for limit in self.limits]
        known = (
            self.requirements.linearized(point) if len(self.requirements) else (np.empty(0), np.empty((0, n)))
        )
        values = [
            [value for value, _ in modelled],
            known[0],
            variables.lower - point,
            point - variables.upper,
        ]
        return np.concatenate(values), np.vstack(
            [*(row for _, row in modelled), known[1], -np.eye(n), np.eye(n)]
        )

    def equalities(self) -> Array:
        """Which of those must be zero."""
        return np.pad(self.requirements.is_equality, (len(self.limits), 2 * self.variables.n))

    def solve(self, centre: Array, radius: float) -> Array:
        axes, size, count = self.axes * min(radius, 1), self.axes.shape[1], len(self.limits)
        radius = max(radius, 1)
        values, gradients = self.linearized(centre)
        slopes = np.linalg.norm(gradients @ axes, axis=1)
        rows = np.flatnonzero(
            (slopes > 0)
            & ((values > -radius * slopes) | (np.arange(len(values)) < len(values) - 2 * len(centre)))
        )
        scales, equal = np.maximum(slopes, np.abs(values) / (3 * radius))[rows], self.equalities()[rows]
        is_soft = (rows < count) & (values[:count] > 1e-3 * slopes[:count]).any()
        slack = np.eye(len(rows))[:, is_soft]
        level, slope = self.objective.mean_and_gradient(centre)
        unit = max(
            float(np.linalg.norm(slope @ axes)), float(np.abs(axes).max() / np.abs(self.axes).max()) ** 2
        )

        def cost(y: Array) -> tuple[float, Array]:
            value, gradient = self.objective.mean_and_gradient(centre + axes @ y[:size])
            by_slack = np.full(len(y) - size, PENALTY)
            return (value - level) / unit + by_slack @ y[size:], np.append(gradient @ axes / unit, by_slack)

        @lru_cache(maxsize=1)
        def room(stored: bytes) -> tuple[Array, Array]:
            """What must not be negative, and its derivatives. The last row is the trust region's."""
            z, t = np.split(np.frombuffer(stored), [size])
            values, gradients = self.linearized(centre + axes @ z)
            jacobian = np.zeros((len(rows) + 1, size + len(t)))
            jacobian[:-1, :size], jacobian[:-1, size:] = -gradients[rows] @ axes / scales[:, None], slack
            jacobian[-1, :size] = -z / radius
            return np.append(slack @ t - values[rows] / scales, (radius - z @ z / radius) / 2), jacobian

        conditions = [
            {
                "type": kind,
                "fun": lambda y, of=of: room(y.tobytes())[0][of],
                "jac": lambda y, of=of: room(y.tobytes())[1][of],
            }
            for kind, of in (("eq", np.append(equal, False)), ("ineq", np.append(~equal, True)))
            if of.any()
        ]
        start = np.append(np.zeros(size), np.maximum(values[rows] / scales, 0)[is_soft])
        bounds = (
            [(-math.inf, math.inf)] * size + [(0, math.inf)] * int(is_soft.sum()) if is_soft.any() else None
        )
        options = {"maxiter": ITERATIONS, "ftol": ACCURACY}
        with warnings.catch_warnings(action="ignore"):
            z = minimize(
                cost, start, jac=True, method="SLSQP", bounds=bounds, constraints=conditions, options=options
            ).x[:size]
        z = np.nan_to_num(z, posinf=0, neginf=0)
        z *= radius / max(radius, float(np.linalg.norm(z)))
        return np.asarray(np.clip(centre + axes @ z, self.variables.lower, self.variables.upper))
