"""A generation: points that are drawn and learned from together, and handed out in batches of any size."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

SAME = 1e-3  # deviations of the frame, within which a result answers a point


@dataclass
class Generation:
    points: Array  # the most promising first
    results: ResultTable  # that have come since they were drawn. Their slots are rows of `points`
    handed_out: int = 0

    @property
    def is_complete(self) -> bool:
        """In a stream, late answers to earlier generations count too."""
        return len(self.results) >= len(self.points)

    def take(self, count: int) -> Array:
        """The next points: fewer than `count`, if no more are left."""
        points = self.points[self.handed_out : self.handed_out + count]
        self.handed_out += len(points)
        return points

    def add(self, results: ResultTable, frame: Frame) -> None:
        slots = np.full(len(results), -1)
        if self.handed_out:
            offered = frame.inward(self.points[: self.handed_out])
            for row, z in enumerate(frame.inward(results.drawn)):
                distances = np.abs(offered - z).max(axis=1)
                slots[row] = distances.argmin() if distances.min() < SAME else -1
        results = self.results + replace(results, slots=slots)
        self.results = results[
            np.where(results.slots < 0, len(self.points), results.slots).argsort(kind="stable")
        ]

    def snapshot(self) -> Plain:
        return {
            "points": pack(self.points),
            "results": self.results.snapshot(),
            "handed_out": self.handed_out,
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        return cls(
            unpack(snapshot["points"]), ResultTable.from_snapshot(snapshot["results"]), snapshot["handed_out"]
        )
