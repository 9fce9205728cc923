"""The windows that are searching. Usually there is one.

With choices among texts or a global scope, a uniform sample comes first. Then each label and each promising
place gets a window. They share the runs equally, and the worse half is dropped at even intervals (successive
halving, Karnin, Koren and Somekh 2013). So a label or a basin is judged after its real variables have
adapted.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from cartopt_core.methods.noise import merging, starts, ties
from cartopt_core.methods.noise.interval import MOST_RESIDUALS
from cartopt_core.methods.noise.models import Models
from cartopt_core.methods.noise.moving import move
from cartopt_core.methods.noise.runs import Runs
from cartopt_core.methods.noise.window import WINDOW, Window
from cartopt_core.methods.packing import Layout, Plain
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

UNIFORM_SHARE, RACE_SHARE = 0.1, 0.5  # of the budget that is left
MOST_PACE = 1.5


@dataclass
class Race:
    """Its times are values of `Runs.total`."""

    is_global: bool
    is_early: bool  # whether the noise mattered from the start
    moved_at: int = 0
    uniform_until: int = 0  # 0 when that is over
    halving_at: int = 0
    halving_every: int = 0
    windows: list[Window] = field(default_factory=list)  # the best first
    residuals: Array = field(default_factory=lambda: np.empty(0))  # of the value, in the best window
    step: float = 0.0  # `ties.step` of the values

    @staticmethod
    def begin(context: Context, runs: Runs, is_global: bool, is_early: bool) -> "Race":
        race = Race(is_global, is_early, windows=[starts.first_window(context, runs, is_early)])
        if is_global or not context.ordered.all():
            share = UNIFORM_SHARE * (context.remaining or 0)
            race.uniform_until = runs.total + int(min(share, merging.capacity(len(context.start)) / 2))
        return race

    def sample(self, context: Context, rng: np.random.Generator, pairs: int, turn: int) -> Array:
        """`turn` picks the window."""
        if not self.uniform_until:
            return self.windows[turn % len(self.windows)].sample(context, rng, pairs)
        lower, upper = (context.lower, context.upper) if self.is_global else context.start_box()
        return rng.uniform(lower, upper, (2 * pairs, len(lower)))

    def advance(self, context: Context, runs: Runs, final_runs: int, is_last: bool) -> None:
        """Move the windows if enough runs are new, or for the last time."""
        if self.uniform_until:
            if runs.total < self.uniform_until and not is_last:
                return
            self._add_rivals(context, runs)
        n, new = int(context.ordered.sum()), (runs.total - self.moved_at) / len(self.windows)
        if new < max(8, n) and not (is_last and new):
            return
        self.moved_at, most = runs.total, merging.capacity(len(context.start))
        self.step = ties.step(runs.scores[(runs.counts == 1) & (runs.scores[:, 0] < np.inf), 0])
        for window in self.windows:
            models = Models(context, window, runs, final_runs)
            if window is self.windows[0] and models.each:
                self.residuals = models.each[0].fit.draws[-MOST_RESIDUALS:]
            if len(self.windows) == 1 and len(runs) > most and models.each:
                merging.merge(runs, models, most)
            move(models, runs, min(new / (10 + 2 * n), MOST_PACE))
        self.windows.sort(key=lambda window: (window.violation, window.value))
        if len(self.windows) > 1 and runs.total >= self.halving_at:
            del self.windows[math.ceil(len(self.windows) / 2) :]
            self.halving_at = runs.total + self.halving_every
        if len(self.windows) == 1:
            self.windows[0].pinned = -1
        if len(runs) > most * len(self.windows):
            points = context.space.to_search(runs.positions)
            weights = np.max([window.weights(context, points) for window in self.windows], axis=0)
            merging.forget(runs, weights, most * len(self.windows))

    def snapshot(self) -> Plain:
        return _RACE.pack(self) | {"windows": list(map(WINDOW.pack, self.windows))}

    @staticmethod
    def from_snapshot(snapshot: Plain) -> "Race":
        race = _RACE.unpack(snapshot)
        race.windows = list(map(WINDOW.unpack, snapshot["windows"]))
        return race

    def _add_rivals(self, context: Context, runs: Runs) -> None:
        first = starts.first_window(context, runs, is_early=True) if self.is_early else self.windows[0]
        budget = RACE_SHARE * (context.remaining or 0)
        self.windows = [first, *starts.rivals(context, runs, self.is_global, budget)]
        self.halving_every = int(budget / max(math.ceil(math.log2(len(self.windows))), 1))
        self.uniform_until, self.halving_at = 0, runs.total + self.halving_every


_RACE = Layout(
    Race,
    is_global="is_global",
    is_early="is_early",
    moved_at="moved_at",
    uniform_until="uniform_until",
    halving_at="halving_at",
    halving_every="halving_every",
    residuals="residuals",
    step="step",
)
