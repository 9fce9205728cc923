"""The fit method, as a `Method`. It wraps the method that the study would otherwise have, its fallback.

A run begins on the models of the elements. Where they fail, as at a jump or at the edge of a region that
crashes, the fallback goes on from the best point. The models get another turn when it has gained much,
and has left that edge.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cartopt_core.methods.fit import archive, tuning
from cartopt_core.methods.fit.archive import Archive
from cartopt_core.methods.fit.elements import Elements
from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.fit.run import ModelRun
from cartopt_core.methods.fit.uncertainty import advice_on_sigma, continuous, uncertainty, unknown
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.protocol import Batch, Context, Ending, Method, Recommender, is_learner
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Kind, Result, rank

MUCH = 0.3  # a gain of the fallback, as a share of the value
CLEAR = 10  # so many results without a failure, and two for each variable, show that an edge is behind
FALLBACK_RADIUS = 0.3  # scales
MOST_MISFITS = 3  # results whose series have other lengths, beyond the number whose lengths agree
MOST_REPEATED = 8  # points
NOISY_SHARE = 0.3  # of the budget, for the models under `noise`
NOISY_CHECK = 20  # runs for each variable that must be left for a check under `noise`, which takes up to 4
NOISY_DISTANCE = 0.1  # scales from the best point, at which a run under `noise` tells most about the slopes


class FitMethod:
    def __init__(self, settings: Settings, fallback: Method) -> None:
        self._settings, self._fallback, self._goal = settings, fallback, Elements(settings)
        self._archive = Archive.empty()
        self._misfits = 0
        self._repeated: list[int] = []  # ids, under `noise`
        self._lengths = np.ones(len(settings.search_space.free))  # the scales, in the study's coordinates
        self._run = ModelRun(settings, self._goal, self._lengths)
        self._best = ResultTable.of([], settings)  # of this run
        self._left_at: float | None = None  # the violation or the value at which the models last stopped
        self._working = 0  # results since the last batch with a failure
        self._falls_back = self._has_fallen_back = False
        self._ending: Ending | None = None  # the fallback's, while the check for the standard errors goes on

    def take_in(self, results: Sequence[Result]) -> None:
        if is_learner(self._fallback):
            self._fallback.take_in(results)
        self._trim()
        results = self._without_repeats(results) if self._settings.noise else results
        ranks, rows = [rank(result, self._settings.direction) for result in results], []
        for row in sorted(range(len(results)), key=ranks.__getitem__):
            if results[row].outputs and ranks[row][0] < np.inf:
                elements = self._goal.of(results[row])
                self._misfits = max(0, self._misfits + (1 if elements is None else -1))
                if elements is not None and np.abs(elements).max() < 1e150:
                    rows.append((row, (results[row].id, results[row].x, ranks[row], elements)))
        rows = sorted(rows[: max(self._settings.batch_size, 2 * len(self._lengths)) + archive.MOST_RESULTS])
        if rows:
            self._archive += Archive(*map(np.array, zip(*(columns for _, columns in rows), strict=True)))

    def _without_repeats(self, results: Sequence[Result]) -> list[Result]:
        """The first run of a repeated point is kept for long, because that point may be the answer."""
        firsts, new = (
            dict(zip(map(key, self._archive.positions), self._archive.ids.tolist(), strict=True)),
            [],
        )
        for result in (result for result in results if result.outputs):
            if (first := firsts.setdefault(key(result.x), result.id)) == result.id:
                new.append(result)
            else:
                self._repeated = [*(id for id in self._repeated if id != first), first][-MOST_REPEATED:]
        return new

    def _trim(self) -> None:
        held = self._archive
        if len(held) and len(held) > (capacity := held.capacity(len(self._lengths))):
            points = self._settings.search_space.to_search(held.positions) / self._lengths
            row = None if self._falls_back else held.row_of(self._run.descent.centre)
            distances = np.linalg.norm(points - points[held.best if row is None else row], axis=1)
            if self._settings.noise and self._falls_back:  # near points tell little about slopes
                distances = np.abs(np.log(distances / NOISY_DISTANCE))
            needed = [*self._run.needed, *self._best.ids.tolist(), *self._repeated]
            self._archive = held.trimmed(distances, needed, capacity)

    def begin(self, context: Context, known: ResultTable) -> Batch:
        self._best, self._ending = known[:0], None
        self._note_best(known)
        if self._left_at is not None and self._is_where_models_left():
            self._falls_back = self._has_fallen_back = True
            return self._fallback.begin(context, known)
        self._start_models(context, known)
        batch = self._plan(context) if len(self._best) else None
        if self._falls_back and isinstance(batch, Batch):
            return batch
        points = batch.points if isinstance(batch, Batch) else self._first_points(context)
        kinds: list[Kind] = ["initial"] * len(points)
        if context.restart:
            return Batch(points, kinds)
        return Batch(np.vstack([context.start, points]), ["start", *kinds])

    def _first_points(self, context: Context) -> Array:
        """Along each axis to one side, then to the other, then anywhere. The engine needs two results."""
        count = max(context.count - 1, 1)
        widths = np.maximum(tuning.FIRST_RADIUS * self._run.descent.scales, context.steps)
        widths = np.where(context.start + widths > context.upper, -widths, widths)
        moves = np.diag(widths)[context.ordered]
        return np.vstack([context.start + moves, context.start - moves, self._in_ball(context, count)])[
            :count
        ]

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        self._note_best(results)
        self._working = self._working + len(results) if (results.values < np.inf).all() else 0
        if not self._falls_back:
            self._run.learn(context, self._archive, results)
            if self._ending:
                return self._run.checked(context, self._archive) or self._ending
            return self._plan(context)
        if self._deserves_models():
            self._start_models(context, self._best)
            return self._plan(context)
        outcome = self._fallback.advance(context, results)
        return outcome if isinstance(outcome, Batch) else self._last_check(context, outcome)

    def _start_models(self, context: Context, known: ResultTable) -> None:
        start = self._best.points[0] if len(self._best) else context.start
        self._run, self._falls_back = ModelRun.at(self._settings, self._goal, context, start), False
        self._run.learn(context, self._archive, known)

    def _plan(self, context: Context) -> Batch | Ending:
        budget = self._settings.max_evaluations or 0
        is_late = self._settings.noise and (context.remaining or 0) < (1 - NOISY_SHARE) * budget
        gives_up = is_late or self._misfits >= MOST_MISFITS
        outcome = "failed" if gives_up else self._run.plan(context, self._archive)
        scales = self._run.descent.scales
        self._lengths = scales * context.space.scale / self._settings.search_space.scale
        if isinstance(outcome, Batch):
            return outcome
        if self._settings.noise and (batch := self._check_under_noise(context)):
            return batch
        self._left_at, centre = self._merit, self._archive.row_of(self._run.descent.centre)
        if (
            outcome != "failed"
            and centre is not None
            and self._archive.rank(centre)[1] == self._best.values[0]
        ):
            return "verified" if outcome == "verified" else "converged"
        self._falls_back = self._has_fallen_back = True
        radius = min(context.radius, FALLBACK_RADIUS * float(np.median(scales)))
        anew = context._replace(restart=0, start=self._best.points[0], radius=radius)
        return self._fallback.begin(anew, self._best)

    def _check_under_noise(self, context: Context) -> Batch | None:
        """The fallback's points will lie too near each other to give the slopes for the standard errors."""
        is_affordable = (context.remaining or 0) >= NOISY_CHECK * len(self._lengths)
        if self._has_uncertainty and is_affordable and not self._run.check:
            model = self._model(context, self._archive.row_of(self._run.descent.centre))
            if model and continuous(model).size:
                self._run.begin_check(model)
        return self._run.checked(context, self._archive) if self._run.is_checking else None

    def _last_check(self, context: Context, ending: Ending) -> Batch | Ending:
        """The standard errors need the slopes at the point where the fallback has ended."""
        row = self._archive.row_of(int(self._best.ids[0]))
        model = self._model(context, row) if self._has_uncertainty else None
        if model is None or self._run.is_checked(model) or not continuous(model).size:
            return ending
        self._run = ModelRun(self._settings, self._goal, model.scales)
        self._run.begin_check(model)
        self._falls_back, self._ending = False, ending
        return self._run.checked(context, self._archive) or ending

    def _note_best(self, results: ResultTable) -> None:
        both = self._best + results[results.values < np.inf]
        best = both[both.order[:1]]
        self._best = replace(best, drawn=best.points, slots=np.full(len(best), -1))

    @property
    def _merit(self) -> float:
        violation, value = self._best.rank(0)
        return violation or value

    def _is_where_models_left(self) -> bool:
        assert self._left_at is not None
        return bool(len(self._best)) and abs(self._merit - self._left_at) <= 1e-6 * abs(self._left_at)

    def _deserves_models(self) -> bool:
        if self._settings.noise or self._misfits >= MOST_MISFITS or self._left_at is None:
            return False
        if self._run.descent.is_blocked and self._working < CLEAR + 2 * len(self._lengths):
            return False
        return abs(self._merit - self._left_at) > MUCH * abs(self._left_at)

    def draw(self, context: Context, count: int) -> Array | Batch:
        return self._fallback.draw(context, count) if self._falls_back else self._in_ball(context, count)

    def _in_ball(self, context: Context, count: int) -> Array:
        descent = self._run.descent
        row = self._archive.row_of(descent.centre)
        centre = context.start if row is None else context.space.to_search(self._archive.positions[[row]])[0]
        moves = context.rng.normal(size=(count, len(centre)))
        moves *= context.rng.uniform(0.5, 1.5, (count, 1)) / np.linalg.norm(moves, axis=1, keepdims=True)
        widths = descent.radius * descent.scales
        if context.steps.all():
            widths = np.maximum(widths, context.steps * np.sqrt(len(centre)))
        return np.asarray(centre + moves * widths * (context.ordered | context.steps.all()))

    # What others see and store

    def findings(self, context: Context) -> Findings:
        found = self._fallback.findings(context) if is_learner(self._fallback) else Findings()
        if not self._has_uncertainty or not len(self._archive):
            return found
        if (model := self._model(context, self._answer_row())) is None:
            return found._replace(uncertainty=unknown(self._settings))
        residuals, is_checked = self._goal.of_objective, self._run.is_checked(model)
        is_minimum = is_checked and not self._settings.noise
        advice = advice_on_sigma(self._settings, model.elements[residuals]) if is_minimum else ()
        return found._replace(
            uncertainty=uncertainty(self._settings, model, residuals, is_checked),
            advice=found.advice + advice,
        )

    def _answer_row(self) -> int | None:
        """The archive's row of the point that the study reports."""
        if not isinstance(self._fallback, Recommender):
            return self._archive.best
        x = self._fallback.recommended()
        return None if x is None else self._archive.row_at(x)

    @property
    def _has_uncertainty(self) -> bool:
        return self._settings.fit is not None and self._settings.fit.loss == "squares"

    def _model(self, context: Context, row: int | None) -> Model | None:
        scales = self._lengths * self._settings.search_space.scale / context.space.scale
        return None if row is None else Model(self._settings, context, self._archive, row, scales, 1.0)

    def state(self) -> Plain:
        return (
            self._fallback.state()
            if self._falls_back
            else dict.fromkeys(("training_set", "frame", "level_set"))
        )

    def record(self) -> Record | None:
        return self._fallback.record() if self._falls_back else None

    def snapshot(self) -> Plain:
        has_state = self._has_fallen_back or is_learner(self._fallback)
        return {
            "archive": archive.LAYOUT.pack(self._archive),
            "parts": list(self._goal.lengths),
            "misfits": self._misfits,
            "repeated": list(self._repeated),
            "lengths": pack(self._lengths),
            "run": self._run.snapshot(),
            "best": self._best.snapshot(),
            "left_at": self._left_at,
            "working": self._working,
            "falls_back": self._falls_back,
            "has_fallen_back": self._has_fallen_back,
            "ending": self._ending,
            "fallback": self._fallback.snapshot() if has_state else None,
        }

    def restore(self, snapshot: Plain) -> None:
        self._archive = archive.LAYOUT.unpack(snapshot["archive"])
        self._goal.lengths, self._misfits = list(snapshot["parts"]), snapshot["misfits"]
        self._lengths, self._repeated = unpack(snapshot["lengths"]), list(snapshot["repeated"])
        self._working = snapshot["working"]
        self._run.restore(snapshot["run"])
        self._best = ResultTable.from_snapshot(snapshot["best"])
        self._left_at, self._ending = snapshot["left_at"], snapshot["ending"]
        self._falls_back, self._has_fallen_back = snapshot["falls_back"], snapshot["has_fallen_back"]
        if snapshot["fallback"] is not None:
            self._fallback.restore(snapshot["fallback"])
