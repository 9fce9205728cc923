"""The results' points, in coordinates of like size, and those of them that stand for a place each.

A search crowds its points near the best. Counted in full, that crowd would outweigh all the rest, and each of
its points would predict the others without saying anything about the parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.parameters import Parameter, TextChoice
from cartopt_core.problem.points import Array
from cartopt_core.problem.space import Space
from cartopt_core.study.results import Result

APART = 0.04  # of a parameter's explored range: points that are closer than this in all count as one


class Sample(NamedTuple):
    """A column for each parameter that has varied."""

    parameters: list[Parameter]
    X: Array  # coordinates
    unit: Array  # from 0 to 1 over the explored range; for a text, the number of its label among those seen
    limits: Array  # two rows: the bounds, in the terms of `unit`
    is_text: NDArray[np.bool_]
    spread: NDArray[np.intp]  # the rows that lie apart, chosen without a look at their values

    @classmethod
    def of(cls, space: Space, results: Sequence[Result]) -> Self:
        X = np.array([result.x for result in results])
        varied = np.flatnonzero((X[0] != X).any(axis=0))
        parameters = [space.parameters[j] for j in varied]
        rows, log = np.vstack([space.low, space.high, X])[:, varied], space.log[varied]
        rows[:, log] = np.log(rows[:, log].clip(0))
        rows = (rows / 2 - rows[2:].min(axis=0) / 2) / np.ptp(rows[2:] / 2, axis=0).clip(np.finfo(float).tiny)
        limits, unit = rows[:2], rows[2:]
        is_text = np.array([isinstance(parameter, TextChoice) for parameter in parameters], bool)
        for j in np.flatnonzero(is_text):
            unit[:, j] = np.unique(unit[:, j], return_inverse=True)[1]
        return cls(parameters, X[:, varied], unit, limits, is_text, _apart(unit))

    def encoded(self, unit: Array) -> tuple[Array, NDArray[np.intp]]:
        """With a column of 0 and 1 for each label of a text, and for each column its parameter."""
        columns = [
            unit[:, [j]] == np.arange(self.unit[:, j].max() + 1) if is_text else unit[:, [j]]
            for j, is_text in enumerate(self.is_text)
        ]
        owners = np.repeat(np.arange(len(columns)), [column.shape[1] for column in columns])
        return np.hstack(columns).astype(float), owners


def _apart(unit: Array) -> NDArray[np.intp]:
    kept, left = [], np.arange(len(unit))
    while len(left):
        kept.append(left[0])
        left = left[np.abs(unit[left] - unit[left[0]]).max(axis=1, initial=0) > APART]
    return np.array(kept)
