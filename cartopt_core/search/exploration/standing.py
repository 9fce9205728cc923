"""Where the study stands at one turn: what each search is measured against."""

import math
from typing import NamedTuple

from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


class Standing(NamedTuple):
    best: ResultTable  # one row
    spread: float  # how far a typical value lies above the best
    least_gain: float  # that matters before the polish
    tolerance: float  # that matters at all
    is_polishing: bool

    @property
    def x(self) -> Array:
        return self.best.points[0]  # type: ignore[no-any-return]

    def gap(self, rank: tuple[float, float]) -> float:
        """How far a result is behind the best: in the violation, until the best is feasible."""
        (violation, value), (least, lowest) = rank, self.best.rank(0)
        if least:
            return violation - least
        return math.inf if violation else value - lowest
