"""A test problem, and the terms on which every solver meets it."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cartopt_core.problem.points import Array

RADIUS = 2.0  # the initial scale: x0 ± 2, or a normal distribution with half of that as its deviation
TARGET_ERROR = 1e-7
WORKERS = 20
BUDGET_PER_VARIABLE = 2000


@dataclass(frozen=True)
class Problem:
    name: str
    f: Callable[[Array], float]
    x0: Array
    minimum: float
    bounds: tuple[float, float] | None = None  # the same for every variable
    integers: int = 0  # how many of the leading variables are whole numbers

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def budget(self) -> int:
        return BUDGET_PER_VARIABLE * self.n

    def start(self, seed: int) -> Array:
        """x0 moved by up to 0.1, so that no mesh holds a round optimum."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        return self.repair(self.x0 + rng.uniform(-0.1, 0.1, self.n))

    def repair(self, x: Array) -> Array:
        """The nearest point that is allowed, for solvers that know nothing of integers or bounds."""
        x = np.array(x, dtype=float)
        if self.integers:
            x[: self.integers] = np.round(x[: self.integers])
        return np.clip(x, *self.bounds) if self.bounds else x
