"""Many simulators report a failure as a large number, such as 1e20. No model of values fits across that.

So the values above a gap count as failures, if the gap is wide beside both groups' own ranges:

    gap > c × (range below),    gap > (range above) / u.

c is smallest for values that are exactly equal, and largest for one value alone, which may just be a far
point. While the lower group has only one value, its size stands for its range. A search that closes in on a
minimum makes a gap too, so several different values must also lie about as near the best point as the lower
group does. The rule is applied anew in each turn, and the best result is never a penalty.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array


@dataclass(frozen=True)
class PenaltyRule:
    equal: float = 3.0  # c, for several equal values,
    several: float = 100.0  # for several different ones,
    alone: float = 1e8  # and for one value, or for a constraint
    upper_range: float = 10.0  # u
    nearness: float = 2.0  # times the distance of the lower group's farthest point


def without_penalties(results: ResultTable, lengths: Array, rule: PenaltyRule) -> ResultTable:
    """The results with +inf in place of each penalty, in the value or in a constraint."""
    if not len(results) or results.values.min() == np.inf:
        return results
    best = int(results.order[0])
    distances = np.linalg.norm((results.points - results.points[best]) / lengths, axis=1)
    constraints = results.constraints.copy()
    finite = np.where(constraints < np.inf, constraints, 0)
    least = np.where(finite != 0, np.abs(finite), np.inf).min(axis=0)
    strict = replace(rule, equal=rule.alone, several=rule.alone)
    for j in np.flatnonzero(finite.max(axis=0) > rule.alone * least):  # the others have no such gap
        column = constraints[:, j]
        column[_is_penalty(column, max(column[best], 0), distances, strict)] = np.inf
    failed = _is_penalty(results.values, results.values[best], distances, rule)
    constraints[failed] = np.inf
    return replace(results, values=np.where(failed, np.inf, results.values), constraints=constraints)


def _is_penalty(values: Array, at_best: float, distances: Array, rule: PenaltyRule) -> NDArray[np.bool_]:
    """Whether each value is above the lowest gap that meets the rule."""
    order = values.argsort(kind="stable")[: int((values < np.inf).sum())]
    if len(order) < 2:
        return np.zeros(len(values), bool)
    halves, distances = values[order] / 2, distances[order]  # halved, so that no difference overflows
    gaps, below, above = np.diff(halves), halves[:-1] - halves[0], halves[-1] - halves[1:]
    factors = np.where(above > 0, rule.several, rule.equal)
    factors[-1] = rule.alone
    nearest_above = np.minimum.accumulate(distances[::-1])[::-1][1:]
    is_near = nearest_above <= rule.nearness * np.maximum.accumulate(distances)[:-1]
    ranges = np.where(below > 0, below, abs(halves[0]))
    found = (ranges > 0) & (gaps / factors > ranges) & (gaps > above / rule.upper_range)
    found &= (values[order[1:]] > at_best) & (is_near | (above == 0))
    return values >= (values[order[1 + found.argmax()]] if found.any() else np.inf)
