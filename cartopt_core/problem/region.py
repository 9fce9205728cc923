"""The part of the box where the known requirements hold, and moving points into it.

A point that breaks a requirement is projected: the requirements are linearized there, the shortest step that
meets them is taken, and that is repeated (Gauss-Newton). The step is a least-distance problem, solved
by non-negative least squares (Lawson and Hanson, Solving Least Squares Problems, chapter 23). If rounding the
integers then breaks a requirement, the nearest whole point comes from a mixed-integer linear program.

All this is in positions along the parameters' axes, as `parameters.py` defines them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.points import Array
from cartopt_core.problem.requirements import KnownRequirement

Mask = NDArray[np.bool_]

PROJECTIONS = 20
INTEGER_PROJECTIONS = 4
INTEGER_NODES = 200  # a limit on work, not on time, so that a seed gives the same points
BISECTIONS = 40
# A projection ends inside an inequality by this share of the distance that it was outside. If the region is
# too thin for that, the next share is tried.
MARGINS = (1e-3, 1e-9, 0.0)
STRICT_MARGIN = 1e-4  # of a step, for a strict inequality in the integer program
DIFFERENCE = 1e-7  # relative, for derivatives
TRIES = 200  # random points from which a first allowed one is sought
ENOUGH = 24  # allowed points, whose mean is near the region's middle


class _Linearized(NamedTuple):
    """Each condition is `excess + slope @ step`, with slopes of length 1 and steps in scales."""

    excess: Array
    slopes: Array
    is_equality: Mask
    is_strict: Mask


@dataclass(frozen=True)
class Region:
    requirements: Sequence[KnownRequirement]
    coordinates: Callable[[Array], Array]  # of rows of positions
    scales: Callable[[Array], Array]  # at a position: the lengths that count as equal, one for each axis
    least: Array
    most: Array
    integer: Mask
    movable: Mask

    def holds(self, positions: Array) -> Mask:
        X = self.coordinates(positions)
        return np.asarray(np.all([requirement.holds(X) for requirement in self.requirements], axis=0))

    def moved_inside(self, positions: Array, inside: Array) -> Array:
        """For each row an allowed position near it. `inside` is one that is known to be allowed."""
        positions = positions.copy()
        for row in np.flatnonzero(~self.holds(positions)):
            nearest = self.nearest(positions[row])
            positions[row] = self._last_allowed(inside, positions[row]) if nearest is None else nearest
        return positions

    def first_allowed(self, start: Array, is_given: bool) -> Array | None:
        """The start if it is allowed. Otherwise the nearest point to a given one, or the region's middle."""
        if self._allows(start):
            return start
        if is_given and (nearest := self.nearest(start)) is not None:
            return nearest
        rng, scales, found = np.random.default_rng(0), self.scales(start), []
        for attempt in range(TRIES):
            reach = scales * 10.0 ** (0 if attempt % 2 == 0 else rng.uniform(-6, 6))
            low, high = np.maximum(start - reach, self.least), np.minimum(start + reach, self.most)
            if (nearest := self.nearest(self._rounded(rng.uniform(low, high)))) is not None:
                found.append(nearest)
            if len(found) == ENOUGH:
                break
        if not found:
            return None
        middle = self.nearest(self._rounded(np.where(self.movable, np.mean(found, axis=0), start)))
        return found[0] if middle is None else middle

    def nearest(self, position: Array) -> Array | None:
        """An allowed position near this one, if the projections find any."""
        with np.errstate(all="ignore"):
            relaxed = self._projected(position, self.movable)
            if relaxed is None or not (self.integer & self.movable).any():
                return relaxed
            whole = self._rounded(relaxed)
            for _ in range(INTEGER_PROJECTIONS):
                if (found := self._projected(whole, self.movable & ~self.integer)) is not None:
                    return found
                if (step := self._integer_step(whole)) is None or not step.any():
                    break
                whole = self._rounded(whole + step)
        return whole if self._allows(whole) else None

    def _allows(self, position: Array) -> bool:
        return bool(self.holds(position[None])[0])

    def _rounded(self, positions: Array) -> Array:
        return np.where(self.integer, positions.round(), positions).clip(self.least, self.most)

    def _last_allowed(self, inside: Array, outside: Array) -> Array:
        """By bisection. This needs no derivatives, so it serves where a formula is flat or not defined."""
        near, far, found = 0.0, 1.0, inside
        for _ in range(BISECTIONS):
            share = (near + far) / 2
            trial = self._rounded(np.where(self.movable, inside + share * (outside - inside), outside))
            near, far, found = (share, far, trial) if self._allows(trial) else (near, share, found)
        return found

    def _projected(self, position: Array, free: Mask) -> Array | None:
        for _ in range(PROJECTIONS):
            if self._allows(position):
                return position
            if not free.any() or (model := self._linearized(position, free)) is None:
                return None
            scales = self.scales(position)[free]
            lower, upper = ((end - position)[free] / scales for end in (self.least, self.most))
            rounding = 4 * np.abs(model.slopes) @ (np.spacing(np.abs(position[free])) / scales)
            outside = max(model.excess.max(), 0) or DIFFERENCE
            for margin in MARGINS:
                inset = np.where(model.is_equality, 0, margin * outside + (rounding if margin else 0))
                step = _shortest_step(model._replace(excess=model.excess + inset), lower, upper)
                if step is not None:
                    break
            else:
                return None
            position = position.copy()
            position[free] = (position[free] + scales * step).clip(self.least[free], self.most[free])
        return None

    def _linearized(self, position: Array, free: Mask) -> _Linearized | None:
        """By differences towards the inside of the box. None if a condition is broken and has no slope."""
        scales = self.scales(position)
        sizes = DIFFERENCE * np.maximum(np.abs(position), np.minimum(scales, 1) * 1e-2)
        sizes = np.where(position + sizes > self.most, -sizes, sizes)
        X = self.coordinates(np.vstack([position, position + np.diag(sizes)[free]]))
        parts = [requirement.excesses(X) for requirement in self.requirements]
        counts, values = [part.shape[1] for part in parts], np.hstack(parts)
        slopes = ((values[1:] - values[0]) * (scales / sizes)[free, None]).T
        lengths = np.sqrt((slopes * slopes).sum(axis=1))
        usable = np.isfinite(lengths) & (lengths > 0)
        if not usable.any():
            return None
        return _Linearized(
            values[0, usable] / lengths[usable],
            slopes[usable] / lengths[usable, None],
            np.repeat([requirement.is_equality for requirement in self.requirements], counts)[usable],
            np.repeat([requirement.is_strict for requirement in self.requirements], counts)[usable],
        )

    def _integer_step(self, position: Array) -> Array | None:
        """The step with the least sum of lengths that meets the linearized requirements and stays whole."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        free = self.movable
        if (model := self._linearized(position, free)) is None:
            return None
        scales, integer = self.scales(position)[free], self.integer[free]
        units = np.where(integer, 1, scales)
        slopes = model.slopes * units / scales
        sizes = np.abs(slopes).max(axis=1)
        slopes, limit = slopes / sizes[:, None], -model.excess / sizes - STRICT_MARGIN * model.is_strict
        slack = 100 * DIFFERENCE
        room = np.concatenate([(self.most - position)[free], (position - self.least)[free]])
        solved = milp(  # for the step's positive and negative parts
            np.tile(units / scales, 2) * (scales / units).max(),
            constraints=LinearConstraint(
                np.hstack([slopes, -slopes]),
                np.where(model.is_equality, limit - slack, -np.inf),
                limit + slack,
            ),
            integrality=np.tile(integer, 2).astype(np.uint8),
            bounds=Bounds(0, np.minimum(room / np.tile(units, 2), 1e9)),
            options={"node_limit": INTEGER_NODES},
        )
        if solved.x is None:
            return None
        step = np.zeros_like(position)
        step[free] = units * (solved.x[: len(units)] - solved.x[len(units) :])
        return step


def _shortest_step(model: _Linearized, lower: Array, upper: Array) -> Array | None:
    """The shortest step within the bounds that meets the conditions, or None if there is none."""
    from scipy.linalg import null_space
    from scipy.optimize import nnls

    n, equal = len(lower), model.is_equality
    base, directions = np.zeros(n), np.eye(n)
    if equal.any():
        base = np.linalg.lstsq(model.slopes[equal], -model.excess[equal], rcond=1e-6)[0].astype(float)
        directions = null_space(model.slopes[equal], rcond=1e-6)
    slopes = np.vstack([model.slopes[~equal], np.eye(n), -np.eye(n)])
    excess = np.concatenate([model.excess[~equal], -upper, lower]) + slopes @ base
    if not (size := excess.max()) > 0 or not directions.size:
        return base
    near = excess > -1e6 * size
    # The least y with excess + slopes @ directions @ y <= 0, in units of `size`.
    system = np.vstack([-(slopes[near] @ directions).T, excess[near] / size])
    target = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, target, maxiter=20 * sum(system.shape))[0] - target
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    if residual[-1] > -1e-10:
        return None
    return np.asarray(base + directions @ (-size * residual[:-1] / residual[-1]))
