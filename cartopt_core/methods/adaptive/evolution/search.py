"""The evolution strategy's loop: learn from a generation, fit the models, partition, and draw the next."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.boxes import BOXES, Boxes
from cartopt_core.methods.adaptive.evolution.generation import Generation
from cartopt_core.methods.adaptive.evolution.guide import Guide
from cartopt_core.methods.adaptive.evolution.interpolant import Interpolant, interpolate
from cartopt_core.methods.adaptive.evolution.progress import PROGRESS, Progress
from cartopt_core.methods.adaptive.evolution.tuning import EvolutionTuning
from cartopt_core.methods.adaptive.evolution.update import best_first, updated
from cartopt_core.methods.adaptive.frame import FRAME, Frame, orthogonal_normal
from cartopt_core.methods.adaptive.ranking import allowed, rank_correlation, ranks, standings
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

STRAY = 4  # deviations beyond √n, at which a point was not drawn from this frame
SETTLED = 0.1  # steps: an integer with a smaller deviation no longer changes
MOST_WORKERS = 200  # for which a generation is made larger


@dataclass
class Evolution:
    tuning: EvolutionTuning
    size: int  # of a generation
    frame: Frame
    best: ResultTable  # one row, or none
    generation: Generation
    guide: Guide
    progress: Progress = field(default_factory=Progress)
    boxes: Boxes | None = None
    forecast: Array = field(default_factory=lambda: np.empty(0))  # the interpolant's, for the generation
    correlation: float = 0.0  # of the recent forecasts' ranks with the true ones

    @classmethod
    def at(cls, frame: Frame, known: ResultTable, first: Array, size: int, tuning: EvolutionTuning) -> Self:
        """`first` are the points of the first generation."""
        return cls(
            tuning,
            size,
            frame,
            known[known.order[:1]],
            Generation(first, known[:0]),
            Guide(tuning, first[:0]),
        )

    def take_over(self, context: Context, memory: ResultTable, capacity: int) -> None:
        """Plan the first generation from the results of another search."""
        Z = self.frame.inward(memory.points)
        self.guide.measure(memory[(Z * Z).sum(axis=1).argsort(kind="stable")[: self.size]])
        self._plan(context, memory, capacity, leapt=False)

    def advance(
        self, context: Context, results: ResultTable, memory: ResultTable, capacity: int
    ) -> Ending | None:
        """`memory` ends with `results`, and holds up to `capacity`."""
        self.generation.add(results, self.frame)
        if not self.generation.is_complete or not len(self.generation.results):
            return None
        leapt = self._learn(context, self.generation.results)
        self.generation = Generation(results.points[:0], results[:0])
        if ending := self.progress.ending(memory, self.frame, context, self.size, self.tuning):
            return ending
        if self.best.values[0] < math.inf:
            self._settle_integers(context, memory)
            self._plan(context, memory, capacity, leapt)
        return None

    def take(self, context: Context) -> Array:
        """The next batch."""
        points = self.generation.take(context.count)
        return np.vstack([points, self.draw(context, context.count - len(points))])

    def draw(self, context: Context, count: int) -> Array:
        if self.boxes is None:
            return self.frame.outward(orthogonal_normal(context.rng, count, len(self.frame.centre)))
        return self.frame.outward(self.boxes.draw(count, self.tuning.boxed_share, context.rng))

    # Learning from a generation

    def _learn(self, context: Context, results: ResultTable) -> bool:
        """Move the frame, and say whether that was a leap."""
        is_probe = (results.slots >= 0) & (results.slots < self.guide.probe_count())
        lengths = np.sqrt((self.frame.inward(results.drawn) ** 2).sum(axis=1))
        is_own = ~is_probe & ((results.slots >= 0) | (lengths < math.sqrt(len(self.frame.centre)) + STRAY))
        own, top = results[is_own], int(results.order[0])
        self._check_forecast(own)
        is_record = not len(self.best) or results.rank(top) < self.best.rank(0)
        gain = self.progress.note(results, context.tolerance)
        if is_record:
            self.best = results[[top]]

        if leap := self.guide.review(results[is_probe], own, gain):
            self.frame = leap
        elif is_record and not is_own[top] and not is_probe[top]:  # an import, or a late result
            self.frame = replace(self.frame, centre=results.points[top])
        elif len(own) and own.values.min() == math.inf:
            self.frame = Frame.at(self.best.points[0], self.frame.axes / 2)
        elif len(own) >= 2:
            self._follow(context, own, results[is_probe])
        return leap is not None

    def _follow(self, context: Context, own: ResultTable, probed: ResultTable) -> None:
        """Update the frame from its own points, and from the best probe if that beats half of them."""
        if len(probed) and probed.rank(probed.order[0]) < own.rank(own.order[len(own) // 2]):
            own += probed[probed.order[:1]]
        Z, n = self.frame.inward(own.drawn), len(self.frame.centre)
        longest = math.sqrt(n) + 2 * n / (n + 2)  # Hansen, "Injecting External Solutions Into CMA-ES" (2011)
        Z *= np.minimum(1, longest / np.sqrt((Z * Z).sum(axis=1)))[:, None]
        # Of two points that failed, the one nearer the best is the better.
        distances = ((Z - self.frame.inward(self.best.points)) ** 2).sum(axis=1)
        scores = standings(own) + np.where(own.values < math.inf, 0, ranks(distances))
        order = best_first(self.frame, own.drawn, scores, context, self.tuning)
        self.frame = updated(self.frame, Z[order], self._slowing(context), self.tuning)

    def _check_forecast(self, own: ResultTable) -> None:
        answers = own[own.slots >= 0][:100]
        if len(self.forecast) and len(answers) >= 2:
            correlation = rank_correlation(self.forecast[answers.slots], standings(answers))
            rate = self.tuning.correlation_rate * min(1, len(answers) / 15)
            self.correlation += rate * (correlation - self.correlation)

    def _settle_integers(self, context: Context, memory: ResultTable) -> None:
        """An integer that has settled is a constant in the results. Centre the frame on it, and untie it."""
        frame = self.frame
        if (settled := frame.deviations() < SETTLED * context.steps).any():
            settles_at = memory.points[-1]
            moves = settled & (np.abs(settles_at - frame.centre) < context.steps / 2)
            self.frame = replace(
                frame, centre=np.where(moves, settles_at, frame.centre), axes=frame.detached(settled)
            )

    def _slowing(self, context: Context) -> float:
        return float(min(self.tuning.slowing ** min(context.restart, 10), self.tuning.most_slowing))

    # Drawing the next generation

    def _plan(self, context: Context, memory: ResultTable, capacity: int, leapt: bool) -> None:
        """The probes, the interpolant's pick, then points of the frame and its boxes."""
        tuning, n, whole = self.tuning, len(self.frame.centre), self.best.points[0]
        size = max(self.size, min(len(context.pending) + context.count, MOST_WORKERS))
        self.guide.plan(self.frame, memory, context, max(2, round(tuning.probe_share * size)))
        interpolant = None
        if tuning.use_interpolant and not leapt:  # after a leap, too few points are near
            interpolant = interpolate(
                self.frame, memory[-int(tuning.interpolated_share * capacity) :], tuning
            )
        if interpolant:
            self._update_on_surrogate(context, interpolant)
        self.boxes = Boxes.around(self.frame, memory)

        probes = self.guide.probes.points if self.guide.probes else np.empty((0, n))
        points = np.vstack([probes, self.draw(context, size - len(probes))])
        self.forecast = np.empty(0)
        if interpolant:
            pool = self.frame.outward(context.rng.normal(size=(tuning.screened_from, n)))
            points[len(probes)] = pool[interpolant(allowed(pool, context, whole)).argmin()]
            self.forecast = interpolant(allowed(points, context, whole))
        self.generation = Generation(points, memory[:0])

    def _update_on_surrogate(self, context: Context, interpolant: Interpolant) -> None:
        """Update the frame on the interpolant alone: the more often, the better it has ranked new points."""
        tuning, slowing = self.tuning, self._slowing(context)
        share = max(0, self.correlation - tuning.least_correlation) / (1 - tuning.least_correlation) / slowing
        for _ in range(int(tuning.surrogate_updates * share + context.rng.random())):
            Z = context.rng.normal(size=(tuning.surrogate_points, len(self.frame.centre)))
            drawn = self.frame.outward(Z)
            values = interpolant(allowed(drawn, context, self.best.points[0]))
            order = best_first(self.frame, drawn, values, context, tuning)
            self.frame = updated(self.frame, Z[order], slowing, tuning)

    # Storing

    def snapshot(self) -> Plain:
        return {
            "frame": FRAME.pack(self.frame),
            "best": self.best.snapshot(),
            "generation": self.generation.snapshot(),
            "guide": self.guide.snapshot(),
            "progress": PROGRESS.pack(self.progress),
            "boxes": self.boxes and BOXES.pack(self.boxes),
            "forecast": pack(self.forecast),
            "trust": self.correlation,
        }

    @classmethod
    def from_snapshot(cls, snapshot: Plain, size: int, tuning: EvolutionTuning) -> Self:
        """Release 0.1 stored no generation. Its open batch then counts as points of the frame."""
        best, stored = ResultTable.from_snapshot(snapshot["best"]), snapshot.get("generation")
        return cls(
            tuning,
            size,
            FRAME.unpack(snapshot["frame"]),
            best,
            Generation.from_snapshot(stored) if stored else Generation(best.points[:0], best[:0]),
            Guide.from_snapshot(snapshot["guide"], tuning),
            PROGRESS.unpack(snapshot["progress"]),
            snapshot["boxes"] and BOXES.unpack(snapshot["boxes"]),
            unpack(snapshot["forecast"]),
            snapshot["trust"],
        )
