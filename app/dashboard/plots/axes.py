"""Parameters as the axes of plots. A number stands for itself, and a choice for its place in `labels`."""

import math
from typing import Any

import numpy as np

from app.dashboard.wording import exact
from cartopt_core.problem.parameters import Choice, Integer, Parameter, Stepped
from cartopt_core.problem.points import Array


def variable(parameter: Parameter) -> dict[str, Any]:
    """`step` is the distance between the places that it can take, or 0."""
    if isinstance(parameter, Choice):
        labels = [exact(choice) for choice in sorted(parameter.choices)]
        return {"name": parameter.name, "labels": labels, "step": 1, "low": None, "high": None}
    step = parameter.step if isinstance(parameter, Stepped) else float(isinstance(parameter, Integer))
    low, high = parameter.bounds
    return {
        "name": parameter.name,
        "log": parameter.axis.log,
        "integer": isinstance(parameter.listed(1.0), int),
        "step": step,
        "low": finite(low),
        "high": finite(high),
    }


def places(parameters: list[Parameter], rows: list[Array]) -> list[list[float]]:
    """Of rows that hold a coordinate for each of the parameters."""
    X = np.array(rows, float).reshape(len(rows), len(parameters))
    for j, parameter in enumerate(parameters):
        if isinstance(parameter, Choice):
            X[:, j] = parameter.positions(X[:, j]).clip(-1, len(parameter.choices))
    found: list[list[float]] = X.tolist()
    return found


def places_of_positions(parameter: Parameter, positions: Array) -> Array:
    return parameter.bounds[0] + positions * parameter.step if isinstance(parameter, Stepped) else positions


def finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
