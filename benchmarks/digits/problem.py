"""A test problem: a box, a start, a function and its known minimum."""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Kind = Literal["real", "integer", "choice"]  # a choice is held as the index of its label

HALVES = ("tune", "held-out")
SAMPLE_SIZE = 201


def generator(*words: object) -> np.random.Generator:
    """Random numbers that depend on the words alone, which are usually a problem's name."""
    return np.random.default_rng([zlib.crc32(str(word).encode()) for word in words])


def deal(place: int) -> str:
    """The half for a place in a list: A, B, B, A, and so on, so that neither always gets the earlier one."""
    return HALVES[place % 4 in (1, 2)]


@dataclass
class Problem:
    name: str
    half: str
    f: Callable[[Array], float]  # NaN where the run crashes
    minimum: float
    low: Array
    high: Array
    start: Array
    kinds: Sequence[Kind] = ()  # all real if not given
    constraints: Callable[[Array], Sequence[float]] = lambda x: ()  # feasible where none is above 0
    crashes: bool = False

    def __post_init__(self) -> None:
        self.kinds = self.kinds or ["real"] * self.n
        self.whole = np.array(self.kinds) != "real"

    @property
    def n(self) -> int:
        return len(self.low)

    def is_feasible(self, x: Array) -> bool:
        return all(c <= 0 for c in self.constraints(x))

    def from_unit(self, u: Array) -> Array:
        """The allowed point for one of the unit cube. Each whole number has an equal share of its side."""
        low, high = self.low - self.whole / 2, self.high + self.whole / 2
        x = low + np.asarray(u) * (high - low)
        return np.clip(np.where(self.whole, np.round(x), x), self.low, self.high)

    def to_unit(self, x: Array) -> Array:
        return (x - self.low + self.whole / 2) / (self.high - self.low + self.whole)

    @cached_property
    def sample(self) -> Array:
        """Fixed uniform points of the box."""
        return self.from_unit(generator(self.name, "sample").random((SAMPLE_SIZE, self.n)))

    @cached_property
    def typical_error(self) -> float:
        """The median over the box, feasible or not. Where most runs crash, the start is the median point."""
        points = [self.start] if self.crashes else self.sample
        error = float(np.median([abs(self.f(x) - self.minimum) for x in points]))
        assert 0 < error < math.inf, self.name
        return error

    @cached_property
    def constraint_sizes(self) -> Array:
        """The median size of each constraint over the box, or 1 if that is 0."""
        sizes = np.median(np.abs([self.constraints(x) for x in self.sample]), axis=0)
        return np.where(sizes > 0, sizes, 1.0)
