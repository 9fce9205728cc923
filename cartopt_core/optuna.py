"""A sampler for Optuna: `optuna.create_study(sampler=CartoptSampler())`.

A sampler cannot make a trial wait, so the search streams. All that it learns comes from the study's finished
trials, whichever thread, process or sampler made them.
"""

import math
import numbers
import sys
import threading
from typing import Any

try:
    from optuna import Study
    from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, TPESampler
    from optuna.search_space import IntersectionSearchSpace
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError("CartoptSampler needs Optuna: pip install 'cartopt[optuna]'") from error

from cartopt_core.optimizer import Optimizer
from cartopt_core.settings import Settings

__all__ = ["CartoptSampler"]

Numeric = FloatDistribution | IntDistribution


class CartoptSampler(BaseSampler):
    """Searches the float and integer parameters that every completed trial has.

    Other parameters, and the first trial, are left to `independent_sampler` (by default TPE). A failed or
    pruned trial counts as infeasible. When the search has converged, further trials restart it.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        method: str = "cartopt",
        batch_size: int = 20,
        independent_sampler: BaseSampler | None = None,
    ) -> None:
        given = {"method": method, "batch_size": batch_size}
        self._settings = given | {"seed": Settings.from_dict({"x0": [0], "seed": seed, **given}).seed}
        self._fallback = independent_sampler or TPESampler(seed=None if seed is None else seed % 2**32)
        self._lock = threading.Lock()
        self._study_name: str | None = None
        self._shared = IntersectionSearchSpace()
        self._search: _Search | None = None

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        self._raise_error_if_multi_objective(study)
        with self._lock:
            if study.study_name != self._study_name:
                self._study_name, self._shared, self._search = (
                    study.study_name,
                    IntersectionSearchSpace(),
                    None,
                )
            shared = self._shared.calculate(study)
        return {name: d for name, d in shared.items() if isinstance(d, Numeric) and not d.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        space = {name: d for name, d in search_space.items() if isinstance(d, Numeric)}
        if not space:
            return {}
        with self._lock:
            trials = study.get_trials(deepcopy=False)
            if self._search is None or not self._search.suits(space, trials):
                self._search = _Search(
                    space, trials, direction=study.direction.name.lower(), **self._settings
                )
            self._search.learn(trials)
            return self._search.suggest(trial.number)

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._fallback.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._fallback.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Any) -> None:
        self._fallback.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._fallback.reseed_rng()  # threads share one search, which never gives a point twice

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())


class _Search:
    """An optimizer over one set of distributions, and the trials that it has dealt with."""

    def __init__(self, space: dict[str, Numeric], trials: list[FrozenTrial], **settings: Any) -> None:
        self.space = space
        self.constraints = sorted({name for trial in trials for name in _constraints(trial)})
        parameters = [{"name": f"x{j}", **_parameter(d)} for j, d in enumerate(space.values())]
        self.optimizer = Optimizer(parameters=parameters, constraints=len(self.constraints), **settings)
        self.suggested: dict[int, list[float]] = {}  # by the number of a running trial
        self.spare: list[list[float]] = []  # suggested to a trial that used other values
        self.unfinished: list[int] = []  # places in the list of trials
        self.seen = 0

    def suits(self, space: dict[str, Numeric], trials: list[FrozenTrial]) -> bool:
        if space != self.space or len(trials) < self.seen:
            return False
        return all(name in self.constraints for i in self._unread(trials) for name in _constraints(trials[i]))

    def learn(self, trials: list[FrozenTrial]) -> None:
        unread, self.unfinished, self.seen = self._unread(trials), [], len(trials)
        for i in unread:
            if trials[i].state.is_finished():
                self._observe(trials[i])
            else:
                self.unfinished.append(i)

    def suggest(self, number: int) -> dict[str, Any]:
        points = [self.spare.pop()] if self.spare else self.optimizer.draw(1).tolist()
        if not points and self.optimizer.stop_reason:
            self.optimizer.resume()
            points = self.optimizer.draw(1).tolist()
        if not points:  # every point has been tried, or is being tried
            return {}
        self.suggested[number] = points[0]
        return {name: _value(d, x) for (name, d), x in zip(self.space.items(), points[0], strict=True)}

    def _unread(self, trials: list[FrozenTrial]) -> list[int]:
        return [*self.unfinished, *range(self.seen, len(trials))]

    def _observe(self, trial: FrozenTrial) -> None:
        """A trial that failed before it had asked for every parameter is charged to the point suggested."""
        suggested = self.suggested.pop(trial.number, None)
        point = [
            _coordinate(d, trial.params[name])
            if name in trial.params
            else suggested[j]
            if suggested
            else None
            for j, (name, d) in enumerate(self.space.items())
        ]
        if suggested and point != suggested:
            self.spare.append(suggested)
        if None in point:
            return
        value = trial.value if trial.state == TrialState.COMPLETE else None
        if value is not None and math.isinf(value):  # Optuna allows either sign
            value = math.copysign(sys.float_info.max, value)
        constraints = [_constraints(trial).get(name, 0.0) for name in self.constraints]
        self.optimizer.observe([[x for x in point if x is not None]], [(value, constraints)])


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # new in Optuna 5


def _parameter(d: Numeric) -> dict[str, Any]:
    """A distribution with steps, other than a log scale's, is searched by the number of the step."""
    if d.step is None or d.log:
        return {"low": d.low, "high": d.high, "log": d.log, "integer": d.step is not None}
    return {"low": 0, "high": round((d.high - d.low) / d.step), "integer": True}


def _coordinate(d: Numeric, value: Any) -> float | None:
    """None for a value that the distribution cannot give, as an enqueued trial may have."""
    if not isinstance(value, numbers.Real) or not d.low <= float(value) <= d.high:
        return None
    if d.step is None:
        return float(value)
    x = float(value) if d.log else (float(value) - d.low) / d.step
    return float(round(x)) if math.isclose(x, round(x), abs_tol=1e-6) else None


def _value(d: Numeric, x: float) -> float:
    if d.step is None:
        return x
    return int(x) if d.log else min(d.low + int(x) * d.step, d.high)
