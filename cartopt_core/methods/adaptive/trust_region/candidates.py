"""The candidates from which the next points are picked: the models' steps, and points scattered about them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cartopt_core.methods.adaptive.frame import triangular_axes
from cartopt_core.methods.adaptive.trust_region.models import Models
from cartopt_core.methods.adaptive.trust_region.subproblem import Subproblem
from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.problem.points import Array

ACTIVE = 1e-4  # of the radius: a limit that is nearer than this to a step has stopped it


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
        if self._lengths(steps[0]) > 0.9 * self.radius:
            steps.append(problem.solve(centre, self.radius / 3))
        if self.models.passes or self.models.failures:  # in case their edges are further off than they seem
            steps.append(replace(problem, limits=self.models.constraints).solve(centre, self.radius))
        groups = [self._about(step, centre, count // len(steps)) for step in steps]
        groups += [
            self._about(problem.solve(other, max(self.radius, 1)), other, count // 10) for other in others
        ]
        return self._on_lattice(np.vstack(groups))

    def _lengths(self, points: Array, start: Array | None = None) -> Array:
        ordered = self.problem.variables.ordered
        offsets = (points - (self.centre if start is None else start))[..., ordered]
        return np.asarray(np.linalg.norm(offsets @ np.linalg.inv(self.problem.axes[ordered]).T, axis=-1))

    def _about(self, step: Array, start: Array, count: int) -> Array:
        """The step, points short of it, and points scattered at all distances up to the radius."""
        rng, axes, length = self.rng, self.problem.axes, float(self._lengths(step, start))
        radius = max(self.radius, length)
        least = self.tuning.nearest * max(length, self.tuning.nearest * min(radius, 1))
        sizes = radius * (least / radius) ** rng.random((count, 1))
        sizes[: 1 + count // 10] = 0
        moves = rng.standard_normal((count, axes.shape[1])) @ axes.T / math.sqrt(axes.shape[1])
        shares = np.where(rng.random((count, 1)) < 0.7, 1, rng.random((count, 1)))
        shares[0] = 1
        points = start + shares * (step - start) + sizes * moves
        for boundary in self.models.boundaries:  # the passing points show in which directions there is room
            rows = np.flatnonzero(rng.random(count) < 0.5 / len(self.models.boundaries))
            rows, scatter = rows[rows > 0], boundary.scatter * self.problem.variables.ordered
            moves = rng.standard_normal((len(rows), len(scatter))) @ scatter / math.sqrt(len(scatter))
            inward = (
                rng.random((len(rows), 1)) ** 3 * (boundary.middle - start) * self.problem.variables.ordered
            )
            points[rows] = (
                start
                + rng.random((len(rows), 1)) ** 2 * (step - start)
                + inward
                + moves * 0.05 ** rng.random((len(rows), 1))
            )
        points = (
            start + (points - start) * (radius / np.maximum(self._lengths(points, start), radius))[:, None]
        )
        return self._along_limits(points, step, (shares[:, 0] == 1) & (rng.random(count) < 0.8))

    def _along_limits(self, points: Array, step: Array, chosen: Array) -> Array:
        """Move the chosen points onto the limits that stopped the step, less a margin for the models' errors.

        These are Newton steps with the derivatives at `step`. Every point is moved onto the equalities.
        """
        problem, variables = self.problem, self.problem.variables
        values, gradients = problem.linearized(step)
        slopes, equal = np.linalg.norm(gradients @ problem.axes, axis=1), problem.equalities()
        active = (slopes > 0) & (equal | (values > -ACTIVE * self.radius * slopes))
        for rows, limits in ((np.flatnonzero(chosen), active), (np.flatnonzero(~chosen), active & equal)):
            if not limits.any() or not len(rows):
                continue
            normals = gradients[limits] @ problem.axes / slopes[limits, None]
            back = (problem.axes @ np.linalg.pinv(normals, rcond=1e-6) / slopes[limits]).T
            modelled = [limit for limit, is_active in zip(problem.limits, limits, strict=False) if is_active]
            margins = self.tuning.most_margin * self.rng.random(len(rows)) ** 1.5
            for _ in range(2):
                X = points[rows]
                predictions = [limit.mean_and_deviation(X) for limit in modelled]
                known = np.hstack([problem.requirements.values(X), variables.lower - X, X - variables.upper])
                excess = np.column_stack(
                    [
                        *(mean + margins * deviation for mean, deviation in predictions),
                        known[:, limits[len(problem.limits) :]],
                    ]
                )
                moved = (
                    X
                    - np.nan_to_num(
                        excess
                        + 1e-9
                        * self.radius
                        * (slopes * ~equal)[limits]
                        * (np.flatnonzero(limits) < len(values) - 2 * variables.n)
                    )
                    @ back
                )
                points[rows] = np.where((self._lengths(moved, step) < 2 * self.radius)[:, None], moved, X)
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
