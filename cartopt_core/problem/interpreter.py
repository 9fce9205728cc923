"""Computes a parsed formula.

Every value is an array whose last axis is the series: a number has length 1 there. Any axes before it count
points, so that one call serves many.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from cartopt_core.problem.formula import OF_MANY, Formula, FormulaError
from cartopt_core.problem.points import Array

T = TypeVar("T")

_OPERATORS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negate": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "min": np.minimum,
    "max": np.maximum,
    "sum": np.add,
    "mean": np.add,
}


def compute(formula: Formula, values: Mapping[str, Array]) -> Array:
    """Where it is not defined, the result is NaN or infinite."""
    try:
        return interpret(formula, lambda number: np.array([number]), values.__getitem__, apply_operator)
    except ValueError:
        lengths = {name: values[name].shape[-1] for name in formula.names if values[name].shape[-1] > 1}
        listed = ", ".join(f"{name!r} has {length:,}" for name, length in lengths.items())
        raise FormulaError(f"the series in {formula.text!r} differ in length: {listed}") from None


def linear_form(formula: Formula, names: Sequence[str]) -> Array | None:
    """The constant term and then each name's factor, or None if the formula is not linear."""
    units = {name: np.eye(1, len(names) + 1, names.index(name) + 1)[0] for name in formula.names}
    one = np.eye(1, len(names) + 1)[0]

    def apply(operator: str, forms: list[Array]) -> Array:
        varies = [bool(form[1:].any()) for form in forms]
        if not any(varies):
            return np.asarray(one * apply_operator(operator, [form[:1] for form in forms]))
        if operator in ("+", "-", "negate", "sum", "mean"):
            return apply_operator(operator, [form[:, None] for form in forms])[:, 0]
        if operator == "*" and not all(varies):
            return np.asarray(forms[varies[0]][0] * forms[varies[1]])
        if operator == "/" and not varies[1]:
            return np.asarray(forms[0] / forms[1][0])
        return np.full(len(one), np.nan)

    form = interpret(formula, lambda number: one * number, units.__getitem__, apply)
    return form if np.isfinite(form).all() else None


def interpret(
    formula: Formula,
    number: Callable[[float], T],
    named: Callable[[str], T],
    apply: Callable[[str, list[T]], T],
) -> T:
    """Runs a formula's steps on values of any kind."""
    stack: list[T] = []
    with np.errstate(all="ignore"):
        for action, text, count in formula.steps:
            if action == "apply":
                stack[-count:] = [apply(text, stack[-count:])]
            else:
                stack.append(number(float(text)) if action == "number" else named(text))
    return stack[0]


def apply_operator(operator: str, arguments: list[Array]) -> Array:
    """With one argument, `min`, `max`, `sum` and `mean` go along its series."""
    function = _OPERATORS[operator]
    if operator not in OF_MANY or len(arguments) > 1:
        return np.asarray(function(*arguments))
    result = function.reduce(arguments[0], axis=-1, keepdims=True)
    return np.asarray(result / arguments[0].shape[-1] if operator == "mean" else result)
