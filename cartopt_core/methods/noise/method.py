"""The method under `noise`: a descent until the noise matters, then regressions, then repeats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cartopt_core.methods.adaptive import AdaptiveMethod
from cartopt_core.methods.noise import merging
from cartopt_core.methods.noise.answer import Answer
from cartopt_core.methods.noise.blocks import BLOCKS, SIZE, Blocks, joined
from cartopt_core.methods.noise.candidates import FEWEST_FOR_INTERVAL, Candidate
from cartopt_core.methods.noise.descent import DESCENT, Descent, noise_matters
from cartopt_core.methods.noise.race import Race
from cartopt_core.methods.noise.runs import RUNS, Runs
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.protocol import Batch, Context, Method
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Result

FINAL_SHARE, FEWEST_FINAL, MOST_FINAL = 0.1, 8, 1000  # of the budget, and in runs
TARGET_RUNS = 10  # before an interval may meet the target: many candidates get the chance
GLOBAL_DESCENT = 0.25  # the most of the budget that a descent takes from a global search
TOO_FEW_RUNS = (
    "The best point has too few runs for an interval, so its value may be a lucky one. "
    "Raise max_evaluations and go on, and it will be run again."
)


class NoiseMethod:
    """It never ends its run. Once it has begun, either `descent` or `race` is searching."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.sign = settings, 1 if settings.direction == "minimize" else -1
        self.runs, self.answer, self.blocks = Runs.empty(settings), Answer(), Blocks(np.empty(0))
        self.exact: Method | None = None
        self.descent: Descent | None = None
        self.race: Race | None = None
        self.began_at = 0  # `Runs.total` at the time
        self.repeats_seen = 0  # `Runs.repeats` at the last turn

    def take_in(self, results: Sequence[Result]) -> None:
        scores = ResultTable.of(results, self.settings).scores
        self.runs.add(results, scores)
        self.answer.take_in(results, scores)
        if not self.answer.holder or not (self.race or self.answer.is_final):
            self.answer.follow_best(results, scores, self.runs.noise())

    def begin(self, context: Context, known: ResultTable) -> Batch:
        self.began_at, self.race, self.answer.is_final = self.runs.total, None, False
        if not len(context.start):
            return self.advance(context, known)
        if self._noise_matters(context):
            self._begin_race(context, is_early=False)
            return self.advance(context, known)
        self.exact = AdaptiveMethod(replace(self.settings, noise=False))
        self.descent = Descent(np.empty((0, len(context.start))), context.start)
        checks = self.descent.checks(self.runs, max(context.count - 1, 0))
        batch = self.descent.begin(self.exact, context._replace(count=context.count - checks), self.runs)
        self._forget(context)
        start = np.tile(context.start, (checks if len(batch.points) else max(checks, 1), 1))
        repeats = Batch(start, ["repeat"] * len(start))
        return self._cut(
            joined([_rows(batch, slice(1)), repeats, _rows(batch, slice(1, None))], context), context
        )

    def advance(self, context: Context, results: ResultTable) -> Batch:
        if self.descent and (self._noise_matters(context) or self._global_search_is_due(context)):
            self._begin_race(
                context, self.runs.total <= 10 * len(context.start) + 2 * self.settings.batch_size
            )
        answer, room = self.answer, self._room(context)
        is_final = room < max(1, context.count / 4) + answer.is_final * SIZE
        if is_final != answer.is_final:
            answer.holder, answer.trial = answer.recommended(self.runs.noise()), None
        answer.is_final = is_final
        self._name_candidates(context)
        if is_final:
            return self._final_runs(context, answer.final_batch_size(context.count))
        context = context._replace(count=min(context.count, room))
        if self._target_needs_runs(best := answer.recommended(self.runs.noise())):
            assert best
            return joined([best.repeat(context) for _ in range(min(context.count, TARGET_RUNS))], context)
        if self.descent and (batch := self._descend(context)):
            return batch
        assert self.race
        return self.blocks.draw(context, self.race, answer, self.runs.noise(), context.count)

    def draw(self, context: Context, count: int) -> Batch:
        answer = Answer.from_snapshot(self.answer.snapshot())  # a copy, since a candidate notes its seeds
        if answer.is_final:
            return self._final_runs(context, count, answer)
        if self.race:
            blocks = Blocks(
                np.empty((0, len(context.space.x0))), *context.rng.integers(2**31, size=2).tolist()
            )
            return blocks.draw(context, self.race, answer, self.runs.noise(), count)
        assert self.exact
        drawn = self.exact.draw(context, count)
        return (
            drawn
            if isinstance(drawn, Batch)
            else Batch(drawn, ["sample" if len(self.runs) else "initial"] * len(drawn))
        )

    def findings(self, context: Context) -> Findings:
        if (best := self.answer.recommended(self.runs.noise())) is None:
            return Findings()
        residuals, step = (self.race.residuals, self.race.step) if self.race else (np.empty(0), 0.0)
        estimate = best.estimate(self.sign, self.runs.value_gap or step, step, residuals)
        if context.remaining and self._meets_target(best) and best.runs < self._target_runs:
            estimate = estimate._replace(standard_error=None, interval=None)
        has_ended = context.remaining is None  # no turn is under way
        return Findings(estimate, advice=(TOO_FEW_RUNS,) if has_ended and not estimate.interval else ())

    def recommended(self) -> Array | None:
        best = self.answer.recommended(self.runs.noise())
        return None if best is None else best.x

    def state(self) -> Plain:
        if self.exact:
            return self.exact.state()
        return {"training_set": None, "frame": None, "level_set": None}

    def record(self) -> Record | None:
        return self.exact.record() if self.exact and not self.answer.is_final else None

    def snapshot(self) -> Plain:
        return {
            "runs": RUNS.pack(self.runs),
            "answer": self.answer.snapshot(),
            "blocks": BLOCKS.pack(self.blocks),
            "exact": self.exact and self.exact.snapshot(),
            "descent": self.descent and DESCENT.pack(self.descent),
            "race": self.race and self.race.snapshot(),
            "began_at": self.began_at,
            "repeats_seen": self.repeats_seen,
        }

    def restore(self, snapshot: Plain) -> None:
        self.runs, self.blocks = RUNS.unpack(snapshot["runs"]), BLOCKS.unpack(snapshot["blocks"])
        self.answer = Answer.from_snapshot(snapshot["answer"])
        self.race = snapshot["race"] and Race.from_snapshot(snapshot["race"])
        self.began_at, self.repeats_seen = snapshot["began_at"], snapshot["repeats_seen"]
        if snapshot["descent"]:
            self.descent = DESCENT.unpack(snapshot["descent"])
            self.exact = AdaptiveMethod(replace(self.settings, noise=False))
            self.exact.restore(snapshot["exact"])

    # The budget

    def _budget(self, context: Context) -> int:
        return self.runs.total - self.began_at + len(context.pending) + (context.remaining or 0)

    def _final_count(self, context: Context) -> int:
        budget = self._budget(context)
        share = min(FINAL_SHARE * (self.began_at + budget), budget / 3)  # earlier runs spare some search
        wanted = max(round(share), min(FEWEST_FINAL, budget // 4), 1)
        return min(
            wanted,
            MOST_FINAL if self.race or self.runs.repeats < 2 or self.runs.has_noise else FEWEST_FOR_INTERVAL,
        )

    def _room(self, context: Context) -> int:
        """How many more points the search may have, before the final runs."""
        return (context.remaining or 0) - self._final_count(context) if len(context.start) else 0

    def _cut(self, batch: Batch, context: Context) -> Batch:
        return _rows(batch, slice(max(self._room(context), 1)))

    # The descent

    def _noise_matters(self, context: Context) -> bool:
        new, self.repeats_seen = self.runs.repeats - self.repeats_seen, self.runs.repeats
        return bool(self.answer.holder) and noise_matters(self.runs, new, len(context.start))

    def _global_search_is_due(self, context: Context) -> bool:
        spent = self.runs.total - self.began_at
        return self.settings.scope == "global" and spent > GLOBAL_DESCENT * self._budget(context)

    def _descend(self, context: Context) -> Batch | None:
        """None if the race takes over. Without any noise, a run that has ended is followed by another."""
        descent, exact, best = self.descent, self.exact, self.answer.holder
        assert descent and exact and best
        checks = descent.checks(self.runs, context.count)
        batches = [best.repeat(context) for _ in range(checks)]
        if checks < context.count:
            context = context._replace(count=context.count - checks)
            batch = descent.advance(exact, context, self.runs)
            if batch is None and (self.runs.has_noise or self.settings.scope == "global"):
                self._begin_race(context, is_early=False)
                self._name_candidates(context)
                return None
            batches.append(descent.begin_again(exact, context, self.runs) if batch is None else batch)
            self._forget(context)
        batch = joined(batches, context)
        return self._cut(batch, context) if len(batch.points) else best.repeat(context)

    def _forget(self, context: Context) -> None:
        """All but the latest runs and the best."""
        if len(self.runs) > (most := merging.capacity(len(context.start))):
            places = np.argsort(self.runs.table(context.space).order)
            merging.forget(self.runs, -np.minimum(places, np.arange(len(places))[::-1]), most)

    # The race, and the repeats

    def _begin_race(self, context: Context, is_early: bool) -> None:
        self.race = Race.begin(context, self.runs, self.settings.scope == "global", is_early)
        self.descent = self.exact = None

    def _name_candidates(self, context: Context) -> None:
        answer, race, noise = self.answer, self.race, self.runs.noise()
        winner = answer.settle(noise)
        if answer.is_final and answer.trial:
            return
        if race is None:
            if answer.is_final:
                answer.trial = Candidate.at(
                    answer.holder.asked if answer.holder else context.space.x0, len(noise)
                )
            return
        if winner and winner.means[0] < race.windows[0].value:
            race.windows[0].centre = context.space.to_search(winner.asked[None])[0]
        race.advance(context, self.runs, self._final_count(context), answer.is_final)
        leader = race.windows[0]
        answer.challenge(self.runs, leader.value, noise)
        if answer.trial is None:
            answer.trial = Candidate.at(context.space.to_positions(leader.centre[None])[0][0], len(noise))

    def _final_runs(self, context: Context, count: int, answer: Answer | None = None) -> Batch:
        answer, noise = answer or self.answer, self.runs.noise()
        first = 0 if (context.remaining or 0) > 2 * SIZE else SIZE  # a challenger must leave enough
        return joined(
            [answer.to_repeat(noise, first + turn).repeat(context) for turn in range(count)], context
        )

    @property
    def _target_runs(self) -> int:
        return TARGET_RUNS if self.runs.has_noise else FEWEST_FOR_INTERVAL

    def _meets_target(self, best: Candidate | None) -> bool:
        target = self.settings.target
        return target is not None and best is not None and best.rank <= (0, self.sign * target)

    def _target_needs_runs(self, best: Candidate | None) -> bool:
        return best is not None and self._meets_target(best) and best.runs < 3 * self._target_runs


def _rows(batch: Batch, rows: slice) -> Batch:
    return Batch(batch.points[rows], batch.kinds[rows], batch.seeds and batch.seeds[rows])
