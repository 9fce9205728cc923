"""From what an evaluation gave back to its score. The outcome is kept; the score follows the study's goal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cartopt_core.problem.outputs import NO_OUTPUTS, GoalUndefined, Outputs, ResultError
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result, worst

UNDEFINED = "The goal has no value for this run: "  # and the reason


class Outcome(NamedTuple):
    """What came back from one run."""

    value: float | None = None  # not finite: the run failed. None: it gave only outputs
    constraints: Sequence[float] = ()
    outputs: Outputs = NO_OUTPUTS
    ran_at: Array | None = None  # the point that was really used, if not the one asked for

    @property
    def failed(self) -> bool:
        return self.value is not None and not math.isfinite(self.value)


class Score(NamedTuple):
    value: float  # the worst infinity if the evaluation failed
    constraints: tuple[float, ...]  # never NaN; may be empty if it failed
    values: tuple[float, ...] = ()  # as in `Result`
    failure: str | None = None  # why, if it is the goal that failed it

    def result(self, id: int, x: Array, drawn: Array | None = None, seed: int | None = None) -> Result:
        return Result(id, x, self.value, self.constraints, drawn, self.values, seed)


FAILURE = Outcome(math.nan)


def score_new(settings: Settings, x: Array, outcome: Outcome) -> Score:
    """The score of an outcome that is being told. Raises `ResultError` if it must be refused."""
    if outcome.value == -math.inf and settings.direction == "minimize":
        raise ResultError(
            "value: -Infinity cannot be ranked when minimizing, because it would beat every value."
            " A failed point is null, NaN or Infinity"
        )
    if len(outcome.constraints) != settings.constraints and (outcome.constraints or not outcome.failed):
        raise _wrong_count(settings, outcome)
    return _score(settings, x, outcome)


def valid_scores(settings: Settings, X: Array, outcomes: Sequence[Outcome]) -> list[Score | None]:
    """Scores of stored outcomes. None where the point is outside the space, or the goal lacks an output."""
    scores: list[Score | None] = []
    for x, outcome, is_inside in zip(X, outcomes, settings.space.contains(X).tolist(), strict=True):
        if outcome.ran_at is not None:
            is_inside = _ran_inside(settings, outcome.ran_at, is_inside)
        try:
            scores.append(_score(settings, x, outcome) if is_inside else None)
        except ResultError:
            scores.append(None)
    return scores


def _ran_inside(settings: Settings, ran_at: Array, was_asked_inside: bool) -> bool:
    """A simulator may round an allowed point off its steps or off an equality, but not past a limit."""
    space, rows = settings.space, np.array([ran_at])
    return bool((space.encloses(rows) if was_asked_inside else space.contains(rows))[0])


def _score(settings: Settings, x: Array, outcome: Outcome) -> Score:
    told = [math.inf if math.isnan(c) else c for c in outcome.constraints] if settings.constraints else []
    if outcome.failed:
        return Score(worst(settings.direction), tuple(told) if len(told) == settings.constraint_count else ())
    if len(told) != settings.constraints:
        raise _wrong_count(settings, outcome)
    try:
        values, excesses = settings.goal.evaluate(
            x if outcome.ran_at is None else outcome.ran_at, outcome.outputs
        )
    except GoalUndefined as error:
        return Score(worst(settings.direction), (), failure=f"{UNDEFINED}{error}.")
    if not all(map(math.isfinite, values)):
        failure = f"{UNDEFINED}it is not finite for these outputs."
        return Score(worst(settings.direction), (*told, *excesses), failure=failure)
    if (value := values[0] if values else outcome.value) is None:
        raise ResultError(
            "value: is missing. Give one, or give the study a formula in `minimize` or `maximize`"
        )
    return Score(value, (*told, *excesses), tuple(values) if settings.has_front else ())


def _wrong_count(settings: Settings, outcome: Outcome) -> ResultError:
    return ResultError(
        f"constraints: the study takes {settings.constraints} constraint values with each result, and this"
        f" one has {len(outcome.constraints)} constraint values"
    )
