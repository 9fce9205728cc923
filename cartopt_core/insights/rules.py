"""Boxes as rules in the user's words, with the roundest limits that the results allow."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cartopt_core.insights.regions import LEAST_SHARE, Box, Mask, confirmed_boxes, inside
from cartopt_core.insights.sample import Sample
from cartopt_core.problem.parameters import Parameter
from cartopt_core.problem.points import Array

Condition = dict[str, Any]


def rules(sample: Sample, marked: Mask, claim: str) -> list[dict[str, Any]]:
    """`claim` says what holds for a marked run. A rule is found on the spread points, and counts all."""
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in sample.X.T])
    U, _ = sample.encoded(ranks.astype(float))
    found = []
    for box in confirmed_boxes(U[sample.spread], marked[sample.spread]):
        conditions, held = _conditions(sample, box, U, marked)
        count, points = int(marked[held].sum()), int(held.sum())
        if count and count >= LEAST_SHARE * points:
            where = " and ".join(_words(sample.parameters[j], each) for j, each in conditions.items())
            text = f"{claim} in {count:,} of {points:,} runs where {where}"
            found.append(
                {
                    "text": text,
                    "conditions": [*conditions.values()],
                    "points": points,
                    "share": count / points,
                }
            )
    return found


def round_numbers(low: float, high: float) -> Iterator[float]:
    """Numbers strictly between the two, the roundest first, and among equally round ones the most central."""
    if low < 0 < high:
        yield 0.0
    first = min(math.ceil(math.log10(max(abs(low), abs(high)))), 307)  # so that each step is a float
    middle = low / 2 + high / 2
    for digits in range(-first, 16 - first):
        unit = 10.0**-digits
        for step in (5 * unit, unit):
            near = {round((round(middle / step) + k) * step, digits) for k in range(-4, 5)} if step else set()
            yield from sorted((x for x in near if low < x < high), key=lambda x: (abs(x - middle), x))
    yield middle


def _conditions(sample: Sample, box: Box, U: Array, marked: Mask) -> tuple[dict[int, Condition], Mask]:
    """By the parameter's column, and the runs that meet them all."""
    owners = sample.encoded(sample.unit[:1])[1]
    conditions: dict[int, Condition] = {}
    held = np.ones(len(U), bool)
    for limit in sorted(box):
        j = int(owners[limit.column])
        parameter, x, holds = sample.parameters[j], sample.X[:, j], limit.holds(U)
        condition = conditions.setdefault(j, {"name": parameter.name})
        if sample.is_text[j]:
            labels = [parameter.value(index) for index in np.unique(x[holds]).tolist()]
            condition["choices"] = [label for label in condition.get("choices", labels) if label in labels]
        else:
            others = inside([other for other in box if other is not limit], U)
            sign = 1 if limit.is_upper else -1
            end = sign * _upper_end(sample, parameter, sign * x, holds, others, marked) + 0.0
            condition["high" if limit.is_upper else "low"] = parameter.value(end)
            holds = sign * x <= sign * end
        held &= holds
    return conditions, held


def _upper_end(
    sample: Sample, parameter: Parameter, x: Array, holds: Mask, others: Mask, marked: Mask
) -> float:
    """Between the two points that the tree told apart, where it misjudges about as few of all runs as any."""
    seen = sample.spread[others[sample.spread]]
    below, above = x[seen[holds[seen]]].max(), x[seen[~holds[seen]]].min(initial=math.inf)
    if parameter.axis.integer or above == math.inf:
        return float(below)
    candidates = list(dict.fromkeys(round_numbers(float(below), float(above))))
    errors = ((x[others, None] <= candidates) != marked[others, None]).sum(axis=0)
    return candidates[int((errors <= errors.min() + 0.1 * marked[others].sum()).argmax())]


def _words(parameter: Parameter, condition: Condition) -> str:
    name, less = parameter.name, "<=" if parameter.axis.integer else "<"
    if "choices" in condition:
        return f"{name} is {' or '.join(condition['choices'])}"
    low, high = (f"{condition[end]:.15g}" if end in condition else None for end in ("low", "high"))
    if low and high:
        return f"{name} = {low}" if low == high else f"{low} {less} {name} {less} {high}"
    return f"{name} {less} {high}" if high else f"{name} {less.replace('<', '>')} {low}"
