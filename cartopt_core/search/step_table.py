"""The survey's table: steps of every size from one point, along each variable in turn.

A run sees only differences of about its own size, and may stop where much smaller steps still gain. The
survey finds such gains. It also measures each variable's scale, so that the next run can search at it.

A variable that has no effect where it stands, such as the rate of a decay that is over at once, is also tried
at ever smaller sizes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cartopt_core.problem.points import Array, key
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Recall, rank

SHRINK = 10.0  # from one step to the next
LEVELS = 32  # the most steps on one side of a variable
SHRUNK_LEVELS = 16  # sizes at which a variable without effect is tried
DOWN, UP, SHRUNK = range(3)  # the kinds of step
LEAST_FLOATS = 64  # in a step
FIRST_TOLERANCE = 1e-5  # for a survey of the start, as a share of its value if that is below 1
SLIGHT = 1e-2  # of the change that is sought: a smaller one says little about a variable's scale
LEVELLING = 3  # changes that grow less than this from one step to the next have levelled off


@dataclass
class StepTable:
    """Tables have a row for each free variable, a column for each level, and a layer for each kind of step.

    NaN is unknown.
    """

    x: Array
    reach: Array  # the largest step in each variable, or in its log10
    tolerance: float  # a smaller change ends a variable's steps; 0 before the first run
    origin: Array  # the violation and the value at `x`
    outcomes: Array  # the same for each entry of the table
    asked: Array  # how often each entry has been waited for

    @classmethod
    def around(cls, x: Array, reach: Array, tolerance: float) -> Self:
        shape = (len(reach), LEVELS, 3)
        return cls(
            x, reach, tolerance, np.full(2, np.nan), np.full((*shape, 2), np.nan), np.zeros(shape, np.int8)
        )

    def advance(self, settings: Settings, recall: Recall, count: int, patience: int) -> Array:
        """Read the results that have come, and return up to `count` points. None are left at the end.

        A point that has had no result in `patience` turns counts as failed.
        """
        space = settings.search_space.around(self.x, self.reach)
        if np.isnan(self.origin[0]):
            self.origin = _ranks(self.x[None], settings, recall)[0]
        while self.origin[0] != math.inf and len(entries := self._wanted(space)[:count]):
            X, at = self._points(space, entries), tuple(entries.T)
            ranks = _ranks(X, settings, recall)
            ranks[np.isnan(ranks[:, 0]) & (self.asked[at] >= patience) | (self.x == X).all(axis=1)] = math.inf
            self.outcomes[at] = ranks
            if (missing := np.isnan(ranks[:, 0])).all():
                self.asked[at] += missing
                return np.vstack([self.x, X[: max(count - 1, 1)]]) if np.isnan(self.origin[0]) else X
        return np.empty((0, len(self.x)))

    def draw(self, settings: Settings, count: int, rng: np.random.Generator) -> Array:
        """Points in any direction, at the distances that have been tried: for the rest of a batch."""
        space = settings.search_space.around(self.x, self.reach)
        depths = (self.asked[..., :SHRUNK] > 0).any(axis=2).sum(axis=1)
        widths = space.radius * SHRINK ** -(rng.random((count, 1)) * depths)
        return space.to_positions(widths * rng.uniform(-1, 1, widths.shape))[0]

    def gain(self) -> float:
        """The most that one step gained: in the violation, or if there is none, in the value."""
        return float(self._gains().max(initial=0))

    def best(self, settings: Settings) -> Array:
        if not self.gain():
            return self.x
        entry = np.unravel_index(self._gains().argmax(), self.asked.shape)
        return np.asarray(
            self._points(settings.search_space.around(self.x, self.reach), np.array([entry]))[0]
        )

    def scales(self, settings: Settings, change: float) -> Array:
        """For each variable, the distance over which the objective changes by about this much."""
        space = settings.search_space.around(self.x, self.reach)
        steps, gains = _steps(space) * space.scale[:, None], self._step_gains()
        changes = np.abs(self._differences()[..., :SHRUNK])
        scales = np.array([_scale(change, *row) for row in zip(steps, changes, strict=True)])
        # Steps that end on a bound gain alike. The shortest of them is the nearest to the distance moved.
        best = (gains == gains.max(axis=1, keepdims=True)) & (gains > self.tolerance)
        best_steps = np.where(best, steps, math.inf).min(axis=1)
        scales = np.where(best.any(axis=1), np.maximum(scales, best_steps), scales)
        shrunk = self._gains()[..., SHRUNK].max(axis=1) >= max(self.gain(), math.ulp(0))
        scales[shrunk] = np.abs(self.best(settings) - _nearest_zero(space))[space.free[shrunk]]
        return np.asarray(np.maximum(scales, 16 * _floors(space) * space.scale))

    def _wanted(self, space: SearchSpace) -> Array:
        """The unknown entries that still matter, largest steps first."""
        steps, gains = _steps(space), self._step_gains()
        unknown = np.isnan(self.outcomes[..., 0])
        enough = self.tolerance or FIRST_TOLERANCE * min(1, abs(self.origin[self._merit]))
        last = (self._changes() <= enough) & (np.arange(LEVELS) > 0)
        last[:, 1:] |= (gains[:, 1:] > 0) & (gains[:, 1:] < gains[:, :-1])  # the best step has been passed
        last &= ~unknown[..., :SHRUNK].any(axis=2)
        last |= steps <= _floors(space)[:, None]
        wanted = np.repeat((last.cumsum(axis=1) - last == 0)[..., None], 3, axis=2)

        sizes = np.abs(self.x - _nearest_zero(space))[space.free] * ~space.log[space.free]
        long = steps * space.scale[:, None] >= sizes[:, None] / SHRINK**2
        no_effect = (sizes > 0) & (long & (self._changes() <= enough)).any(axis=1)
        outward = np.where(
            self.x[space.free] > 0, self._differences()[:, 0, UP], self._differences()[:, 0, DOWN]
        )
        no_effect &= ~(enough < np.abs(outward)) | np.isinf(outward)
        wanted[..., SHRUNK] = no_effect[:, None] & (np.arange(LEVELS) < SHRUNK_LEVELS)
        entries = np.argwhere(unknown & wanted)
        return np.asarray(entries[entries[:, 1].argsort(kind="stable")])

    def _points(self, space: SearchSpace, entries: Array) -> Array:
        variables, levels, kinds = entries.T
        points = np.zeros((len(entries), len(self.reach)))
        points[range(len(entries)), variables] = _steps(space)[variables, levels] * np.where(
            kinds == UP, 1, -1
        )
        X, rows = space.to_positions(points)[0], np.flatnonzero(kinds == SHRUNK)
        columns = space.free[variables[rows]]
        zero = _nearest_zero(space)[columns]
        shrunk = zero + (self.x[columns] - zero) / SHRINK ** (levels[rows] + 1)
        X[rows, columns] = np.where(space.integer[columns], np.ceil(shrunk), shrunk) + 0.0
        return space.allowed(X)

    @property
    def _merit(self) -> int:
        return 0 if self.origin[0] else 1

    def _differences(self) -> Array:
        return np.asarray(self.outcomes[..., self._merit] - self.origin[self._merit])

    def _gains(self) -> Array:
        return np.where(self.outcomes[..., 0] <= self.origin[0], np.fmax(-self._differences(), 0), 0)

    def _step_gains(self) -> Array:
        return np.asarray(self._gains()[..., :SHRUNK].max(axis=2))

    def _changes(self) -> Array:
        """The larger change of the two sides. A side that failed counts only if both did."""
        sizes = np.abs(self._differences()[..., :SHRUNK])
        finite = np.fmax.reduce(np.where(sizes < math.inf, sizes, np.nan), axis=2)
        return np.asarray(np.where(np.isnan(finite), sizes.max(axis=2), finite))


def _nearest_zero(space: SearchSpace) -> Array:
    return np.asarray(np.clip(0, space.low, space.high))


def _floors(space: SearchSpace) -> Array:
    return np.maximum(LEAST_FLOATS * space.spacing(space.x0), space.steps(space.x0))


def _steps(space: SearchSpace) -> Array:
    return np.maximum(space.radius * SHRINK ** -np.arange(LEVELS), _floors(space)[:, None])


def _scale(change: float, steps: Array, changes: Array) -> float:
    """The longer of one variable's two sides, because the other may end at a jump or a bound."""
    sides = [(steps[np.isfinite(side)], side[np.isfinite(side)]) for side in changes.T]
    if found := [_step_for(change, *side) for side in sides if side[1].max(initial=0) > SLIGHT * change]:
        return max(found)
    largest = max(side.max(initial=0) for _, side in sides)  # it has little effect: guess from a parabola
    return float(steps[0] * math.sqrt(change / largest) if largest else steps[0])


def _step_for(change: float, steps: Array, changes: Array) -> float:
    """The step that brings this change, by interpolation in logarithms, or at which the changes level off."""
    enough = changes > change
    enough[1:] |= (changes[1:] > SLIGHT * change) & (changes[:-1] < LEVELLING * changes[1:])
    if not enough.any():
        return float(steps[0])
    k = np.flatnonzero(enough)[-1]
    if k + 1 == len(steps) or changes[k] <= change:
        return float(steps[k])
    share = np.nan_to_num(np.log(change / changes[k + 1]) / np.log(changes[k] / changes[k + 1]))
    return float(steps[k + 1] * (steps[k] / steps[k + 1]) ** share)


def _ranks(X: Sequence[Array] | Array, settings: Settings, recall: Recall) -> Array:
    keys = [key(x) for x in X]
    known = recall(keys)
    return np.array([rank(r, settings.direction) if (r := known.get(k)) else (np.nan, np.nan) for k in keys])
