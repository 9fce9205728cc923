"""The engine: results in, the next points out, whichever method searches and whoever drives it.

It stands between the user's variables and a `Method`, and decides what comes when: the first run, scouting if
there is nothing to learn from, a survey and a restart until neither gains, and a sweep of a small space's
last points.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np

from cartopt_core.methods.packing import Plain, pack, pack_fields, unpack, unpack_fields
from cartopt_core.methods.paper.method import CartoptMethod
from cartopt_core.methods.partition_record import write_record
from cartopt_core.methods.protocol import Batch, Context, Ending, Method
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.problem.space import Space
from cartopt_core.search import scaling, scouting, stop_reasons
from cartopt_core.search.accuracy import Accuracy
from cartopt_core.search.blas import one_thread
from cartopt_core.search.stop_reasons import Stop
from cartopt_core.search.survey import Survey
from cartopt_core.study.results import Kind, Proposal, Recall, Result, gained

VERSION = 2  # version 1 had no survey, and one set of coordinates
GAIN = 10  # tolerances by which a restart must improve on the run before
MAX_RESTARTS = 50  # unless the user gives a number
MAX_BARREN = 10  # batches in a row without a new point, after which a run is over
SMALL_SPACE = 128  # a space with no more points than this is used up before the search stops
DIVERGENT_VALUE = -1e305  # about to overflow,
ORDINARY_SLOPE = 1e200  # in an objective that started out far from that

Phase = Literal["new", "run", "scout", "survey", "sweep", "resumed"]
NO_RANK = (math.inf, math.inf)


def _method_for(settings: Settings) -> Method:
    if settings.method == "adaptive":
        from cartopt_core.methods.adaptive import AdaptiveMethod  # imports much of SciPy

        return AdaptiveMethod(settings)
    return CartoptMethod(settings)


class Engine:
    """One study's search. Its driver checks the target and the budget before each turn."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.space = scaling.usual_space(settings)  # the coordinates of this run
        self.iteration = 0
        self._method = _method_for(settings)
        self._accuracy = Accuracy()
        self._stop: Stop | None = None
        self._phase: Phase = "new"
        self._begun = False  # whether the method has been called on
        self._steps = 0  # batches drawn; with the seed, this is the random generator's whole state
        self._batch = np.empty((0, len(self.space.free)))  # the method's open batch, as it drew it
        self._best = ResultTable.of([], settings)  # one row, once there is a finite value
        self._best_x = self.space.x0
        self._varied = False  # whether any two results have differed
        self._scouted = 0
        self._barren = 0
        self._restart = 0
        self._start = self.space.start  # of this run
        self._start_rank = NO_RANK  # the best when it began
        self._converged = False  # whether a run has converged since the last gain
        self._ending: Ending | None = None  # of the last run
        self._survey: Survey | None = None
        self._surveyed = False  # whether the last survey gained nothing

    @property
    def started(self) -> bool:
        """Whether it has had its first turn."""
        return self._phase != "new"

    @property
    def stop_reason(self) -> str | None:
        return self._stop.reason if self._stop else None

    @property
    def stop_message(self) -> str | None:
        return self._stop.message if self._stop else None

    def turn(self, results: Sequence[Result], recall: Recall) -> list[Proposal]:
        """Take the results not given before, oldest first, and propose the next points.

        These are distinct, and new to `recall`. There are none if the search has stopped, or if all that it
        wants to know is still being evaluated.
        """
        self.iteration += self.started
        with one_thread(), np.errstate(all="ignore"):
            samples = self._take_in(results, recall)
            while not self._stop:
                self._steps += 1
                proposals, pending = _unknown(self._step(samples, recall), recall)
                self._barren = 0 if proposals or pending else self._barren + 1
                if not self._barren:
                    return proposals
                samples = self._take_in([], recall)
        return []

    def draw(self, count: int, recall: Recall, salt: int) -> list[Proposal]:
        """Up to `count` further points for idle workers. The engine does not change."""
        if self._stop or self._phase in ("sweep", "resumed") or not len(self.space.free):
            return []
        found: list[Proposal] = []
        with one_thread(), np.errstate(all="ignore"):
            context = self._context(1, salt % 2**64)
            for size in (count, 4 * count + 16):  # the second time, because some were known
                if len(found) < count:
                    found = _unknown(found + self._further(context, size), recall)[0]
        return found[:count]

    def resume(self) -> None:
        """After a stop, have the next turn start one more run from the best point."""
        if self._stop:
            self._stop, self._phase, self._scouted = None, "resumed", 0

    # Results

    def _take_in(self, results: Sequence[Result], recall: Recall) -> ResultTable:
        """The answers to the open batch, in its order, then the other results."""
        keys = [key(x) for x in self.space.to_user(self._batch)[0]]
        given = {key(result.x): result for result in results}
        missing = [k for k in dict.fromkeys(keys) if k not in given]
        known = {**(recall(missing) if missing else {}), **given}
        answers = {slot: result for slot, k in enumerate(keys) if (result := known.get(k)) is not None}
        for k in keys:
            given.pop(k, None)

        arrived = [*answers.values(), *given.values()]
        samples = ResultTable.of(arrived, self.settings, self.space)
        samples.slots[: len(answers)] = list(answers)
        samples.drawn[: len(answers)] = self._batch[list(answers)]
        if arrived:
            self._note_best(samples, arrived[samples.order[0]].x)
            samples = self._without_echoes(samples)
        if arrived and self._phase != "survey":
            self._accuracy.learn(samples, self.space.radius)
        self._batch = self._batch[:0]
        return samples

    def _note_best(self, samples: ResultTable, x: Array) -> None:
        first, last = samples.rank(samples.order[0]), samples.rank(samples.order[-1])
        # After a turn without a finite value, `_scouted` is the only trace of the infinite ones.
        had_results = len(self._best) or self._scouted
        self._varied |= first != last or bool(had_results and first != self._rank())
        if first >= self._rank():
            return
        self._best, self._best_x = replace(samples[samples.order[:1]], slots=np.array([-1])), x
        overflowing = first[1] < DIVERGENT_VALUE and 0 < self._accuracy.first_slope < ORDINARY_SLOPE
        if first[0] == 0 and (overflowing or self.settings.space.ran_away(x)):
            self._stop = stop_reasons.DIVERGED

    def _without_echoes(self, samples: ResultTable) -> ResultTable:
        """Drop late answers to the run before, which huddle at its end and would shrink this run at once."""
        if not self._restart or not len(self._batch) or (samples.slots >= 0).all():
            return samples
        width = np.abs(self._batch - self._start).max()
        echo = (samples.slots < 0) & (np.abs(samples.points - self._start).max(axis=1) < 1e-3 * width)
        echo[samples.order[0]] &= not self._run_gained()
        return samples[~echo]

    def _rank(self) -> tuple[float, float]:
        return self._best.rank(0) if len(self._best) else NO_RANK

    def _run_gained(self) -> bool:
        tolerance, _ = self._accuracy.limits(self.settings, self.space, self._rank(), self._best_x)
        return gained(self._start_rank, self._rank(), GAIN * tolerance)

    # The course of the search

    def _step(self, samples: ResultTable, recall: Recall) -> list[Proposal]:
        """Draw one batch, or stop."""
        if self._phase == "sweep" and self._barren:
            return self._finish(stop_reasons.USED_UP)
        if self._phase == "sweep" or self.space.size() <= min(SMALL_SPACE, 2 * self.settings.batch_size):
            return self._sweep()
        if self._phase == "new" and scaling.is_too_wide(self.settings, self._best_x):
            return self._begin_survey(recall)
        if self._phase == "new":
            return self._begin(samples)
        if self._survey:
            return self._go_on_surveying(self._survey, recall)
        if not self._varied or not len(self._best):
            return self._scout()
        if self._phase == "scout":
            self._start, self._start_rank = self._best.points[0], self._rank()
            return self._begin(self._best + samples[(samples.points != self._start).any(axis=1)])
        if self._phase == "resumed":
            return self._begin_again()
        if self._barren >= MAX_BARREN:
            return self._end_run(None, recall)
        outcome = self._method.advance(self._context(), samples)
        return self._open(outcome) if isinstance(outcome, Batch) else self._end_run(outcome, recall)

    def _begin(self, known: ResultTable) -> list[Proposal]:
        self._phase, self._barren, self._begun = "run", 0, True
        return self._open(self._method.begin(self._context(), known))

    def _begin_again(self) -> list[Proposal]:
        """Restart. The best point's integer neighbours go along, so that none is left untried at the end."""
        self._restart += 1
        self._start, self._start_rank = self._best.points[0], self._rank()
        return self._begin(self._best) + [Proposal(x, "initial") for x in self.space.neighbours(self._best_x)]

    def _end_run(self, ending: Ending | None, recall: Recall) -> list[Proposal]:
        """Survey or stop. `ending` is None if the run drew only known points."""
        confirmed = self._restart > 0 and not self._run_gained()
        self._converged = ending == "converged" or (confirmed and self._converged)
        self._ending = ending
        if (confirmed and self._surveyed) or scaling.as_published(self.settings):
            return self._finish(self._verdict(confirmed))
        return self._begin_survey(recall)

    def _verdict(self, confirmed: bool) -> Stop:
        if not confirmed and self.settings.restarts is None:
            return stop_reasons.STILL_GAINING
        if self._converged:
            return stop_reasons.CONFIRMED if confirmed else stop_reasons.UNCONFIRMED
        if confirmed and self._ending != "flat" and self.space.integer[self.space.free].all():
            return stop_reasons.NO_BETTER_NEIGHBOUR
        return {
            "flat": stop_reasons.FLAT,
            "stalled": stop_reasons.NO_PROGRESS,
            None: stop_reasons.NOTHING_NEW,
        }[self._ending]

    def _begin_survey(self, recall: Recall) -> list[Proposal]:
        tolerance = GAIN * self._accuracy.least_gain(self.settings, self._rank()) if self._begun else 0.0
        self._phase, self._survey = "survey", scaling.survey_around(self.settings, self._best_x, tolerance)
        return self._go_on_surveying(self._survey, recall)

    def _go_on_surveying(self, survey: Survey, recall: Recall) -> list[Proposal]:
        size = self.settings.batch_size
        X = survey.advance(self.settings, recall, size)
        if not len(X):
            self._survey = None
            return self._after_survey(survey) if self._begun else self._after_first_survey(survey)
        proposals = [Proposal(x, "start" if (x == self.settings.space.x0).all() else "initial") for x in X]
        filled = _unknown(proposals + self._further(self._context(), 2 * size), recall)[0]
        return filled[:size] or proposals  # with nothing new to try, wait for those that are out

    def _after_first_survey(self, survey: Survey) -> list[Proposal]:
        if survey.origin[0] < math.inf:
            x = survey.best(self.settings)
            change = survey.origin[0] or min(1, abs(survey.origin[1])) or 1
            self._move_to(scaling.space_after(self.settings, survey, x, change, gained=True))
        return self._begin(self._best[:0])

    def _after_survey(self, survey: Survey) -> list[Proposal]:
        self._surveyed = survey.gain() <= survey.tolerance
        self._converged &= self._surveyed
        if self._restart >= (MAX_RESTARTS if self.settings.restarts is None else self.settings.restarts):
            return self._finish(self._verdict(False) if self._surveyed else stop_reasons.NOT_A_MINIMUM)
        change = survey.origin[0] or max(self._accuracy.magnitude(survey.origin[1]), 100 * survey.tolerance)
        self._move_to(scaling.space_after(self.settings, survey, self._best_x, change, not self._surveyed))
        return self._begin_again()

    def _move_to(self, space: Space) -> None:
        """Change the coordinates, between two runs."""
        if not np.array_equal(space.scale, self.space.scale):
            self._accuracy = Accuracy()
        points = space.to_search(self._best_x[None])[: len(self._best)]
        self.space, self._start, self._best = (
            space,
            space.start,
            replace(self._best, points=points, drawn=points),
        )

    def _scout(self) -> list[Proposal]:
        if self._effort_spent() >= 1:
            return self._finish(stop_reasons.CONSTANT)
        self._phase = "scout"
        self._scouted += self.settings.batch_size
        return self._further(self._context(), self.settings.batch_size)

    def _effort_spent(self) -> float:
        return self._scouted / (scouting.EFFORT_FLAT if len(self._best) else scouting.EFFORT_INFINITE)

    def _sweep(self) -> list[Proposal]:
        self._phase, self._barren = "sweep", 0
        others = np.random.default_rng(self.settings.seed).permutation(self.space.every_point())
        return [Proposal(self.space.x0, "start"), *(Proposal(x, "initial") for x in others)]

    def _finish(self, stop: Stop) -> list[Proposal]:
        if self._phase != "sweep" and self.space.size() <= SMALL_SPACE:
            return self._sweep()
        violation = self._rank()[0]
        self._stop = {0: stop, math.inf: stop_reasons.NO_FINITE_VALUE}.get(
            violation, stop_reasons.NO_FEASIBLE_POINT
        )
        return []

    # Points

    def _context(self, *stream: int) -> Context:
        polish = not self._restart or self._run_gained()  # a run that only confirms need not
        tolerance, min_radius = self._accuracy.limits(
            self.settings, self.space, self._rank(), self._best_x, polish
        )
        return Context(
            rng=np.random.default_rng([self.settings.seed, self._steps, *stream]),
            restart=self._restart,
            start=self._start,
            radius=max(self.space.radius, 1e3 * float(self.space.spacing(self._best_x).max())),
            lower=self.space.lower,
            upper=self.space.upper,
            steps=self.space.steps(self._best_x),
            min_radius=min_radius,
            tolerance=tolerance,
        )

    def _open(self, batch: Batch) -> list[Proposal]:
        self._batch = batch.points
        return self._proposals(*batch)

    def _further(self, context: Context, count: int) -> list[Proposal]:
        kind: Kind = "sample" if self._phase == "run" and self.iteration else "initial"
        if self._survey:
            return [Proposal(x, kind) for x in self._survey.draw(self.settings, count, context.rng)]
        if self._phase == "run":
            points = self._method.draw(context, count)
        elif self._phase == "scout":
            points = scouting.scout(context, count, self._effort_spent())
        else:
            points = context.sample_start_box(count)
        return self._proposals(points, [kind] * len(points))

    def _proposals(self, points: Array, kinds: list[Kind]) -> list[Proposal]:
        X, moved = self.space.to_user(points)
        drawn = [points[i] if was_moved else None for i, was_moved in enumerate(moved.tolist())]
        return list(map(Proposal, X, kinds, drawn))

    # What others see and store

    def state(self) -> Plain:
        """What the open batch was drawn from."""
        state = self._method.state()
        if state["training_set"] and self.settings.direction == "maximize":
            state["training_set"]["values"] = [-value for value in state["training_set"]["values"]]
        return {
            "method": self.settings.method,
            "iteration": self.iteration,
            "variables": [self.space.names[j] for j in self.space.free],
            "origin": self.space.origin.tolist(),
            "scale": self.space.scale.tolist(),
            **state,
        }

    def record(self) -> Plain | None:
        """This iteration's partition, for `read_record`, if its batch was drawn from one."""
        record = self._method.record() if self._phase == "run" and not self._stop else None
        if record and self.space is not self.settings.space:
            record = record.moved(self.space, self.settings.space)
        return write_record(record) if record else None

    def snapshot(self) -> Plain:
        """Strict JSON from which `from_snapshot` goes on bit for bit."""
        return {
            "version": VERSION,
            "iteration": self.iteration,
            "method": self._method.snapshot() if self._begun else None,
            "accuracy": pack_fields(self._accuracy),
            "stop": list(self._stop) if self._stop else None,
            "best": self._best.snapshot(),
            "space": None
            if self.space is self.settings.space
            else [pack(self.space.x0), pack(self.space.radii)],
            "survey": self._survey and pack_fields(self._survey),
            "start_rank": pack(np.array(self._start_rank)),
            **{name: pack(getattr(self, f"_{name}")) for name in _ARRAYS},
            **{name: getattr(self, f"_{name}") for name in _PLAIN},
        }

    @classmethod
    def from_snapshot(cls, settings: Settings, snapshot: Plain) -> Self:
        if snapshot.get("version") not in (1, VERSION):
            raise ValueError(
                f"The saved search has version {snapshot.get('version')!r}, and this release reads "
                f"up to version {VERSION}; upgrade cartopt."
            )
        snapshot = _ADDED_IN_VERSION_2 | snapshot
        engine = cls(settings)
        engine.space = (
            settings.space.around(*map(unpack, snapshot["space"])) if snapshot["space"] else settings.space
        )
        engine._survey = snapshot["survey"] and Survey(**unpack_fields(snapshot["survey"]))
        engine.iteration = snapshot["iteration"]
        if snapshot["method"] is not None:
            engine._method.restore(snapshot["method"])
        engine._accuracy = Accuracy(**unpack_fields(snapshot["accuracy"]))
        engine._stop = snapshot["stop"] and Stop(*snapshot["stop"])
        engine._best = ResultTable.from_snapshot(snapshot["best"])
        engine._start_rank = tuple(unpack(snapshot["start_rank"]).tolist())
        vars(engine).update({f"_{name}": unpack(snapshot[name]) for name in _ARRAYS})
        vars(engine).update({f"_{name}": snapshot[name] for name in _PLAIN})
        return engine


_ARRAYS = ("batch", "best_x", "start")
_PLAIN = (
    "phase",
    "begun",
    "steps",
    "varied",
    "scouted",
    "barren",
    "restart",
    "converged",
    "ending",
    "surveyed",
)
_ADDED_IN_VERSION_2: Plain = {"space": None, "survey": None, "ending": None, "surveyed": False}


def _unknown(proposals: list[Proposal], recall: Recall) -> tuple[list[Proposal], bool]:
    """The distinct proposals that are new, and whether any of the others still awaits its result."""
    distinct: dict[bytes, Proposal] = {}
    for proposal in proposals:
        distinct.setdefault(key(proposal.x), proposal)
    known = recall(list(distinct)) if distinct else {}
    return [p for k, p in distinct.items() if k not in known], any(r is None for r in known.values())
