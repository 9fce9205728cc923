"""The coordinates in which a method searches.

A method sees real coordinates of like size, and one start radius for all of them. Logarithms, integers,
fixed variables, units and known requirements end here. In this module and in the search, `x` is a row of
positions along the parameters' axes.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.fields import LARGEST_REAL, LARGEST_WHOLE
from cartopt_core.problem.parameters import Axis
from cartopt_core.problem.points import Array
from cartopt_core.problem.region import Region
from cartopt_core.problem.space import Space

DEFAULT_RADIUS = 2.0
ORDINARY_RADII = (1e-2, 1e2)  # variables that share such a radius are searched in their own units
ABSURD_DISTANCE, ABSURD_SIZE = 1e20, 1e15  # in start radii, and in the variable's own units


class SearchSpace:
    """Maps positions to search coordinates and back.

    `low`, `high`, `log`, `integer`, `ordered` and `x0` have an entry for every variable. `origin`, `scale`,
    `start`, `lower`, `upper`, `radii`, `boxed` and `guessed` have one for each variable in `free`: the
    variable, or its log10, is `origin + scale * point`. `own_units` is for real variables without bounds:
    that map is then the identity, if the radii allow it.
    """

    def __init__(self, axes: Sequence[Axis], own_units: bool = False, region: Region | None = None) -> None:
        self._axes = tuple(axes)
        self.region = region
        self.has_allowed_start = True
        self.ordered = np.array([p.ordered for p in axes])
        self.log = np.array([p.log for p in axes])
        self.integer = np.array([p.integer for p in axes])
        self.low = np.array([-math.inf if p.low is None else p.low for p in axes], dtype=float)
        self.high = np.array([math.inf if p.high is None else p.high for p in axes], dtype=float)

        # The values that can be handed out: within the bounds, and within what a float can hold.
        largest = np.where(self.integer, float(LARGEST_WHOLE), LARGEST_REAL)
        smallest = np.where(self.log, np.where(self.integer, 1, 1 / LARGEST_REAL), -largest)
        self._least = np.where(np.isfinite(self.low), self.low, smallest)
        self._most = np.minimum(self.high, largest)
        self._least = np.where(self.integer, np.ceil(self._least), self._least)
        self._most = np.where(self.integer, np.floor(self._most), self._most)
        self.x0 = np.clip([_start(p) for p in axes], self._least, self._most)

        self.free = np.flatnonzero(self._least < self._most)
        self._log, self._integer = self.log[self.free], self.integer[self.free]
        self._has_log = bool(self._log.any())
        start = self._warp(self.x0[self.free])
        # Half a step beyond an integer's bounds gives its first and last value their full share.
        lower = self._warp(self._least[self.free] - self._integer / 2)
        upper = self._warp(self._most[self.free] + self._integer / 2)
        reach = np.maximum(start - lower, upper - start)
        radii = np.array([_radius(axes[j], r) for j, r in zip(self.free.tolist(), reach, strict=True)])
        self.radii = radii  # of each variable, or of its log10
        self.boxed = (np.isfinite(self.low) & np.isfinite(self.high))[self.free]  # has both bounds
        self.guessed = np.array([p.radius is None for p in axes])[self.free]  # was given no radius

        self._plain = own_units and np.ptp(radii) == 0 and ORDINARY_RADII[0] <= radii[0] <= ORDINARY_RADII[1]
        if self._plain:
            self.radius = float(radii[0])
            self.origin, self.scale = np.zeros_like(start), np.ones_like(start)
        else:
            self.radius = DEFAULT_RADIUS
            self.origin, self.scale = start, radii / DEFAULT_RADIUS
        self.start = (start - self.origin) / self.scale
        # A start much nearer to zero than the radius hints at a variable of that size.
        self.smallest_start = float(np.abs(self.start[self.start != 0]).min(initial=self.radius))
        has_lower = np.isfinite(self.low[self.free]) | (self._log & self._integer)
        with np.errstate(over="ignore"):
            self.lower = np.where(has_lower, (lower - self.origin) / self.scale, -np.inf)
            self.upper = np.where(
                np.isfinite(self.high[self.free]), (upper - self.origin) / self.scale, np.inf
            )
        self.bounded = bool(np.isfinite([self.lower, self.upper]).any())

    @classmethod
    def of(cls, space: Space, own_units: bool) -> Self:
        """A start that breaks a known requirement is moved to where they all hold."""
        axes = [parameter.axis for parameter in space.parameters]
        box = cls(axes, own_units and not space.known)
        if not space.known:
            return box
        movable = (box._least < box._most) & box.ordered
        region = Region(
            space.known, space.coordinates, box._lengths, box._least, box._most, box.integer, movable
        )
        start = region.first_allowed(box.x0, given=np.array([axis.start is not None for axis in axes]))
        if start is None:
            box.has_allowed_start = False
            return box
        return cls(
            [axis._replace(start=x) for axis, x in zip(axes, start.tolist(), strict=True)], region=region
        )

    def around(self, x: Array, radii: Array, hold_labels: bool = False) -> "SearchSpace":
        """The same variables, in coordinates whose origin is `x` and whose start box has these radii.

        With `hold_labels`, each choice among texts is fixed at its label in `x`.
        """
        by_index = dict(zip(self.free.tolist(), radii.tolist(), strict=True))
        x = self.allowed(np.where(self.integer, x.round(), x)[None])[0]  # a result may have run between steps
        axes = [axis._replace(start=float(x[j]), radius=by_index.get(j)) for j, axis in enumerate(self._axes)]
        if hold_labels:
            axes = [axis if axis.ordered else axis._replace(low=axis.start, high=axis.start) for axis in axes]
        space = SearchSpace(axes)
        space.region = self.region and replace(self.region, scales=space._lengths)
        return space

    def allowed(self, X: Array) -> Array:
        """Rows that are inside the bounds and whole, moved to where the known requirements hold."""
        return self.region.moved_inside(X, self.x0) + 0.0 if self.region and len(X) else X

    def sizes(self, x: Array) -> Array:
        """How large each free variable is, in the units of `radii`. A logarithm's size is one decade."""
        return np.where(self._log, 1, np.abs(x[self.free]))

    def to_search(self, X: Array) -> Array:
        """Rows of positions, in search coordinates."""
        return X if self._plain else (self._warp(X[:, self.free]) - self.origin) / self.scale

    def to_positions(self, points: Array) -> tuple[Array, NDArray[np.bool_]]:
        """The nearest allowed position to each point, and whether that is another."""
        if self._plain:
            return points + 0.0, np.zeros(len(points), bool)
        exact = self._unrounded(points)
        least, most = self._least[self.free], self._most[self.free]
        allowed = np.where(self._integer, exact.round(), exact).clip(least, most)
        allowed = np.where(points <= self.lower, least, np.where(points >= self.upper, most, allowed))
        X = np.tile(self.x0, (len(points), 1))
        X[:, self.free] = allowed
        X = self.allowed(X + 0.0)
        return X, np.asarray((X[:, self.free] != exact).any(axis=1))

    def to_unrounded(self, points: Array) -> Array:
        """`to_positions`, but whatever the bounds, the integers and the known requirements."""
        X = np.tile(self.x0, (len(points), 1))
        X[:, self.free] = self._unrounded(points)
        return X

    def steps(self, x: Array) -> Array:
        """The distance from `x` to the next integer along each search coordinate; 0 for real variables."""
        if self._plain:
            return np.zeros(len(x))
        at = x[self.free]
        return np.where(self._integer, (self._warp(at + 1) - self._warp(at)) / self.scale, 0)

    def spacing(self, x: Array) -> Array:
        """The distance from `x` to the next float along each search coordinate."""
        at = x[self.free]
        if self._plain:
            return np.spacing(np.abs(at))
        own = np.spacing(np.where(self._log, 1, np.abs(at))) / self.scale
        return np.maximum(own, np.spacing(np.abs(self._warp(at) - self.origin) / self.scale))

    def neighbours(self, x: Array) -> Array:
        """The allowed points that differ from `x` by one in one integer, or in one unordered choice."""
        x, units = np.where(self.integer, x.round(), x), np.eye(len(x))
        moves = units[self.free[self._integer & self.ordered[self.free]]]
        X = np.vstack([x - moves, x + moves])
        X = X[((self._least <= X) & (self._most >= X)).all(axis=1)]
        if self.region and len(X):
            X = self.region.neighbours(x, X - x)
        return self.allowed(np.vstack([X, self.other_labels(x)]))

    def other_labels(self, x: Array) -> Array:
        """The points that differ from `x` in one unordered choice."""
        columns = np.arange(len(x))
        others = [
            np.where(columns == j, position, x)
            for j in self.free[~self.ordered[self.free]]
            for position in range(int(self._most[j]) + 1)
            if position != x[j]
        ]
        return np.reshape(others, (-1, len(x)))

    def ran_away(self, x: Array) -> bool:
        """Whether a variable has gone absurdly far, or to the end of the floats, where it has no bound."""
        at = x[self.free]
        if not self._has_log and np.abs(at).max(initial=0) < ABSURD_SIZE:
            return False
        moved = self.to_search(x[None])[0] - self.start
        far = (np.abs(moved) > ABSURD_DISTANCE * self.radius) & (np.abs(at) >= ABSURD_SIZE)
        at_end = (at <= self._least[self.free]) | (at >= self._most[self.free])
        return bool(
            ((far | at_end) & (moved != 0) & np.isinf(np.where(moved < 0, self.lower, self.upper))).any()
        )

    def size(self) -> float:
        """How many points the box has: infinitely many, unless every free variable is an integer."""
        if not self._integer.all():
            return math.inf
        return float(math.prod((self._most - self._least + 1)[self.free].tolist()))

    def every_point(self) -> Array:
        """All the points of a space whose size is small."""
        axes = [a + np.arange(b - a + 1) for a, b in zip(self._least, self._most, strict=True)]
        X = np.array(list(itertools.product(*axes)))
        return X[self.region.holds(X)] if self.region else X

    def _lengths(self, x: Array) -> Array:
        """For each variable, how far it moves from `x` in one start radius."""
        lengths = np.ones(len(x))
        lengths[self.free] = np.where(self._log, math.log(10) * x[self.free], 1) * self.radii
        return lengths

    def _unrounded(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            exact = self.origin + self.scale * points
            if self._has_log:  # as a factor on the start, so that the start itself comes back bit for bit
                logs = self._log
                exact[:, logs] = self.x0[self.free[logs]] * 10 ** (self.scale[logs] * points[:, logs])
        return exact

    def _warp(self, values: Array) -> Array:
        return np.log10(values, where=self._log, out=values.astype(float)) if self._has_log else values


def _start(p: Axis) -> float:
    if p.start is not None:
        return p.start
    assert p.low is not None and p.high is not None
    middle = math.sqrt(p.low) * math.sqrt(p.high) if p.log else p.low / 2 + p.high / 2
    return float(round(middle)) if p.integer else middle


def _radius(p: Axis, reach: float) -> float:
    """The start radius, given the distance to the farther bound."""
    bounded = p.low is not None and p.high is not None
    radius = min(p.radius or (math.inf if bounded else DEFAULT_RADIUS), reach)
    if p.integer and not p.log:
        return max(radius, 1.0)
    return max(radius, 1e-15 if p.log else max(math.ulp(_start(p)), 1 / LARGEST_REAL))
