"""Which of an Optuna study's parameters are searched, going by its trials."""

from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from cartopt_core.library.optuna_distributions import Searchable, is_searchable, why_not_searchable

STEADY_TRIALS = 10  # a distribution that this many trials in a row have had does not depend on the trial


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    if hasattr(trial, "constraints"):  # new in Optuna 5
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get("constraints") or ())}


class TrialReader:
    """Gives each finished trial of a growing list once."""

    def __init__(self) -> None:
        self._unfinished: list[int] = []
        self._count = 0

    def newly_finished(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        unread = [*self._unfinished, *range(self._count, len(trials))]
        self._unfinished = [i for i in unread if not trials[i].state.is_finished()]
        self._count = len(trials)
        return [trials[i] for i in unread if trials[i].state.is_finished()]

    def unfinished(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        return [trials[i] for i in self._unfinished]


@dataclass
class _Usage:
    """How the latest trials have used one parameter."""

    distribution: BaseDistribution | None  # None: the latest completed trial did without it
    value: Any
    streak: int = 1  # trials in a row with this distribution
    changed: bool = False
    varies: bool = False  # from trial to trial

    def update(self, distribution: BaseDistribution | None) -> None:
        if distribution == self.distribution:
            self.streak += 1
            self.varies &= self.streak < STEADY_TRIALS
            return
        # A first change of range, or one after many trials, is taken as the user's edit of the objective.
        self.varies = self.distribution is None or (self.changed and self.streak < STEADY_TRIALS)
        self.distribution, self.streak, self.changed = distribution, 1, True


class StudySpace:
    """The parameters and constraints that a study's objective has now, going by its trials."""

    def __init__(self) -> None:
        self.constraints: tuple[str, ...] = ()
        self._usage: dict[str, _Usage] = {}
        self._reader = TrialReader()
        self._steady: dict[str, BaseDistribution | None] = {}

    def read(self, trials: list[FrozenTrial]) -> None:
        for trial in self._reader.newly_finished(trials):
            self._read_trial(trial)
        self._steady = {name: usage.distribution for name, usage in self._usage.items() if not usage.varies}
        if not self._usage:  # many trials may be asked for before the first is told
            for trial in self._reader.unfinished(trials):
                self._steady |= trial.distributions

    def searchable(self) -> dict[str, Searchable]:
        return {name: d for name, d in sorted(self._steady.items()) if is_searchable(d)}

    def latest_values(self) -> dict[str, Any]:
        return {name: usage.value for name, usage in self._usage.items()}

    def why_not_searched(self, name: str, d: BaseDistribution) -> str | None:
        """None for a parameter that no finished trial has had, which no sampler can know about."""
        if name not in self._usage:
            return None
        if reason := why_not_searchable(d):
            return reason
        if name not in self._steady or self._steady[name] is None:
            return "only some trials have it, or its range differs from trial to trial"
        if d != self._steady[name]:
            return "its range has changed; the search follows once a trial with the new range has finished"
        return "the search has no value for it: there are too many parameters, or no untried point is left"

    def _read_trial(self, trial: FrozenTrial) -> None:
        self.constraints = tuple(sorted({*self.constraints, *constraints_of(trial)}))
        if trial.state == TrialState.COMPLETE:  # any other may have ended before it asked for a parameter
            for name in self._usage.keys() - trial.params.keys():
                self._usage[name].update(None)
        for name, value in trial.params.items():
            if name in self._usage:
                self._usage[name].update(trial.distributions[name])
                self._usage[name].value = value
            else:
                self._usage[name] = _Usage(trial.distributions[name], value)
