"""The models' minimum within the window, and what the constraints cost there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from cartopt_core.methods.noise.models import Models
from cartopt_core.methods.noise.window import labels_of, snapped
from cartopt_core.problem.points import Array

REACH = 1.0  # the longest step, in z
PENALTY = 100.0  # for breaking a constraint, when it and the value both vary by 1 in the window
DIFFERENCE = 1e-4  # in z
ACTIVE = 0.02  # a constraint that is nearer than this in z is active
ITERATIONS = 30


class Minimum(NamedTuple):
    point: Array
    length: float  # of the step, in z
    gain: float  # by the models, with the constraints' penalty
    violation: float
    value: float  # plus its standard error, so that a poor fit wins no race
    prices: Array  # Lagrange's multipliers for the columns of `Problem.columns`; the first is 1
    pulls: Array  # a row for each active constraint or bound: its multiplier times its slope in z


class Problem:
    """To minimize the value's model, subject to the others, the known requirements and the bounds."""

    def __init__(self, models: Models, damping: float) -> None:
        """`damping` times |z|² is added to the value, so that a step is short where the model is unsure."""
        self.models, self.window, self.context, self.damping = models, models.window, models.context, damping
        self.n = len(self.window.axes)
        self._steps = np.vstack([np.zeros(self.n), np.eye(self.n), -np.eye(self.n)])
        rises = self.columns(self._steps, self.window.centre)
        self._origin = np.where(np.arange(rises.shape[1]) == 0, rises[0], 0)
        fitted = np.ptp(models.sample.terms @ models.each[0].fit.coefficients)
        self._sizes = np.ptp(rises, axis=0)
        self._sizes[0] = self._sizes[0] or fitted
        self._sizes[~(self._sizes > 0)] = 1

    def columns(self, z: Array, labels: Array) -> Array:
        """The models, then the known requirements, of which an equality gives two columns."""
        predicted, space = self.models.predict(z, labels[None]), self.context.space
        if not space.region:
            return predicted
        points = np.where(self.context.ordered, self.window.from_z(self.context, z), labels)
        X, columns = space.region.coordinates(space.to_unrounded(points)), [predicted]
        for requirement in space.region.requirements:
            excesses = np.nan_to_num(requirement.excesses(X), posinf=0, neginf=0)
            columns += [excesses, -excesses] if requirement.is_equality else [excesses]
        return np.hstack(columns)

    def merits(self, points: Array) -> Array:
        """Of allowed points. Lower is better."""
        z = self.window.to_z(self.context, points)
        predicted = self.models.predict(z, points)
        broken = (predicted[:, 1:] / self._sizes[1 : predicted.shape[1]]).max(axis=1, initial=0)
        return np.asarray(
            predicted[:, 0] + self.damping * (z * z).sum(axis=1) + PENALTY * self._sizes[0] * broken
        )

    def solve(self) -> Minimum:
        context, centre = self.context, self.window.centre
        whole = (context.steps > 0)[context.ordered]
        point = snapped(context, self._relaxed(centre, np.zeros(self.n, bool))[None])[0]
        if (context.steps > 0).any():
            options = np.vstack([point, self._neighbours(point)])
            options = np.vstack([options[self.merits(options).argmin()], centre])
            if whole.any() and not whole.all():
                options = snapped(context, np.array([self._relaxed(option, whole) for option in options]))
            point = options[self.merits(options).argmin()]
        before, after = self.merits(np.array([centre, point]))
        point = point if after < before else centre
        z = self.window.to_z(context, point[None])
        predicted = self.models.predict(z, point[None])[0]
        violation = np.maximum(predicted - [model.shift / 2 for model in self.models.each], 0)[1:].sum()
        length, gain = float(np.linalg.norm(z)), max(before - after, 0)
        value = float(predicted[0]) + self.models.each[0].fit.error_of(self.models.terms_at(point[None]))
        return Minimum(point, length, gain, float(violation), value, *self._prices(point))

    def with_other_labels(self, point: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The point with each of `labels_of` in turn, and whether the models know that label."""
        labels = labels_of(self.context)
        points = np.tile(point, (len(labels), 1))
        for row, (column, label) in enumerate(labels):
            points[row, column] = label
        known = [self.window.centre[j] == label or self.models.has_tried(j, label) for j, label in labels]
        return points, np.array(known, bool)

    def _neighbours(self, point: Array) -> Array:
        moves = np.diag(self.context.steps)[(self.context.steps > 0) & self.context.ordered]
        relabelled, is_known = self.with_other_labels(point)
        return snapped(self.context, np.vstack([point + moves, point - moves, relabelled[is_known]]))

    def _scaled(self, z: Array, labels: Array) -> tuple[Array, Array]:
        """The columns at z and their slopes, each of size 1."""
        scaled = (self.columns(z + DIFFERENCE * self._steps, labels) - self._origin) / self._sizes
        return scaled[0], (scaled[1 : self.n + 1] - scaled[self.n + 1 :]).T / (2 * DIFFERENCE)

    def _bounds(self, start: Array, fixed: NDArray[np.bool_]) -> tuple[Array, Array]:
        """`normals @ z <= room`, for those within reach. A fixed coordinate has both at its value."""
        context, ordered, axes = self.context, self.context.ordered, self.window.axes
        lower, upper = context.lower + context.steps / 2, context.upper - context.steps / 2
        lower, upper = (np.where(fixed, start[ordered], end[ordered]) for end in (lower, upper))
        centre, lengths = self.window.centre[ordered], np.tile(np.linalg.norm(axes, axis=1), 2)
        normals, room = (
            np.vstack([axes, -axes]) / lengths[:, None],
            np.r_[upper - centre, centre - lower] / lengths,
        )
        return normals[room < 2 * REACH], room[room < 2 * REACH]

    def _relaxed(self, start: Array, fixed: NDArray[np.bool_]) -> Array:
        """With integers as reals. The last unknown is the largest violation, so a solution exists."""
        if not self.n:
            return start
        first, (normals, room) = self.window.to_z(self.context, start[None])[0], self._bounds(start, fixed)
        reach, damping = max(REACH**2, first @ first + 0.5 * fixed.any()), self.damping / self._sizes[0]
        latest: dict[bytes, tuple[Array, Array]] = {}

        def at(v: Array) -> tuple[Array, Array]:
            if v.tobytes() not in latest:
                latest[v.tobytes()] = self._scaled(v[:-1], start)
            return latest[v.tobytes()]

        def merit(v: Array) -> tuple[float, Array]:
            (values, slopes), z = at(v), v[:-1]
            return values[0] + damping * z @ z + PENALTY * v[-1], np.append(
                slopes[0] + 2 * damping * z, PENALTY
            )

        def slack(v: Array) -> Array:
            return np.concatenate([v[-1] - at(v)[0][1:], room - normals @ v[:-1], [reach - v[:-1] @ v[:-1]]])

        def slack_slopes(v: Array) -> Array:
            slopes = -np.vstack([at(v)[1][1:], normals, 2 * v[:-1]])
            return np.column_stack([slopes, np.arange(len(slopes)) < len(self._sizes) - 1])

        v = np.append(first, 0)
        v[-1] = at(v)[0][1:].max(initial=0)
        constraints: Any = {"type": "ineq", "fun": slack, "jac": slack_slopes}
        found = optimize.minimize(
            merit,
            v,
            jac=True,
            method="SLSQP",
            bounds=[(None, None)] * self.n + [(0, None)],
            constraints=constraints,
            options={"maxiter": ITERATIONS, "ftol": 1e-9},
        )
        z = found.x[:-1] if np.isfinite(found.x).all() else first
        z = z * np.sqrt(reach / max(z @ z, reach))
        return np.where(self.context.ordered, self.window.from_z(self.context, z[None])[0], start)

    def _prices(self, point: Array) -> tuple[Array, Array]:
        z = self.window.to_z(self.context, point[None])[0]
        (values, slopes), (normals, room) = (
            self._scaled(z, point),
            self._bounds(point, np.zeros(self.n, bool)),
        )
        slopes, values = np.vstack([slopes, normals]), np.append(values, normals @ z - room)
        active = 1 + np.flatnonzero(values[1:] > -ACTIVE * np.linalg.norm(slopes[1:], axis=1))
        prices = np.zeros(len(values))
        if len(active) and self.n:
            # The small ridge picks the least multipliers where constraints coincide.
            ridge = np.vstack([slopes[active].T, 1e-3 * np.eye(len(active))])
            prices[active] = optimize.nnls(ridge, np.append(-slopes[0], 0.0 * active), maxiter=1000)[0]
        prices = np.minimum(np.where(values > ACTIVE, np.maximum(prices, 1), prices), PENALTY)
        prices[0] = 1
        pulls = self._sizes[0] * prices[active, None] * slopes[active]
        return prices[: len(self._sizes)] * self._sizes[0] / self._sizes, pulls[prices[active] > 0]
