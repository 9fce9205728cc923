"""A formula near a point: its slope, and the kinks and squares that a slope would hide.

For a change d of the variables, a formula's value is about

    value + slope·d + Σ weight (slope·d)² + Σ weight max(gap + slope·d).

The first sum is over its squares, as in the Gauss-Newton method. The second is over its kinks, each a `max`,
`min` or `abs`, and the maximum is over a kink's branches. The terms pass through the rest of the formula by
the chain rule. A term that does not fit this form is left out: the slope still holds its active branch.
"""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from cartopt_core.problem.formula import Formula
from cartopt_core.problem.interpreter import apply_operator, interpret
from cartopt_core.problem.points import Array


class Square(NamedTuple):
    weights: Array  # (terms,)
    slopes: Array  # (terms, variables)


class Kink(NamedTuple):
    """Both arrays of branches are relative to the active branch, so no gap is above 0."""

    weights: Array  # (terms,)
    gaps: Array  # (terms, branches)
    slopes: Array  # (terms, branches, variables)


class Expansion(NamedTuple):
    """In a series, each element has one term of each square and kink. One number has all the terms."""

    value: Array  # (elements,)
    slope: Array  # (elements, variables)
    squares: tuple[Square, ...] = ()
    kinks: tuple[Kink, ...] = ()

    def times(self, factor: Array | float) -> "Expansion":
        factors = np.reshape(factor, -1)
        keeps_terms = len(factors) <= len(self.value)
        return Expansion(
            factors * self.value,
            factors[:, None] * self.slope,
            tuple(each._replace(weights=factors * each.weights) for each in self.squares if keeps_terms),
            tuple(each._replace(weights=factors * each.weights) for each in self.kinks if keeps_terms),
        )

    def branches(self) -> tuple[Array, Array]:
        """Values (elements, branches) and their slopes. Each element is the largest of its branches."""
        values, slopes = self.value[:, None], self.slope[:, None]
        for weights, gaps, changes in self.kinks if len(self.kinks) == 1 else ():
            if len(weights) == len(values) and (weights >= 0).all():
                return values + weights[:, None] * gaps, slopes + weights[:, None, None] * changes
        return values, slopes


def expand(formula: Formula, named: Mapping[str, Expansion]) -> Expansion:
    count = next(iter(named.values())).slope.shape[1]
    return interpret(
        formula, lambda number: Expansion(np.array([number]), np.zeros((1, count))), named.__getitem__, _apply
    )


def _apply(operator: str, arguments: list[Expansion]) -> Expansion:
    if operator == "abs":
        return _largest([arguments[0], arguments[0].times(-1)])
    if operator == "max":
        return _largest(arguments)
    if operator == "min":
        return _largest([each.times(-1) for each in arguments]).times(-1)
    value = apply_operator(operator, [each.value for each in arguments])
    if operator in ("sum", "mean") and len(arguments) == 1:
        series = arguments[0]
        total = series._replace(value=value, slope=series.slope.sum(axis=0, keepdims=True))
        return total.times(1 / len(series.value) if operator == "mean" else 1)._replace(value=value)
    partials = _partials(operator, [each.value for each in arguments], value)
    parts = [
        each.times(np.nan_to_num(partial * np.ones_like(value), posinf=0, neginf=0))
        for each, partial in zip(arguments, partials, strict=True)
        if each.kinks or each.squares or each.slope.any()
    ]
    squares = [square for part in parts for square in part.squares]
    if operator == "^" and len(arguments[0].value) == len(value):
        base, power = arguments[0], arguments[1].value
        weights = np.nan_to_num(power * (power - 1) / 2 * base.value ** (power - 2), posinf=0, neginf=0)
        squares.append(Square(weights, base.slope))
    slopes = [part.slope for part in parts] or [np.zeros((len(value), arguments[0].slope.shape[1]))]
    kinks = [kink for part in parts for kink in part.kinks]
    return Expansion(value, reduce(np.add, slopes), tuple(squares), tuple(kinks))


def _partials(operator: str, values: list[Array], result: Array) -> list[Array | float]:
    """The derivative of an operator's result by each argument."""
    a, b = values[0], values[-1]
    match operator:
        case "+" | "sum" | "mean":
            return [1 / len(values) if operator == "mean" else 1.0] * len(values)
        case "-":
            return [1.0, -1.0]
        case "negate":
            return [-1.0]
        case "*":
            return [b, a]
        case "/":
            return [1 / b, -result / b]
        case "^":
            return [b * a ** (b - 1), result * np.log(a)]
        case "sqrt":
            return [0.5 / result]
        case "exp":
            return [result]
    return [1 / a if operator == "log" else 1 / (np.log(10) * a)]


def _largest(arguments: list[Expansion]) -> Expansion:
    """Along one series, or across several arguments element by element."""
    length, count = max(len(each.value) for each in arguments), arguments[0].slope.shape[1]
    parts = [
        (each if len(each.value) == length else each.times(np.ones(length))).branches() for each in arguments
    ]
    values, slopes = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
    if len(arguments) == 1:
        values, slopes = values.reshape(1, -1), slopes.reshape(1, -1, count)
    active = np.arange(len(values)), values.argmax(axis=1)
    value, slope = values[active], slopes[active]
    slopes -= slope[:, None]
    return Expansion(value, slope, kinks=(Kink(np.ones(len(value)), values - value[:, None], slopes),))
