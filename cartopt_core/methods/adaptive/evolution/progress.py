"""When a run of the adaptive method is over."""

import math
from dataclasses import dataclass, field

import numpy as np

from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

WINDOW = 40  # results that are compared
NOISE = 0.5  # a mark must fall by this share of the differences within the generation
PLATEAU_WIDTH = 1e-5  # in start radii: equal values closer together than this are rounding


@dataclass
class Progress:
    """Marks are (violation, value) rows, set by the best result of a generation and by its lower quartile."""

    marks: Array = field(default_factory=lambda: np.full((2, 2), math.inf))
    lowest: float = math.inf  # the run's best feasible value
    idle: int = 0  # results since either mark fell
    seen: int = 0

    def note(self, results: ResultTable, tolerance: float) -> float:
        """Take in new results, and return how much the best feasible value fell."""
        self.seen += len(results)
        self.idle += len(results)
        rows = results.order[[0, len(results) // 4]]
        best, quartile = results.merits()[rows]
        margin = tolerance + (NOISE * (quartile - best) if quartile < math.inf else 0)
        for mark, row in zip(self.marks, rows, strict=True):
            violation, value = results.rank(row)
            if (violation + margin, value) < tuple(mark) if violation else (0, value + margin) < tuple(mark):
                mark[:], self.idle = (violation, value), 0
        before, (violation, value) = self.lowest, results.rank(rows[0])
        self.lowest = before if violation else min(before, value)
        return before - self.lowest if before < math.inf else 0.0

    def ending(
        self, recent: ResultTable, frame: Frame, context: Context, generation: int, tuning: EvolutionTuning
    ) -> Ending | None:
        """`recent` ends with the latest results. Only the best need agree: others may be past a jump."""
        n = len(frame.centre)
        patience = (tuning.patience + tuning.patience_per_variable * n) * generation
        recent = recent[-WINDOW:]
        best = recent.order[: math.ceil(tuning.agreeing_share * WINDOW)]
        gap = np.ptp(recent.merits()[best]) if self.seen >= WINDOW else math.inf
        if gap == 0 and np.ptp(recent.points[best], axis=0).max() > PLATEAU_WIDTH * context.radius:
            return "flat" if self.idle > patience / 3 else None
        if gap <= context.tolerance:
            return "converged"
        collapsed = self.seen >= WINDOW and (frame.deviations() < context.min_radius / 1000).all()
        return "stalled" if collapsed or self.idle > patience else None


PROGRESS = Layout(Progress, marks="marks", lowest="lowest", idle="idle", seen="seen")
