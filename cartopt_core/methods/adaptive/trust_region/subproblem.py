"""The step: the least of the objective's model in the trust region, where the other models allow it.

    minimize f(x) for x = centre + axes @ z and |z| ≤ radius,
    subject to cⱼ(x) ≤ 0, the bounds and the known requirements.

If the centre is infeasible, the constraints become cⱼ(x) ≤ tⱼ with tⱼ ≥ 0, and the objective becomes
f + PENALTY Σ tⱼ (Fletcher's exact penalty). SciPy's SLSQP solves it. Integers are taken as real here, and
choices stay as they are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.surrogates.posterior import Prediction
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

PENALTY = 100.0
ITERATIONS = 20
ACCURACY = 1e-9
BROKEN = 1e-3  # a limit that the centre breaks by less than this distance may be the model's rounding


@dataclass(frozen=True)
class Subproblem:
    """Its conditions are, in this order: the limits, the known requirements, and the bounds."""

    variables: Variables
    objective: Prediction
    limits: list[Prediction]
    requirements: Requirements
    axes: Array  # a column for each ordered variable. The objective's curvature in z should be about 1

    def linearized(self, point: Array) -> tuple[Array, Array]:
        """The conditions' values, and their gradients as rows."""
        parts: list[tuple[Any, Array]] = [limit.mean_and_gradient(point) for limit in self.limits]
        if len(self.requirements):
            parts.append(self.requirements.linearized(point))
        identity = np.eye(len(point))
        parts += [(self.variables.lower - point, -identity), (point - self.variables.upper, identity)]
        return np.hstack([values for values, _ in parts]), np.vstack([rows for _, rows in parts])

    def kinds(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which conditions are equalities, and which are bounds."""
        is_equality = np.pad(self.requirements.is_equality, (len(self.limits), 2 * self.variables.n))
        return is_equality, np.arange(len(is_equality)) >= len(self.limits) + len(self.requirements)

    def solve(self, centre: Array, radius: float) -> Array:
        scaled = _Scaled(self, centre, radius)
        options: Any = {"maxiter": ITERATIONS, "ftol": ACCURACY}
        y = minimize(
            scaled.cost,
            scaled.start,
            jac=True,
            method="SLSQP",
            constraints=scaled.conditions(),
            options=options,
        ).x
        z = np.nan_to_num(y[: scaled.size], posinf=0, neginf=0)
        z *= scaled.radius / max(scaled.radius, float(np.linalg.norm(z)))
        return np.asarray(np.clip(centre + scaled.axes @ z, self.variables.lower, self.variables.upper))


class _Scaled:
    """The subproblem in y = (z, t), in units in which its slopes are about 1."""

    def __init__(self, problem: Subproblem, centre: Array, radius: float) -> None:
        self.problem, self.centre, self.size = problem, centre, problem.axes.shape[1]
        self.axes, self.radius = problem.axes * min(radius, 1), max(radius, 1)
        self.level, slope = problem.objective.mean_and_gradient(centre)
        self.unit = max(float(np.linalg.norm(slope @ self.axes)), min(radius, 1) ** 2)

        values, gradients = problem.linearized(centre)
        slopes, (is_equality, is_bound) = np.linalg.norm(gradients @ self.axes, axis=1), problem.kinds()
        self.rows = np.flatnonzero((slopes > 0) & (~is_bound | (values > -self.radius * slopes)))
        self.scales = np.maximum(slopes, np.abs(values) / (3 * self.radius))[self.rows]
        is_infeasible = (values > BROKEN * slopes)[: len(problem.limits)].any()
        has_slack = (self.rows < len(problem.limits)) & is_infeasible
        self.slack = np.eye(len(self.rows))[:, has_slack]
        self.is_equality = np.pad(is_equality[self.rows], (0, 1 + int(has_slack.sum())))
        self.start = np.append(np.zeros(self.size), np.maximum(values[self.rows] / self.scales, 0)[has_slack])
        self._last: tuple[bytes, tuple[Array, Array]] | None = None

    def cost(self, y: Array) -> tuple[float, Array]:
        value, slope = self.problem.objective.mean_and_gradient(self.centre + self.axes @ y[: self.size])
        gradient = np.full(len(y), PENALTY)
        gradient[: self.size] = slope @ self.axes / self.unit
        return (value - self.level) / self.unit + PENALTY * y[self.size :].sum(), gradient

    def conditions(self) -> Any:
        def condition(kind: str, rows: NDArray[np.bool_]) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda y: self._room(y)[0][rows],
                "jac": lambda y: self._room(y)[1][rows],
            }

        kinds = {"eq": self.is_equality, "ineq": ~self.is_equality}
        return [condition(kind, rows) for kind, rows in kinds.items() if rows.any()]

    def _room(self, y: Array) -> tuple[Array, Array]:
        """What must not be negative, and its derivatives: the conditions, the trust region, and t."""
        if not self._last or self._last[0] != y.tobytes():
            z, t, count = y[: self.size], y[self.size :], len(self.rows)
            values, gradients = self.problem.linearized(self.centre + self.axes @ z)
            jacobian = np.zeros((count + 1 + len(t), len(y)))
            jacobian[:count, : self.size] = -gradients[self.rows] @ self.axes / self.scales[:, None]
            jacobian[:count, self.size :] = self.slack
            jacobian[count, : self.size] = -z / self.radius
            jacobian[count + 1 :, self.size :] = np.eye(len(t))
            room = [
                self.slack @ t - values[self.rows] / self.scales,
                [(self.radius - z @ z / self.radius) / 2],
                t,
            ]
            self._last = y.tobytes(), (np.concatenate(room), jacobian)
        return self._last[1]
