"""A sampler for Optuna.

A sampler cannot make a trial wait, so the search streams. All that it learns comes from the study's finished
trials, whichever thread, process or sampler made them. So a search can be dropped and made anew at any time.
"""

import logging
import secrets
import threading
from collections.abc import Sequence
from typing import Any, TypeVar

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from cartopt_core.library.optuna_distributions import is_searchable
from cartopt_core.library.optuna_search import Problem, Search
from cartopt_core.library.optuna_space import STEADY_TRIALS, StudySpace
from cartopt_core.problem.fields import LARGEST_WHOLE
from cartopt_core.problem.parameters import MOST_VARIABLES
from cartopt_core.problem.settings import MOST_BATCH_NUMBERS, MOST_OBJECTIVES, Settings

KEPT = 16  # studies for a sampler, and searches for a study
SEED_STRIDE = 2**32  # keeps the searches of nearby seeds apart

_logger = logging.getLogger("optuna.samplers.cartopt")  # under Optuna's, so that its verbosity applies
_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class CartoptSampler(BaseSampler):
    """Searches a study's parameters, with the ranges and choices that its latest trials have.

    The first trial and conditional parameters are left to `independent_sampler` (by default
    TPE). After the first trial, Optuna's log says so once for each parameter. A failed or pruned trial counts
    as a failed point. When the search has converged, further trials restart it.

    With two to four objectives it searches for the front, whatever `method` is.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        method: str = "cartopt",
        batch_size: int = 20,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
    ) -> None:
        checked = Settings.from_dict({"x0": [0], "seed": seed, "method": method, "batch_size": batch_size})
        self._seed, self._method, self._batch_size = checked.seed, checked.method, checked.batch_size
        self._fallback = independent_sampler or TPESampler(seed=None if seed is None else seed % 2**32)
        self._warn = warn_independent_sampling
        self._lock = threading.Lock()
        self._studies: dict[tuple[str, Any], _StudyState] = {}
        self._is_copy = False

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        _check_objectives(study)
        with self._lock:
            state, _ = self._read(study)
            return {name: d for name, d in state.space.searchable().items() if not d.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        _check_objectives(study)
        if not search_space:
            return {}
        given = trial.system_attrs.get("fixed_params", {}) | trial.params  # enqueued, or from a retry
        with self._lock:
            state, trials = self._read(study)
            problem = _problem(study, state.space, search_space, _often_enqueued(trial, trials))
            values = {}
            if any(name not in given for name, _ in problem.space):
                values = self._search(state, problem, trials, trial.number).suggest(trial.number)
        for name, d in search_space.items():
            if name not in values and name not in given:
                values[name] = self.sample_independent(study, trial, name, d)
        return values

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        _check_objectives(study)
        if self._warn:
            self._report_fallback(study, trial, param_name, param_distribution)
        return self._fallback.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._fallback.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._fallback.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        """Threads keep their shared search, which never gives a point twice. A copy starts its own."""
        self._fallback.reseed_rng()
        with self._lock:
            self._seed = secrets.randbits(31)
            if self._is_copy:
                self._studies, self._is_copy = {}, False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_settings" in state:  # the first release's form; its search is made anew from the trials
            state = CartoptSampler(
                **state["_settings"], independent_sampler=state["_fallback"]
            ).__getstate__()
        vars(self).update(state, _lock=threading.Lock(), _is_copy=True)

    def _read(self, study: Study) -> tuple["_StudyState", list[FrozenTrial]]:
        # With HyperbandPruner, `study` is of a subclass whose own `get_trials` gives only one bracket.
        trials = Study.get_trials(study, deepcopy=False)
        key = (
            study.study_name,
            trials[0].datetime_start if trials else None,
        )  # a name is unique in one storage
        state = self._studies.get(key)
        if state is None or not state.is_continued_by(trials):
            state = _StudyState()
        _keep(self._studies, key, state)
        state.read(trials)
        return state, trials

    def _search(
        self, state: "_StudyState", problem: Problem, trials: list[FrozenTrial], number: int
    ) -> Search:
        search = state.searches.get(problem)
        if search:
            search.learn(trials)
        if not search or search.outdated:
            # Processes with one seed differ in the trial at which they begin.
            seed = (self._seed + SEED_STRIDE * number) % LARGEST_WHOLE
            batch_size = min(self._batch_size, MOST_BATCH_NUMBERS // len(problem.space))
            search = Search(problem, seed=seed, method=self._method, batch_size=batch_size)
            search.learn(trials)
        _keep(state.searches, problem, search)
        return search

    def _report_fallback(self, study: Study, trial: FrozenTrial, name: str, d: BaseDistribution) -> None:
        with self._lock:
            state, _ = self._read(study)
            reason = state.space.why_not_searched(name, d)
            if reason is None or (name, reason) in state.reported:
                return
            state.reported.add((name, reason))
        _logger.warning(
            "CartoptSampler leaves %r to %s in trial %d, because %s. This is said once; "
            "warn_independent_sampling=False turns it off.",
            *(name, self._fallback, trial.number, reason),
        )


class _StudyState:
    """What a sampler keeps about one study."""

    def __init__(self) -> None:
        self.space = StudySpace()
        self.searches: dict[Problem, Search] = {}
        self.reported: set[tuple[str, str]] = set()  # parameters left to the fallback, and why
        self._count = 0
        self._latest_start: tuple[int, Any] | None = None  # a trial's number, and when it started

    def read(self, trials: list[FrozenTrial]) -> None:
        self.space.read(trials)
        self._count = len(trials)
        started = (trial for trial in reversed(trials) if trial.datetime_start)
        self._latest_start = next(((trial.number, trial.datetime_start) for trial in started), None)

    def is_continued_by(self, trials: list[FrozenTrial]) -> bool:
        """False for a copy of the study that has gone another way."""
        if len(trials) < self._count:
            return False
        return not self._latest_start or trials[self._latest_start[0]].datetime_start == self._latest_start[1]


def _check_objectives(study: Study) -> None:
    if (count := len(study.directions)) > MOST_OBJECTIVES:
        raise ValueError(
            f"CartoptSampler takes up to {MOST_OBJECTIVES} objectives, and this study has {count}. "
            "Make the others constraints."
        )


def _problem(
    study: Study, known: StudySpace, asked: dict[str, BaseDistribution], enqueued: dict[str, Any]
) -> Problem:
    """A parameter is fixed by the queue, by a range of one value, or by not being asked for.

    PartialFixedSampler does the last. It does not tell the value, so that is read from the latest trial.
    """
    searchable, latest = known.searchable(), known.latest_values()
    fixed = {name: latest[name] for name in searchable if name not in asked and name in latest}
    fixed |= {name: value for name, value in enqueued.items() if name in searchable}
    space = [(name, d) for name, d in asked.items() if is_searchable(d) and name not in fixed]
    return Problem(
        space=tuple(space[:MOST_VARIABLES]),
        fixed=tuple(sorted(fixed.items())),
        constraints=known.constraints,
        directions=tuple(direction.name.lower() for direction in study.directions),
    )


def _often_enqueued(trial: FrozenTrial, trials: list[FrozenTrial]) -> dict[str, Any]:
    """The trial's enqueued values, if enough trials share them for a search of their own."""
    values: dict[str, Any] = trial.system_attrs.get("fixed_params", {})
    if values and sum(other.system_attrs.get("fixed_params") == values for other in trials) >= STEADY_TRIALS:
        return values
    return {}


def _keep(kept: dict[_Key, _Value], key: _Key, value: _Value) -> None:
    """Store a value, and drop the one unused for longest if there are too many."""
    kept.pop(key, None)
    kept[key] = value
    if len(kept) > KEPT:
        del kept[next(iter(kept))]
