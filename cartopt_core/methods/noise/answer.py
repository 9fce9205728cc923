"""Which point is recommended, and which is run again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.noise.candidates import FEWEST_FOR_INTERVAL, Candidate, best_of
from cartopt_core.methods.noise.runs import Runs
from cartopt_core.methods.packing import Plain
from cartopt_core.problem.points import Array
from cartopt_core.study.results import Result

TRIAL_RUNS = 4
FAR_BETTER = 5.0  # standard deviations of the noise, for a single run
_CANDIDATES = ("holder", "trial", "challenger")  # attributes, and their stored keys


@dataclass
class Answer:
    holder: Candidate | None = None  # recommended so far
    trial: Candidate | None = None  # the search's latest centre. It takes over unless it is clearly worse
    challenger: Candidate | None = None  # a run far better than the models say. It must be clearly better
    challenged: int = -1  # no run with an id up to this is a challenger again
    is_final: bool = False  # whether the rest of the budget goes to repeats

    def take_in(self, results: Sequence[Result], scores: Array) -> None:
        for candidate in (self.holder, self.trial, self.challenger):
            if candidate:
                candidate.take_in(results, scores)

    def follow_best(self, results: Sequence[Result], scores: Array, noise: Array) -> None:
        """While there is no model, or no other way to an estimate."""
        if (found := best_of(results, scores)) is None:
            return
        if self.holder is None or found.runs > 2 * self.holder.runs:
            self.holder = found
        row = np.lexsort((scores[:, 0], np.maximum(scores[:, 1:], 0).sum(axis=1), scores[:, 0] == np.inf))[:1]
        best, (violation, value) = Candidate.of([results[row[0]]], scores[row]), self.holder.rank
        margin = FAR_BETTER * noise * (not self.holder.is_provisional)
        is_settled = self.holder.runs > 2 * TRIAL_RUNS and noise.any()
        is_better = best.rank[0] < violation - margin[1:].sum() or best.rank < (
            min(violation, 0),
            value - margin[0],
        )
        is_single = sum((result.x == best.x).all() for result in results) == 1
        if is_better and is_single and not is_settled:
            self.holder, best.is_provisional = best, True

    def recommended(self, noise: Array) -> Candidate | None:
        holder, trial, challenger = self.holder, self.trial, self.challenger
        if (
            holder
            and challenger
            and challenger.runs >= TRIAL_RUNS
            and holder.is_clearly_worse(challenger, noise)
        ):
            holder = challenger
        if holder is None or trial is None or not trial.runs:
            return holder
        if trial.is_clearly_worse(holder, noise):
            return holder
        if self.is_final:
            return trial if trial.runs >= min(TRIAL_RUNS - 1, holder.runs) else holder
        is_ready = trial.runs >= min(TRIAL_RUNS, holder.runs + 1)
        return trial if is_ready and (trial.rank[0] == 0 or holder.rank[0] > 0) else holder

    def settle(self, noise: Array) -> Candidate | None:
        """End the trials that have had their runs. Returns the challenger if it has won."""
        best, winner = self.recommended(noise), None
        if self.challenger and self.challenger.runs + self.challenger.failures >= TRIAL_RUNS:
            if best is self.challenger:
                self.holder = winner = best
            self.challenger = None
        if self.trial and not self.is_final and self.trial.runs + self.trial.failures >= TRIAL_RUNS:
            self.holder, self.trial = best, None
        return winner

    def challenge(self, runs: Runs, expected: float, noise: Array) -> None:
        """`expected` is the value at the search's centre."""
        if self.challenger or not self.holder or runs.repeats < 2:
            return
        is_open = (
            (runs.ids > self.challenged) & (runs.counts == 1) & (runs.scores[:, 1:] <= -noise[1:]).all(axis=1)
        )
        values = np.where(is_open, runs.scores[:, 0], np.inf)
        violation, value = self.holder.rank
        if values.min() < (
            np.inf if violation > noise[1:].sum() else min(value, expected) - FAR_BETTER * noise[0]
        ):
            self.challenger = Candidate.at(runs.positions[values.argmin()].copy(), len(noise))
            self.challenged = int(runs.ids.max())

    def to_repeat(self, noise: Array, turn: int) -> Candidate:
        """`turn` counts the repeats of the search, or those of one batch of the final runs."""
        if self.challenger and (turn < TRIAL_RUNS if self.is_final else turn % 2):
            return self.challenger
        assert self.trial
        return (
            self.holder
            if self.holder and self.trial.is_clearly_worse(self.holder, noise) and self.is_final
            else self.trial
        )

    def final_batch_size(self, count: int) -> int:
        """If the holder has no interval, runs must be left for it, in case the trial proves worse."""
        holder, trial = self.holder, self.trial
        if not holder or not trial or holder.runs >= FEWEST_FOR_INTERVAL or trial.runs or trial.failures:
            return count
        return count if (holder.asked == trial.asked).all() else min(count, TRIAL_RUNS)

    def snapshot(self) -> Plain:
        candidates = {name: (each := getattr(self, name)) and each.snapshot() for name in _CANDIDATES}
        return candidates | {"challenged": self.challenged, "is_final": self.is_final}

    @staticmethod
    def from_snapshot(snapshot: Plain) -> "Answer":
        holder, trial, challenger = (
            snapshot[name] and Candidate.from_snapshot(snapshot[name]) for name in _CANDIDATES
        )
        return Answer(holder, trial, challenger, snapshot["challenged"], snapshot["is_final"])
