"""The evolution strategy needs ordered variables. So it holds each choice among texts at one label."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.adaptive.frame import Frame, triangular_axes
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class HeldLabels:
    """`inward` methods leave the choices out, and `outward` ones put them back."""

    ordered: NDArray[np.bool_]
    point: Array  # has the labels
    steps: Array  # from one label to the next

    def agree(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray(((np.abs(points - self.point) < self.steps / 2) | self.ordered).all(axis=1))

    def inward(self, results: ResultTable) -> ResultTable:
        """Those that have the labels."""
        if self.ordered.all():
            return results
        results = results[self.agree(results.points)]
        return replace(
            results,
            points=results.points[:, self.ordered].copy(),
            drawn=results.drawn[:, self.ordered].copy(),
        )

    def inward_context(self, context: Context) -> Context:
        kept = self.ordered
        return context._replace(
            start=context.start[kept],
            lower=context.lower[kept],
            upper=context.upper[kept],
            steps=context.steps[kept],
            min_radius=context.min_radius[kept],
        )

    def inward_frame(self, frame: Frame) -> Frame:
        return Frame.at(frame.centre[self.ordered], triangular_axes(frame.axes[self.ordered]))

    def outward(self, points: Array) -> Array:
        full = np.tile(self.point, (len(points), 1))
        full[:, self.ordered] = points
        return full

    def outward_frame(self, frame: Frame) -> Frame:
        """With a small width for each choice."""
        axes = np.diag(self.steps / 7)
        axes[np.ix_(self.ordered, self.ordered)] = frame.axes
        return Frame.at(self.outward(frame.centre[None])[0], axes)


HELD_LABELS = Layout(HeldLabels, ordered="ordered", point="point", steps="steps")
