"""The adaptive method. A run has two stages.

The trust region leads first, because its models need the fewest results. When it no longer gains, the
evolution strategy takes over. That is slower, but kinks, jumps and plateaus do not stop it, and so only it
may say that a run has converged. A restart from the best point is a test of that point, and is all evolution.
"""

import math
from dataclasses import replace

import numpy as np

from cartopt_core.methods.adaptive import report
from cartopt_core.methods.adaptive.evolution.guide import Guide
from cartopt_core.methods.adaptive.evolution.labels import HELD_LABELS, HeldLabels
from cartopt_core.methods.adaptive.evolution.search import Evolution
from cartopt_core.methods.adaptive.frame import Frame, orthogonal_normal
from cartopt_core.methods.adaptive.shortcut import Shortcut
from cartopt_core.methods.adaptive.trust_region.search import TrustRegion
from cartopt_core.methods.adaptive.tuning import TUNING, Tuning
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.protocol import Batch, Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Kind

RECORDED_NUMBERS = 1000  # a frame with more entries than this is recorded less often


class AdaptiveMethod:
    """The adaptive method, as a `Method`. In a run, either `region` or `evolution` is at work."""

    def __init__(self, settings: Settings, tuning: Tuning = TUNING) -> None:
        self.tuning, size = tuning, settings.batch_size
        self.generation_size = size * max(1, round(tuning.evolution.generation / size))
        self.memory = ResultTable.of([], settings)  # the run's latest results
        self.unconfirmed = self.memory  # the best point, while a restart has to find it again
        self.region: TrustRegion | None = None
        self.evolution: Evolution | None = None
        self.labels = _no_labels(self.memory.points.shape[1])  # those that the evolution holds
        self.shortcut = Shortcut(tuning, Guide(tuning.evolution, self.memory.points))
        self.batches = 0

    def begin(self, context: Context, known: ResultTable) -> Batch:
        self.memory, self.batches = known[:0], 0
        self._remember(known)
        best = known[known.order[:1]]
        is_test = bool(context.restart and len(best) and (best.points == context.start).all())
        self.unconfirmed = best[: int(is_test)]
        start = context.start[None][: 0 if (known.points == context.start).all(axis=1).any() else 1]
        # The engine looks for a signal after the first batch, so that needs two points.
        rest = context._replace(
            count=max(context.count - len(start), 1), pending=np.vstack([context.pending, start])
        )
        too_many = len(context.start) > self.tuning.region.most_variables
        if (is_test or too_many) and context.ordered.any():
            centre = best.points[0] if len(best) and best.values[0] < math.inf else context.start
            first = context.sample_start_box(self.generation_size - len(start))
            points = self._take(self._evolve(context, self._round_frame(centre, context.radius), first), rest)
        else:
            points = self._start_region(context).plan(rest, self.memory, len(known))
        kinds: list[Kind] = ["start"] * len(start)
        return Batch(np.vstack([start, points]), kinds + ["initial"] * len(points))

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        self._remember(results)
        self.batches += 1
        if self.evolution and self._other_labels_won(self.evolution, results):
            self._start_region(context)
        if self.region:
            return self._advance_region(self.region, context, results)
        assert self.evolution
        inner, labels = self.labels.inward_context(context), self.labels
        ending = self.evolution.advance(
            inner, labels.inward(results), labels.inward(self.memory), self._capacity
        )
        if ending:
            return self._closer_look(self.evolution, context) or ending
        return _samples(self._take(self.evolution, context))

    def draw(self, context: Context, count: int) -> Array:
        if self.region:
            return self.region.draw(context._replace(count=count), self.memory)
        if self.evolution:
            return self.labels.outward(self.evolution.draw(context, count))
        return context.sample_start_box(count)

    def _start_region(self, context: Context) -> TrustRegion:
        self.region, self.evolution = TrustRegion.first(context, self.memory, self.tuning.region), None
        self.shortcut = Shortcut(self.tuning, Guide(self.tuning.evolution, self.memory.points[:0]))
        return self.region

    def _advance_region(self, region: TrustRegion, context: Context, results: ResultTable) -> Batch | Ending:
        region.learn(context, self.memory, results)
        if not region.is_over(context):
            first = self.shortcut.points(context, region.frame, self.memory, len(results))
            rest = context._replace(count=context.count - len(first))
            return _samples(np.vstack([first, region.plan(rest, self.memory, len(results))]))
        if not context.ordered.any():
            return "stalled"
        evolution = self._evolve(context, region.frame, self.memory.points[:0])
        evolution.guide.model = self.shortcut.guide.model
        evolution.take_over(
            self.labels.inward_context(context), self.labels.inward(self.memory), self._capacity
        )
        return _samples(self._take(evolution, context))

    def _evolve(self, context: Context, frame: Frame, first: Array) -> Evolution:
        """Start the evolution strategy, with these points as its first generation."""
        self.labels = labels = HeldLabels(context.ordered, frame.centre, context.steps)
        known, first = labels.inward(self.memory), first[:, labels.ordered].copy()
        self.evolution = Evolution.at(
            labels.inward_frame(frame), known, first, self.generation_size, self.tuning.evolution
        )
        self.region = None
        return self.evolution

    def _take(self, evolution: Evolution, context: Context) -> Array:
        return self.labels.outward(evolution.take(context))

    def _round_frame(self, centre: Array, radius: float) -> Frame:
        return Frame.at(centre, self.tuning.evolution.start_width * radius * np.eye(len(centre)))

    def _other_labels_won(self, evolution: Evolution, results: ResultTable) -> bool:
        others = results[~self.labels.agree(results.points)]
        best = evolution.best.rank(0) if len(evolution.best) else (math.inf, math.inf)
        return bool(len(others)) and others.rank(others.order[0]) < best

    def _closer_look(self, evolution: Evolution, context: Context) -> Batch | None:
        """A restart that ended above the best point has not tested it. Search once more, close around it."""
        best, self.unconfirmed = self.unconfirmed, self.unconfirmed[:0]
        if (
            not len(best)
            or best.violations[0]
            or evolution.progress.lowest <= best.values[0] + 10 * context.tolerance
        ):
            return None
        self.memory, frame = best, self._round_frame(best.points[0], self.tuning.check_width * context.radius)
        first = frame.outward(orthogonal_normal(context.rng, self.generation_size, len(frame.centre)))
        return _samples(self._take(self._evolve(context, frame, first), context))

    @property
    def _capacity(self) -> int:
        tuning = self.tuning
        return min(
            tuning.memory + tuning.memory_per_variable * self.memory.points.shape[1], tuning.most_memory
        )

    def _remember(self, results: ResultTable) -> None:
        if len(results) > self._capacity // 2:
            results = results[np.sort(results.order[: self._capacity // 2])]
        results = replace(results, drawn=results.points, slots=np.full(len(results), -1))
        self.memory = (self.memory + results)[-self._capacity :]

    # What others see and store

    def _frame(self) -> Frame | None:
        if not self.batches:
            return None
        if self.evolution:
            return self.labels.outward_frame(self.evolution.frame)
        return self.region.frame if self.region else None

    def state(self) -> Plain:
        return report.state(self._frame(), self.memory)

    def record(self) -> Record | None:
        frame = self._frame()
        if frame is None or (self.batches - 1) % math.ceil(frame.axes.size / RECORDED_NUMBERS):
            return None
        return report.record(frame, self.memory)

    def snapshot(self) -> Plain:
        return {
            "memory": self.memory.snapshot(),
            "unconfirmed": self.unconfirmed.snapshot(),
            "region": self.region and self.region.snapshot(),
            "evolution": self.evolution and self.evolution.snapshot(),
            "shortcut": self.region and self.shortcut.snapshot(),
            "labels": HELD_LABELS.pack(self.labels),
            "batches": self.batches,
        }

    def restore(self, snapshot: Plain) -> None:
        self.memory = ResultTable.from_snapshot(snapshot["memory"])
        self.unconfirmed = ResultTable.from_snapshot(snapshot["unconfirmed"])
        if "evolution" not in snapshot:  # release 0.1 had only that stage, and its keys stood here
            labels = HELD_LABELS.pack(_no_labels(self.memory.points.shape[1]))
            snapshot = snapshot | {"region": None, "evolution": snapshot, "labels": labels}
        region, evolution, tuning = snapshot["region"], snapshot["evolution"], self.tuning
        self.region = region and TrustRegion.from_snapshot(region, tuning.region)
        self.evolution = evolution and Evolution.from_snapshot(
            evolution, self.generation_size, tuning.evolution
        )
        if region:
            self.shortcut = Shortcut.from_snapshot(snapshot["shortcut"], tuning)
        self.labels, self.batches = HELD_LABELS.unpack(snapshot["labels"]), snapshot["batches"]


def _no_labels(n: int) -> HeldLabels:
    return HeldLabels(np.ones(n, bool), np.zeros(n), np.zeros(n))


def _samples(points: Array) -> Batch:
    return Batch(points, ["sample"] * len(points))
