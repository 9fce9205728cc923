"""When a run of the adaptive method is over."""

import math
from dataclasses import dataclass, field

import numpy as np

from cartopt_core.adaptive import tuning
from cartopt_core.adaptive.frame import Frame
from cartopt_core.method import Context, Ending
from cartopt_core.results import Array
from cartopt_core.samples import Samples

WINDOW = 40  # results that are compared
PLATEAU_WIDTH = 1e-5  # in start radii: equal values closer together than this are rounding


@dataclass
class Progress:
    """Records are (violation, value) rows: of the best result, and of the best lower quartile of a batch."""

    records: Array = field(default_factory=lambda: np.full((2, 2), math.inf))
    idle: int = 0  # results since either fell
    seen: int = 0

    def note(self, results: Samples, tolerance: float) -> float:
        """Take in new results, and return how much the best feasible value fell."""
        before = self.records[0].copy()
        self.seen += len(results)
        self.idle += len(results)
        for record, row in zip(self.records, results.order[[0, len(results) // 4]], strict=True):
            violation, value = results.rank(row)
            if violation < record[0] - tolerance * (violation > 0) or (
                violation == record[0] == 0 and value < record[1] - tolerance
            ):
                record[:], self.idle = (violation, value), 0
        return float(before[1] - self.records[0, 1]) if before[0] == 0 else 0.0

    def ending(self, recent: Samples, frame: Frame, context: Context, batch_size: int) -> Ending | None:
        """`recent` ends with the latest results. Only the best of them need agree: the rest may be past a jump."""
        n = len(frame.centre)
        patience = (tuning.PATIENCE + tuning.PATIENCE_PER_VARIABLE * n) * max(batch_size, 20)
        recent = recent[-WINDOW:]
        best = recent.order[: math.ceil(tuning.AGREEING_SHARE * WINDOW)]
        gap = np.ptp(recent.merits()[best]) if self.seen >= WINDOW else math.inf
        if gap == 0 and np.ptp(recent.points[best], axis=0).max() > PLATEAU_WIDTH * context.radius:
            return "flat" if self.idle > patience / 3 else None
        if gap <= context.tolerance:
            return "converged"
        collapsed = (frame.deviations() < context.min_radius / 1000).all()
        return "stalled" if collapsed or self.idle > patience else None
