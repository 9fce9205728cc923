"""SciPy's bounds, and the options of its derivative-free methods, as search settings.

The methods are Nelder-Mead, Powell, COBYLA and COBYQA. A search setting given by its own name comes first.
"""

import math
import numbers
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from cartopt_core.problem.fields import LARGEST_REAL, LARGEST_WHOLE, SettingsError
from cartopt_core.problem.points import Array

USUAL_TOLERANCE = 1e-8  # the search's own, for an objective of ordinary size
CALLER = 4  # the stack level of the call to `minimize`, from a step of `translate`


class Call(NamedTuple):
    """A call's search settings, and the options that are no search setting."""

    settings: dict[str, Any]
    max_iterations: float
    constraint_tolerance: float
    show: bool
    return_all: bool


def translate(x0: Any, bounds: Any, options: dict[str, Any]) -> Call:
    """Takes SciPy's options out of `options`. What is left over must be search settings."""
    _drop_derivatives(options)
    options.pop("adaptive", None)  # Nelder-Mead's coefficients; this search always adapts to the dimension
    max_evaluations, max_iterations = _limits(options)
    simplex = _matrix(options, "initial_simplex", x0, extra_rows=1)
    x0 = x0 if simplex is None else simplex[0]
    box = None if bounds is None else _box(x0, bounds, options.get("parameters"))
    steps = _directions(options, x0) if simplex is None else simplex - simplex[0]
    target = options.pop("f_target", None)
    translated = {
        "max_evaluations": max_evaluations,
        "tolerance": _tolerance(options),
        "radius": _radius(options, steps, box),
        "target": None if target == -math.inf else target,
    }
    variables = {"x0": x0} if box is None else {"x0": None, "parameters": _parameters(x0, *box)}
    constraint_tolerance = min(_amounts(options, "catol", "feasibility_tol"), default=0.0)
    show, return_all = bool(options.pop("disp", False)), bool(options.pop("return_all", False))
    return Call(translated | options | variables, max_iterations, constraint_tolerance, show, return_all)


def _amounts(options: dict[str, Any], *names: str) -> list[float]:
    """Take out those of the options that are given. Each is a number from 0 to infinity."""
    amounts = []
    for name in names:
        if (value := options.pop(name, None)) is None:
            continue
        if not isinstance(value, numbers.Real) or not float(value) >= 0:
            raise SettingsError(f"{name}: must be a number, 0 or more, not {value!r:.40}")
        amounts.append(float(value))
    return amounts


def _drop_derivatives(options: dict[str, Any]) -> None:
    for name in ("jac", "hess", "hessp"):
        if options.pop(name, None):
            warnings.warn(
                f"CARTopt uses no derivatives: {name} is ignored.", RuntimeWarning, stacklevel=CALLER
            )


def _limits(options: dict[str, Any]) -> tuple[int | None, float]:
    """On evaluations and on batches. COBYLA, known by its own options, counts evaluations in `maxiter`."""
    is_cobyla = "rhobeg" in options or "catol" in options
    evaluations = min(_amounts(options, "maxfev", *["maxiter"] * is_cobyla), default=math.inf)
    batches = min(_amounts(options, "maxiter"), default=0) or math.inf
    return None if evaluations > LARGEST_WHOLE else max(1, int(evaluations)), batches


def _tolerance(options: dict[str, Any]) -> float | None:
    """The search has one tolerance, on the value, and it is absolute. Other kinds can only tighten it.

    Near a smooth minimum, an error of d in x is an error of about d² in the value.
    """
    general = _amounts(options, "tol")
    absolute = _amounts(options, "fatol") or general
    in_x = _amounts(options, "xatol", "xtol", "final_tr_radius")
    others = _amounts(options, "ftol") + [d * d for d in in_x]
    tolerance = min(absolute + others, default=math.inf)
    if tolerance > LARGEST_REAL or (not absolute and tolerance >= USUAL_TOLERANCE):
        return None
    return max(tolerance, sys.float_info.min)


def _matrix(options: dict[str, Any], name: str, x0: Any, extra_rows: int = 0) -> Array | None:
    if (given := options.pop(name, None)) is None:
        return None
    rows, columns = np.size(x0) + extra_rows, np.size(x0)
    try:
        matrix = np.asarray(given, float)
        if x0 is not None and matrix.shape == (rows, columns) and np.isfinite(matrix).all():
            return matrix
    except (TypeError, ValueError):
        pass
    raise SettingsError(f"{name}: goes with x0, and must have {rows} rows of {columns} finite numbers")


def _directions(options: dict[str, Any], x0: Any) -> Array | None:
    directions = _matrix(options, "direc", x0)
    if directions is not None and np.linalg.matrix_rank(directions) < len(directions):
        message = "direc is not of full rank, but every direction is searched. Equal bounds fix a variable."
        warnings.warn(message, RuntimeWarning, stacklevel=CALLER)
    return directions


def _radius(options: dict[str, Any], steps: Array | None, box: tuple[Array, Array] | None) -> Any:
    """From a first trust region, or from how far the first steps go along each variable."""
    radius: Any = min(_amounts(options, "rhobeg", "initial_tr_radius"), default=None)
    if options.pop("scale", False) and radius and box and np.isfinite(box).all():
        steps = radius * (box[1] - box[0])[None] / 2  # COBYQA has mapped the bounds to [-1, 1]
    if steps is None or not steps.any():
        return radius
    lengths = np.abs(steps).max(axis=0)
    return np.where(lengths > 0, lengths, lengths.max())


def _box(x0: Any, bounds: Any, parameters: Any) -> tuple[Array, Array]:
    """The lower and upper bounds. None, and a number near the largest float, are no bound."""
    if parameters is not None or x0 is None:
        raise SettingsError("bounds: go with x0; with parameters, give each its low and high")
    count = np.size(x0)
    try:
        pairs = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else list(bounds)
        low, high = np.broadcast_to(np.array(pairs, float), (count, 2)).T  # None has become NaN
    except (TypeError, ValueError):
        raise SettingsError(f"bounds: give a (low, high) pair for each of {count} variables") from None
    if (low > high).any():
        raise SettingsError(f"bounds[{(low > high).argmax()}]: low is above high; swap them")
    return np.where(low >= -LARGEST_REAL, low, -np.inf), np.where(high <= LARGEST_REAL, high, np.inf)


def _parameters(x0: Any, low: Array, high: Array) -> list[dict[str, Any]]:
    """As in SciPy, a start outside the bounds is moved onto them."""
    start = np.atleast_1d(np.asarray(x0, float))
    if (start < low).any() or (start > high).any():
        warnings.warn("x0 is outside the bounds, and was moved onto them.", RuntimeWarning, stacklevel=CALLER)
    rows = zip(np.clip(start, low, high), low, high, strict=True)
    return [{"name": f"x{j}", "start": x, "low": a, "high": b} for j, (x, a, b) in enumerate(rows, 1)]
