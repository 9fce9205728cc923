"""`minimize`: the whole search in one call, with SciPy's conventions."""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.optimizer import Optimizer
from cartopt_core.results import Array, worst
from cartopt_core.settings import Settings, SettingsError

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# A result's `status` is the stop reason's place here.
STATUSES = (
    *("converged", "target", "max_evaluations", "stalled"),
    *("diverged", "no_finite_value", "no_feasible_point", "stopped"),
)


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = None,
    callback: Callable[..., Any] | None = None,
    **settings: Any,
) -> "OptimizeResult[Any]":
    """Minimize `fun(x, *args)` from `x0`, or over `parameters`. Also a `method=` for SciPy's `minimize`.

    `bounds`, `constraints` and `callback` are as in SciPy. `constraints` may instead be a count, and `fun`
    then returns `(value, constraint values)`. The other keywords are a study's search settings.
    """
    args = args if isinstance(args, tuple) else (args,)
    _adopt_scipy_options(settings)
    show, max_iterations = settings.pop("disp", False), settings.pop("maxiter", None) or math.inf
    if bounds is not None:
        x0, settings["parameters"] = None, _bounded(x0, bounds, settings.get("parameters"))

    counted = np.isscalar(constraints)
    checked = Settings.from_dict({"x0": x0, "constraints": constraints if counted else 0, **settings})
    excesses = [] if counted or constraints is None else _excesses(constraints)
    count = checked.constraints + sum(len(excess(checked.space.x0.copy())) for excess in excesses)
    optimizer = Optimizer(**checked.to_dict() | {"constraints": count})

    def evaluate(x: Array) -> Any:
        value = fun(x.copy(), *args)
        return (value, np.concatenate([excess(x.copy()) for excess in excesses])) if excesses else value

    interruption, batches = None, 0
    while not optimizer.stop_reason and not interruption:
        optimizer.tell([evaluate(x) for x in optimizer.ask()])
        batches += 1
        if batches >= max_iterations:
            interruption = f"The limit of {batches} iterations was reached."
        if callback and optimizer.best_x is not None and _asks_to_stop(callback, _result(optimizer, batches)):
            interruption = "The callback raised StopIteration."

    reason = optimizer.stop_reason or "stopped"
    result = _result(optimizer, batches)
    if optimizer.best_x is None:
        result.update(x=np.full(len(optimizer.names), np.nan), fun=worst(checked.direction))
    result.update(
        success=reason in ("converged", "target"),
        status=STATUSES.index(reason),
        stop_reason=reason,
        message=optimizer.stop_message or interruption,
    )
    if show:
        print(result)
    return result


def _result(optimizer: Optimizer, batches: int) -> "OptimizeResult[Any]":
    from scipy.optimize import OptimizeResult  # slow to import

    result: OptimizeResult[Any] = OptimizeResult()
    result.update(x=optimizer.best_x, fun=optimizer.best_value)
    result.update(nfev=optimizer.evaluations, nit=batches, seed=optimizer.seed)
    if constraints := optimizer.best_constraints:
        result.update(constraints=np.array(constraints), maxcv=max(0.0, *constraints))
    return result


def _adopt_scipy_options(settings: dict[str, Any]) -> None:
    for theirs, ours in (("tol", "tolerance"), ("maxfev", "max_evaluations")):
        if (value := settings.pop(theirs, None)) is not None:
            settings.setdefault(ours, value)
    for name in ("jac", "hess", "hessp"):
        if settings.pop(name, None):
            warnings.warn(f"CARTopt uses no derivatives: {name} is ignored.", RuntimeWarning, stacklevel=3)


def _bounded(x0: Any, bounds: Any, parameters: Any) -> list[dict[str, Any]]:
    """`x0` and SciPy's bounds as parameters. As in SciPy, a start outside them is moved onto them."""
    if parameters is not None or x0 is None:
        raise SettingsError("bounds: go with x0; with parameters, give each its low and high")
    start = np.atleast_1d(np.asarray(x0, float))
    try:
        pairs = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else np.array(bounds, float)
        low, high = np.broadcast_to(pairs, (len(start), 2)).T  # None has become NaN
    except (TypeError, ValueError):
        raise SettingsError(f"bounds: give a (low, high) pair for each of {len(start)} variables") from None
    low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    if (low > high).any():
        raise SettingsError(f"bounds[{(low > high).argmax()}]: low is above high; swap them")
    if (start < low).any() or (start > high).any():
        warnings.warn("x0 is outside the bounds, and was moved onto them.", RuntimeWarning, stacklevel=3)
    rows = zip(np.clip(start, low, high), low, high, strict=True)
    return [{"name": f"x{j}", "start": x, "low": a, "high": b} for j, (x, a, b) in enumerate(rows, 1)]


def _excesses(constraints: Any) -> list[Callable[[Array], Array]]:
    """SciPy's constraints, in any of their forms, as functions whose values must be at most 0."""
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    return [_excess(f"constraints[{i}]", constraint) for i, constraint in enumerate(listed)]


def _excess(field: str, constraint: Any) -> Callable[[Array], Array]:
    if isinstance(constraint, dict):
        low, high = 0, math.inf if str(constraint.get("type")).lower() == "ineq" else 0
    elif hasattr(constraint, "lb"):
        low, high = constraint.lb, constraint.ub
    else:
        raise SettingsError(f"{field}: must be a dict, a LinearConstraint or a NonlinearConstraint")
    if np.any(np.equal(low, high)):
        raise SettingsError(
            f"{field}: random points never meet an equality; give an inequality with some room"
        )

    def excess(x: Array) -> Array:
        if isinstance(constraint, dict):
            values = np.ravel(constraint["fun"](x, *constraint.get("args", ())))
        else:
            values = np.ravel(constraint.A @ x if hasattr(constraint, "A") else constraint.fun(x))
        lows, highs = np.broadcast_to(low, values.shape), np.broadcast_to(high, values.shape)
        below, above = np.isfinite(lows), np.isfinite(highs)
        return np.concatenate([lows[below] - values[below], values[above] - highs[above]])

    return excess


def _asks_to_stop(callback: Callable[..., Any], result: "OptimizeResult[Any]") -> bool:
    """Call back in SciPy's two ways: with the result if the parameter is so named, else with the point."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        wants_result = False
    try:
        callback(intermediate_result=result) if wants_result else callback(result["x"])
    except StopIteration:
        return True
    return False
