"""The points that are out, each with the search that asked for it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array

# Owners. A descent has its own number, from 0.
PROBE, START_TEST, LABELS, LINES, POPULATION = range(-5, 0)


@dataclass(frozen=True)
class Asked:
    positions: Array
    drawn: Array  # in the cube, before rounding
    owners: Indices
    tags: Indices  # for the owner: a slot in a batch, a variable or an id
    ages: Indices  # in turns

    @classmethod
    def of(cls, owner: int, X: Array, U: Array, tags: Indices | None = None) -> Self:
        zeros = np.zeros(len(X), np.int64)
        return cls(X, U, zeros + owner, zeros if tags is None else tags.astype(np.int64), zeros)

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def by(self, owner: int) -> Self:
        return self[self.owners == owner]


ASKED = Layout(Asked, positions="positions", drawn="drawn", owners="owners", tags="tags", ages="ages")
