"""Whether a search still gains."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

LESS_VIOLATION = 0.97  # the factor that counts as a gain, while no result is feasible


@dataclass
class Progress:
    top: ResultTable  # its few best results, the best first
    mark: Array = field(default_factory=lambda: np.full(2, math.inf))  # the rank at the last gain
    idle: int = 0  # results since then
    seen: int = 0

    @property
    def rank(self) -> tuple[float, float]:
        return self.top.rank(0) if len(self.top) else (math.inf, math.inf)

    @property
    def x(self) -> Array:
        return np.asarray(self.top.points[0])

    def add(self, results: ResultTable, kept: int) -> None:
        both = self.top + results[~np.isin(results.ids, self.top.ids) & (results.values < math.inf)]
        self.top = both[both.order[:kept]]
        self.idle += len(results)
        self.seen += len(results)

    def note_gain(self, tolerance: float) -> float:
        """Begin counting anew if the best has gained more than this. Returns that gain, or 0."""
        (violation, value), (old_violation, old_value) = self.rank, self.mark.tolist()
        if old_violation:
            gain = math.inf if violation < LESS_VIOLATION * old_violation else 0.0
        else:
            gain = old_value - value
        if gain <= (0 if old_violation else tolerance):
            return 0.0
        self.mark, self.idle = np.array(self.rank), 0
        return gain

    def agrees(self, count: int, tolerance: float) -> bool:
        """Whether its `count` best results are feasible, and this close in value."""
        top = self.top[:count]
        return len(top) == count and not top.violations.any() and bool(np.ptp(top.values) <= tolerance)

    def snapshot(self) -> Plain:
        return {"top": self.top.snapshot(), "mark": pack(self.mark), "idle": self.idle, "seen": self.seen}

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        top = ResultTable.from_snapshot(snapshot["top"])
        return cls(top, unpack(snapshot["mark"]), snapshot["idle"], snapshot["seen"])
