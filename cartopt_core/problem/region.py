"""The part of the box where the known requirements hold, and moving points into it.

A point that breaks a requirement is projected: the requirements are linearized there, the shortest step that
meets them is taken, and that is repeated (Gauss-Newton). The step is a least-distance problem, solved
by non-negative least squares (Lawson and Hanson, Solving Least Squares Problems, chapter 23). If rounding the
integers then breaks a requirement, single steps are tried, and then a mixed-integer linear program.

All this is in positions along the parameters' axes, as `parameters/base.py` defines them.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.points import Array, key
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
WHOLE_DIFFERENCE = 1e-3  # of an integer's step, at least
TRIES = (3, 60)  # the fewest and the most random points from which a first allowed one is sought,
MOST_COST = 50_000  # and their number times the cost of the requirements
GUESSES = 200  # for each try: random points that are only tested, where projections find nothing
MOST_PAIRS = 100  # of moves, among a point's neighbours
REMEMBERED = 2000  # projections. The search asks for most of them twice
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
    _nearest: dict[bytes, Array | None] = field(default_factory=dict, init=False, compare=False, repr=False)

    def holds(self, positions: Array, closely: bool = False) -> Mask:
        X = self.coordinates(positions)
        return np.asarray(np.all([each.holds(X, closely) for each in self.requirements], axis=0))

    def moved_inside(self, positions: Array, inside: Array) -> Array:
        """For each row an allowed position near it. `inside` is one that is known to be allowed."""
        positions, lost = positions.copy(), []
        for row in np.flatnonzero(~self.holds(positions, closely=True)):
            if (nearest := self.nearest(positions[row])) is None:
                lost.append(row)
            else:
                positions[row] = nearest
        if lost:
            positions[lost] = self._last_allowed(inside, positions[lost])
        return positions

    def neighbours(self, position: Array, moves: Array) -> Array:
        """Where these moves lead. If one breaks a requirement, other variables make up for it."""
        is_allowed = self.holds(position + moves)
        found, broken = list(position + moves[is_allowed]), moves[~is_allowed]
        for move in broken:
            if (nearest := self._holding(move != 0).nearest(position + move)) is not None:
                found.append(nearest)
        first, second = np.nonzero(np.abs(broken) @ np.abs(moves).T == 0)  # moves of different variables
        stride = len(first) // MOST_PAIRS**2 + 1
        pairs = np.unique(position + broken[first[::stride]] + moves[second[::stride]], axis=0)
        pairs = pairs[self.holds(pairs)] if len(pairs) else pairs
        return np.vstack([*found, pairs[:: len(pairs) // MOST_PAIRS + 1]])

    def first_allowed(self, start: Array, given: Mask) -> Array | None:
        """The start if it is allowed. Otherwise the region's middle, with the given values if they can stay.

        If all were given, it is the nearest allowed point.
        """
        if self._allows(start) or given[self.movable].all():
            found = self.nearest(start)
        else:
            found = self._holding(given)._middle(start) if given[self.movable].any() else None
        return self._middle(start) if found is None else found

    def nearest(self, position: Array) -> Array | None:
        """An allowed position near this one, if the projections find any."""
        with suppress(KeyError):
            return self._nearest[key(position)]
        if len(self._nearest) >= REMEMBERED:
            self._nearest.clear()
        self._nearest[key(position)] = found = self._find_nearest(position.copy())
        return found

    def _holding(self, held: Mask) -> "Region":
        return replace(self, movable=self.movable & ~held)

    def _middle(self, start: Array) -> Array | None:
        cost = sum(requirement.cost for requirement in self.requirements) + len(start) ** 2 // 10
        tries = int(np.clip(MOST_COST // cost, *TRIES))
        found: list[Array] = []
        guesses = self._scattered(start, GUESSES * tries)
        for guess in guesses[:tries]:
            if len(found) < ENOUGH and (nearest := self.nearest(guess)) is not None:
                found.append(nearest)
        if not (found := found or list(guesses[self.holds(guesses)])):
            return None
        middle = self.nearest(self._rounded(np.where(self.movable, np.mean(found, axis=0), start)))
        return found[0] if middle is None else middle

    def _scattered(self, start: Array, count: int) -> Array:
        """Every other one is in the start box. The rest are in much smaller and much larger boxes."""
        rng = np.random.default_rng(0)
        powers = rng.uniform(-6, 6, count) * (np.arange(count) % 2)
        with np.errstate(over="ignore"):
            reach = self.movable * self.scales(start) * 10 ** powers[:, None]
        low, high = np.maximum(start - reach, self.least), np.minimum(start + reach, self.most)
        return self._rounded(rng.uniform(low, high))

    def _find_nearest(self, position: Array) -> Array | None:
        with np.errstate(all="ignore"):
            relaxed = self._projected(position, self.movable)
            if relaxed is None or not (self.integer & self.movable).any():
                return relaxed
            whole = self._rounded(relaxed)
            for _ in range(INTEGER_PROJECTIONS):
                if (found := self._projected(whole, self.movable & ~self.integer)) is not None:
                    return found
                if (found := self._one_step_away(whole, relaxed)) is not None:
                    return found
                if (step := self._integer_step(whole)) is None or not step.any():
                    break
                whole = self._rounded(whole + step)
        return whole if self._allows(whole) else None

    def _allows(self, position: Array, closely: bool = False) -> bool:
        return bool(self.holds(position[None], closely)[0])

    def _rounded(self, positions: Array) -> Array:
        return np.where(self.integer, positions.round(), positions).clip(self.least, self.most)

    def _last_allowed(self, inside: Array, outside: Array) -> Array:
        """By bisection. This needs no derivatives, so it serves where a formula is flat or not defined."""
        found, reached = np.tile(inside, (len(outside), 1)), np.zeros((len(outside), 1))
        for halvings in range(1, BISECTIONS + 1):
            shares = reached + 0.5**halvings
            trials = self._rounded(np.where(self.movable, inside + shares * (outside - inside), outside))
            allowed = self.holds(trials, closely=True)
            found[allowed], reached[allowed] = trials[allowed], shares[allowed]
        return found

    def _projected(self, position: Array, free: Mask) -> Array | None:
        for _ in range(PROJECTIONS):
            if self._allows(position, closely=True):
                return position
            if not free.any() or (model := self._linearized(position, free)) is None:
                break
            scales = self.scales(position)[free]
            lower, upper = ((end - position)[free] / scales for end in (self.least, self.most))
            rounding = 4 * np.abs(model.slopes) @ (np.spacing(np.abs(position[free])) / scales)
            outside = max(model.excess.max(), 0) or DIFFERENCE
            for margin in MARGINS:
                inset = np.where(model.is_equality, 0, margin * outside + (rounding if margin else 0))
                step = _shortest_step(model._replace(excess=model.excess + inset), lower, upper)
                if step is not None:
                    break
            if step is None or not np.isfinite(step).all():
                break
            moved = position[free] + scales * step
            moved[np.abs(moved) < DIFFERENCE * np.abs(position[free])] = 0  # the rest is the step's error
            position = position.copy()
            position[free] = moved.clip(self.least[free], self.most[free])
        return position if self._allows(position) else None

    def _linearized(self, position: Array, free: Mask) -> _Linearized | None:
        """By differences towards the inside of the box. None if a condition is broken and has no slope."""
        scales = self.scales(position)
        sizes = DIFFERENCE * np.maximum(np.abs(position), np.minimum(scales, 1) * 1e-2)
        sizes = np.minimum(np.maximum(sizes, WHOLE_DIFFERENCE * self.integer), (self.most - self.least) / 2)
        sizes = np.where(position + sizes > self.most, -sizes, sizes)
        X = self.coordinates(np.vstack([position, position + np.diag(sizes)[free]]))
        values, changes = zip(*(each.differences(X) for each in self.requirements), strict=True)
        counts, excess = list(map(len, values)), np.concatenate(values)
        slopes = (np.hstack(changes) * (scales / sizes)[free, None]).T
        lengths = np.sqrt((slopes * slopes).sum(axis=1))
        usable = np.isfinite(excess) & np.isfinite(lengths) & (lengths > 0)
        if not usable.any():
            return None
        return _Linearized(
            excess[usable] / lengths[usable],
            slopes[usable] / lengths[usable, None],
            np.repeat([requirement.is_equality for requirement in self.requirements], counts)[usable],
            np.repeat([requirement.is_strict for requirement in self.requirements], counts)[usable],
        )

    def _one_step_away(self, position: Array, wanted: Array) -> Array | None:
        """Of the allowed positions that differ by one in one integer, the nearest to `wanted`."""
        moves = np.eye(len(position))[self.integer & self.movable]
        trials = self._rounded(position + np.vstack([moves, -moves]))
        trials = trials[self.holds(trials, closely=True)]
        return trials[np.square(trials - wanted).sum(axis=1).argmin()] if len(trials) else None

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
            options={"node_limit": INTEGER_NODES, "presolve": False},  # presolving sometimes prints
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
