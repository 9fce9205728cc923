"""From a study's results to its importance and its rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cartopt_core.insights.importance import shares
from cartopt_core.insights.regions import Mask
from cartopt_core.insights.rules import round_numbers, rules
from cartopt_core.insights.sample import Sample
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.front import signs
from cartopt_core.study.results import Result, violation

MOST_RESULTS = 1000  # that a caller should give
GOOD_SHARE = 0.25  # of the points that lie apart


def learn(settings: Settings, results: Sequence[Result]) -> dict[str, Any]:
    """`importance`, `failures` and `good`. Each is empty unless the results bear it out."""
    insights: dict[str, Any] = {"importance": {}, "failures": [], "good": []}
    with np.errstate(all="ignore"):
        if not results or not (sample := Sample.of(settings.space, results)).parameters:
            return insights
        losses = _losses(settings, results)
        failed = np.isinf(losses[:, 0])
        feasible = ~failed & [not violation(result.constraints) for result in results]
        insights["importance"] = _importance(settings, sample, losses)
        insights["failures"] = rules(sample, failed, "crashes")
        if feasible[sample.spread].any():
            insights["good"] = rules(sample, *_good(settings, sample, losses, feasible))
    return insights


def _losses(settings: Settings, results: Sequence[Result]) -> Array:
    """A column for each objective, in which lower is better and a failure is +inf."""
    if settings.has_front:
        failure = (np.nan,) * len(settings.objectives)
        losses = signs(settings) * [result.values or failure for result in results]
    else:
        losses = np.array([[result.value] for result in results]) * _sign(settings)
    return np.where(np.isfinite(losses), losses, np.inf)


def _importance(settings: Settings, sample: Sample, losses: Array) -> dict[str, float]:
    """The most important first. With several objectives, the mean of their shares."""
    found = [each for column in losses.T if (each := shares(sample, column)) is not None]
    if len(found) < losses.shape[1]:
        return {}
    by_name = dict(zip((p.name for p in sample.parameters), np.mean(found, axis=0).tolist(), strict=True))
    return dict(sorted(by_name.items(), key=lambda item: -item[1]))


def _good(settings: Settings, sample: Sample, losses: Array, feasible: Mask) -> tuple[Mask, str]:
    """Which runs are good, and that in words."""
    merits = losses[:, 0]
    if settings.has_front:
        import moocore

        merits = np.full(len(losses), np.inf)
        merits[feasible] = moocore.pareto_rank(losses[feasible])
    ordered = np.sort(merits[sample.spread[feasible[sample.spread]]])
    last = ordered[min(int(GOOD_SHARE * len(sample.spread)), len(ordered) - 1)]
    if settings.has_front:
        return feasible & (merits <= last), "on or near the front"
    if last == ordered[-1]:
        return feasible, "meets the requirements" if settings.constraint_count else "gives a value"
    limit = next(round_numbers(float(last), float(ordered[ordered > last][0])))
    name = settings.objectives[0][1] if settings.objectives else "the value"
    claim = f"{name} is {'below' if _sign(settings) > 0 else 'above'} {_sign(settings) * limit + 0.0:.15g}"
    return feasible & (merits < limit), claim + (
        ", within the requirements," if settings.constraint_count else ""
    )


def _sign(settings: Settings) -> int:
    return 1 if settings.direction == "minimize" else -1
