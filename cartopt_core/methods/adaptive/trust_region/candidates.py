"""The candidates from which the next points are picked: the models' steps, and points scattered about them.

They need only be varied, because the models judge each one. So the shares here are not critical.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive.frame import triangular_axes
from cartopt_core.methods.adaptive.trust_region.models import Models
from cartopt_core.methods.adaptive.trust_region.subproblem import Subproblem
from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.methods.surrogates.classification import Classification
from cartopt_core.problem.points import Array

ACTIVE = 1e-4  # of the radius: a limit that is nearer than this to a step has stopped it
INSIDE = 1e-9  # of the radius: how far inside a limit a candidate is put, against rounding
UNSCATTERED, SHORTENED, ALONG_LIMITS, ALONG_PASSING = 0.1, 0.3, 0.8, 0.5  # shares of the candidates
LEAST_ALONG_PASSING = 0.05  # of the passing points' scatter


@dataclass(frozen=True)
class Candidates:
    problem: Subproblem
    models: Models
    centre: Array
    radius: float  # in the subproblem's z
    tuning: RegionTuning
    rng: np.random.Generator

    def draw(self, count: int, others: Array) -> Array:
        """About `count` allowed points. `others` are further centres, which have other labels."""
        problem, centre = self.problem, self.centre
        steps = [problem.solve(centre, self.radius)]
        if self._lengths(steps[0] - centre) > 0.9 * self.radius:
            steps.append(problem.solve(centre, self.radius / 3))
        if self.models.passes or self.models.failures:  # in case their edges are further off than they seem
            steps.append(replace(problem, limits=self.models.constraints).solve(centre, self.radius))
        groups = [self._about(step, centre, count // len(steps)) for step in steps]
        groups += [
            self._about(problem.solve(other, max(self.radius, 1)), other, count // 10) for other in others
        ]
        return self._on_lattice(np.vstack(groups))

    def _lengths(self, moves: Array) -> Array:
        ordered = self.problem.variables.ordered
        Z = moves[..., ordered] @ np.linalg.inv(self.problem.axes[ordered]).T
        return np.asarray(np.linalg.norm(Z, axis=-1))

    def _about(self, step: Array, start: Array, count: int) -> Array:
        """The step, points short of it, and points scattered at all distances up to the radius."""
        rng, axes, length = self.rng, self.problem.axes, float(self._lengths(step - start))
        radius, nearest = max(self.radius, length), self.tuning.nearest
        sizes = radius * (nearest * max(length, nearest * min(radius, 1)) / radius) ** rng.random((count, 1))
        sizes[: 1 + int(UNSCATTERED * count)] = 0
        shares = np.where(rng.random((count, 1)) < SHORTENED, rng.random((count, 1)), 1)
        shares[0] = 1
        scatter = rng.standard_normal((count, axes.shape[1])) @ axes.T / math.sqrt(axes.shape[1])
        moves = shares * (step - start) + sizes * scatter
        for boundary in self.models.boundaries:
            rows = 1 + np.flatnonzero(rng.random(count - 1) < ALONG_PASSING / len(self.models.boundaries))
            moves[rows] = self._along_passing(boundary, step, start, len(rows))
        points = start + moves * (radius / np.maximum(self._lengths(moves), radius))[:, None]

        values, gradients = self.problem.linearized(step)
        slopes, (is_equality, _) = np.linalg.norm(gradients @ axes, axis=1), self.problem.kinds()
        is_active = (slopes > 0) & (is_equality | (values > -ACTIVE * self.radius * slopes))
        follows = (shares[:, 0] == 1) & (rng.random(count) < ALONG_LIMITS)
        for rows, conditions in ((follows, is_active), (~follows, is_active & is_equality)):
            if rows.any() and conditions.any():
                points[rows] = self._onto(conditions, gradients[conditions], points[rows], step)
        return points

    def _along_passing(self, boundary: Classification, step: Array, start: Array, count: int) -> Array:
        """Moves like the passing points' scatter, and a little towards their middle: there is room there."""
        (ahead, inward, size), scatter = self.rng.random((3, count, 1)), boundary.scatter
        moves = self.rng.standard_normal((count, len(scatter))) @ scatter / math.sqrt(len(scatter))
        moves = LEAST_ALONG_PASSING**size * moves + inward**3 * (boundary.middle - start)
        return np.asarray(ahead**2 * (step - start) + moves * self.problem.variables.ordered)

    def _onto(self, conditions: NDArray[np.bool_], gradients: Array, points: Array, step: Array) -> Array:
        """Move the points onto these conditions, less a random margin for the models' errors.

        It takes two Newton steps, with the `gradients` at `step`.
        """
        problem, variables, count = self.problem, self.problem.variables, len(self.problem.limits)
        slopes = np.linalg.norm(gradients @ problem.axes, axis=1)
        back = problem.axes @ np.linalg.pinv(gradients @ problem.axes / slopes[:, None], rcond=1e-6) / slopes
        inset = INSIDE * self.radius * slopes * ~np.logical_or(*problem.kinds())[conditions]
        margins = self.tuning.most_margin * self.rng.random(len(points)) ** 1.5
        for _ in range(2):
            predictions = [
                problem.limits[j].mean_and_deviation(points) for j in np.flatnonzero(conditions[:count])
            ]
            known = [problem.requirements.values(points), variables.lower - points, points - variables.upper]
            modelled = [mean + margins * deviation for mean, deviation in predictions]
            excess = np.column_stack([*modelled, np.hstack(known)[:, conditions[count:]]])
            moved = points - np.nan_to_num(excess + inset) @ back.T
            points = np.where((self._lengths(moved - step) < 2 * self.radius)[:, None], moved, points)
        return points

    def _on_lattice(self, points: Array) -> Array:
        """Round the integers one after another, and let the later variables make up for each (Babai 1986)."""
        variables = self.problem.variables
        integers = np.flatnonzero(variables.whole & variables.ordered)
        if len(integers):
            order = np.append(self.rng.permutation(integers), np.flatnonzero(~variables.whole))
            axes = triangular_axes(self.problem.axes[order])
            for k, j in enumerate(order[: len(integers)]):
                error = variables.allowed(points)[:, j] - points[:, j]
                points[:, order] += error[:, None] * (axes[:, k] / axes[k, k])
        return variables.allowed(points)
