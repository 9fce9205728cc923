"""The adaptive method's loop. Like the paper's it classifies, partitions and samples, but in a frame."""

import math
from dataclasses import replace

import numpy as np

from cartopt_core.methods.adaptive import tuning
from cartopt_core.methods.adaptive.boxes import Boxes
from cartopt_core.methods.adaptive.frame import Frame, orthogonal_normal
from cartopt_core.methods.adaptive.guide import Guide
from cartopt_core.methods.adaptive.interpolant import Interpolant, interpolate
from cartopt_core.methods.adaptive.progress import Progress
from cartopt_core.methods.adaptive.ranking import allowed, best_first, rank_correlation, ranks, standings
from cartopt_core.methods.packing import Plain, pack, pack_fields, unpack, unpack_fields
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.protocol import Batch, Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Kind

STRAY = 4  # deviations beyond √n, at which a point was not drawn from this frame
SETTLED = 0.1  # steps: an integer with a smaller deviation no longer changes
RECORDED_NUMBERS = 1000  # a frame with more entries than this is recorded less often


class AdaptiveMethod:
    """The adaptive method, as a `Method`."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.n = settings, len(settings.search_space.free)
        self.capacity = min(tuning.MEMORY + tuning.MEMORY_PER_VARIABLE * self.n, tuning.MOST_MEMORY)
        self.unconfirmed = ResultTable.of(
            [], settings
        )  # the best point, while a restart has to find it again
        self._start_run(self.unconfirmed, settings.search_space.start, 1.0)

    def _start_run(self, known: ResultTable, centre: Array, radius: float) -> None:
        self.frame = Frame.at(centre, tuning.START_WIDTH * radius * np.eye(self.n))
        self.memory = self.best = known[:0]
        self.guide, self.progress = Guide(known.points[:0]), Progress()
        self.boxes: Boxes | None = None
        self.forecast = np.empty(0)  # the interpolant's, for the open batch
        self.trust = 0.0  # its recent rank correlation
        self.batches = 0
        self._remember(known)

    def begin(self, context: Context, known: ResultTable) -> Batch:
        """The first batch is the paper's. A restart's is half as large."""
        usable = len(known) and known.values.min() < math.inf
        self._start_run(known, known.points[known.order[0]] if usable else context.start, context.radius)
        self.unconfirmed = known[: 1 if context.restart else 0]
        N = self.settings.batch_size
        if context.restart:
            return Batch(context.sample_start_box(N), ["initial"] * N)
        count = max(2 * N - 1 - int((known.points != context.start).any(axis=1).sum()), 0)
        kinds: list[Kind] = ["initial"] * count
        return Batch(np.vstack([context.start, context.sample_start_box(count)]), ["start", *kinds])

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        leapt = bool(len(results)) and self._learn(context, results)
        if ending := self.progress.ending(self.memory, self.frame, context, self.settings.batch_size):
            return self._closer_look(context) or ending
        self._settle_integers(context)

        N = self.settings.batch_size
        self.guide.plan(self.frame, self.memory, context, max(2, round(tuning.PROBE_SHARE * N)))
        interpolant = None
        if tuning.USE_INTERPOLANT and not leapt:  # after a leap, too few points are near
            interpolant = interpolate(
                self.frame, self.memory[-int(tuning.INTERPOLATED_SHARE * self.capacity) :]
            )
        if interpolant:
            self._rehearse(context, interpolant)
        self.boxes = Boxes.around(self.frame, self.memory[-tuning.PARTITION_POINTS :])
        self.batches += 1
        return Batch(self._draw_batch(context, interpolant), ["sample"] * N)

    def draw(self, context: Context, count: int) -> Array:
        if self.boxes is None:
            return context.sample_start_box(count)
        return self.frame.outward(self.boxes.draw(count, context.rng))

    # Learning from results

    def _learn(self, context: Context, results: ResultTable) -> bool:
        """Move the frame, and say whether that was a leap."""
        is_probe = (results.slots >= 0) & (results.slots < self.guide.probe_count())
        lengths = np.sqrt((self.frame.inward(results.drawn) ** 2).sum(axis=1))
        is_own = ~is_probe & ((results.slots >= 0) | (lengths < math.sqrt(self.n) + STRAY))
        own, top = results[is_own], int(results.order[0])
        self._check_forecast(own)
        is_record = not len(self.best) or results.rank(top) < self.best.rank(0)
        gain = self.progress.note(results, context.tolerance)
        self._remember(results)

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
        Z = self.frame.inward(own.drawn)
        longest = math.sqrt(self.n) + 2 * self.n / (self.n + 2)
        Z *= np.minimum(1, longest / np.sqrt((Z * Z).sum(axis=1)))[:, None]
        # Of two points that failed, the one nearer the best is the better.
        distances = ((Z - self.frame.inward(self.best.points)) ** 2).sum(axis=1)
        scores = standings(own) + np.where(own.values < math.inf, 0, ranks(distances))
        order = best_first(self.frame, own.drawn, scores, context)
        self.frame = self.frame.learn(Z[order], _caution(context))

    def _remember(self, results: ResultTable) -> None:
        if len(results) > self.capacity // 2:
            results = results[np.sort(results.order[: self.capacity // 2])]
        results = replace(results, drawn=results.points, slots=np.full(len(results), -1))
        self.memory = (self.memory + results)[-self.capacity :]
        candidates = self.best + results
        self.best = candidates[candidates.order[:1]]

    def _check_forecast(self, own: ResultTable) -> None:
        answers = own[own.slots >= 0][:100]
        if len(self.forecast) and len(answers) >= 2:
            correlation = rank_correlation(self.forecast[answers.slots], standings(answers))
            rate = tuning.TRUST_RATE * min(1, len(answers) / 15)
            self.trust += rate * (correlation - self.trust)

    def _settle_integers(self, context: Context) -> None:
        """An integer that has settled is a constant in the results. Centre the frame on it, and untie it."""
        settled = self.frame.deviations() < SETTLED * context.steps
        if settled.any():
            centre = np.where(settled, self.memory.points[-1], self.frame.centre)
            centre = np.where(
                np.abs(centre - self.frame.centre) < context.steps / 2, centre, self.frame.centre
            )
            self.frame = replace(self.frame, centre=centre, axes=self.frame.detached(settled))

    def _closer_look(self, context: Context) -> Batch | None:
        """A restart that ended above the best point has not tested it. Search once more, close around it."""
        best, self.unconfirmed = self.unconfirmed, self.unconfirmed[:0]
        if (
            not len(best)
            or best.violations[0]
            or self.progress.lowest <= best.values[0] + 10 * context.tolerance
        ):
            return None
        self._start_run(best, best.points[0], tuning.CHECK_WIDTH * context.radius)
        self.boxes = Boxes.around(self.frame, best)
        N = self.settings.batch_size
        return Batch(self.frame.outward(orthogonal_normal(context.rng, N, self.n)), ["sample"] * N)

    # Drawing the next batch

    def _rehearse(self, context: Context, interpolant: Interpolant) -> None:
        """Update the frame on the interpolant alone: the more often, the better it has ranked new points."""
        caution = _caution(context)
        share = max(0, self.trust - tuning.LEAST_TRUST) / (1 - tuning.LEAST_TRUST) / caution
        for _ in range(int(tuning.REHEARSALS * share + context.rng.random())):
            Z = context.rng.normal(size=(tuning.REHEARSAL_SIZE, self.n))
            drawn = self.frame.outward(Z)
            values = interpolant(allowed(drawn, context, self.best.points[0]))
            self.frame = self.frame.learn(Z[best_first(self.frame, drawn, values, context)], caution)

    def _draw_batch(self, context: Context, interpolant: Interpolant | None) -> Array:
        """The probes, the interpolant's pick, then points of the frame and its boxes."""
        probes = self.guide.probes.points if self.guide.probes else np.empty((0, self.n))
        points = np.vstack([probes, self.draw(context, self.settings.batch_size - len(probes))])
        self.forecast = np.empty(0)
        if interpolant:
            pool = self.frame.outward(context.rng.normal(size=(tuning.SCREENED_FROM, self.n)))
            points[len(probes)] = pool[interpolant(allowed(pool, context, self.best.points[0])).argmin()]
            self.forecast = interpolant(allowed(points, context, self.best.points[0]))
        return points

    # What others see and store

    def state(self) -> Plain:
        if (boxes := self.boxes) is None:
            return {"training_set": None, "frame": None, "level_set": None}
        training, sides = self.memory[-len(boxes.is_low) :], zip(boxes.lower, boxes.upper, strict=True)
        return {
            "training_set": {
                "points": training.points.tolist(),
                "values": training.values.tolist(),
                "low": boxes.is_low.tolist(),
            },
            "frame": {"centre": self.frame.centre.tolist(), "axes": boxes.axes(self.frame).tolist()},
            "level_set": {
                "boxes": [{"lower": lower.tolist(), "upper": upper.tolist()} for lower, upper in sides],
                "log_measure": boxes.log_measure(self.frame),
                "previous_log_measure": None,
            },
        }

    def record(self) -> Record | None:
        if (boxes := self.boxes) is None or (self.batches - 1) % math.ceil(self.n**2 / RECORDED_NUMBERS):
            return None
        ids = self.memory.ids[-len(boxes.is_low) :]
        return Record(
            centre=self.frame.centre,
            axes=boxes.axes(self.frame),
            lower=boxes.lower,
            upper=boxes.upper,
            low=ids[boxes.is_low].tolist(),
            high=ids[~boxes.is_low][::-1].tolist(),
            log_measure=boxes.log_measure(self.frame),
        )

    def snapshot(self) -> Plain:
        return {
            **{name: getattr(self, name).snapshot() for name in ("memory", "best", "unconfirmed", "guide")},
            "frame": pack_fields(self.frame),
            "progress": pack_fields(self.progress),
            "boxes": self.boxes and pack_fields(self.boxes),
            "forecast": pack(self.forecast),
            "trust": self.trust,
            "batches": self.batches,
        }

    def restore(self, snapshot: Plain) -> None:
        self.memory = ResultTable.from_snapshot(snapshot["memory"])
        self.best = ResultTable.from_snapshot(snapshot["best"])
        self.unconfirmed = ResultTable.from_snapshot(snapshot["unconfirmed"])
        self.guide = Guide.from_snapshot(snapshot["guide"])
        self.frame = Frame(**unpack_fields(snapshot["frame"]))
        self.progress = Progress(**unpack_fields(snapshot["progress"]))
        self.boxes = snapshot["boxes"] and Boxes(**unpack_fields(snapshot["boxes"]))
        self.forecast, self.trust, self.batches = (
            unpack(snapshot["forecast"]),
            snapshot["trust"],
            snapshot["batches"],
        )


def _caution(context: Context) -> float:
    return float(min(tuning.CAUTION_PER_RESTART ** min(context.restart, 10), tuning.MOST_CAUTION))
