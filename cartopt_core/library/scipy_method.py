"""`minimize`: the whole search in one call, with SciPy's conventions."""

import inspect
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.library.constraint_groups import group_count, grouped
from cartopt_core.library.optimizer import Optimizer
from cartopt_core.library.scipy_constraints import excess_function
from cartopt_core.library.scipy_options import translate
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import worst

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
    then returns `(value, constraint values)`. The other keywords are a study's search settings, or the
    options of SciPy's derivative-free methods.
    """
    args = args if isinstance(args, tuple) else (args,)
    call = translate(x0, bounds, settings)
    counted = np.isscalar(constraints)
    checked = Settings.from_dict({"constraints": constraints if counted else 0, **call.settings})
    start = checked.space.coordinates(checked.search_space.x0)
    excess = None if counted else excess_function(constraints)
    count = group_count(len(excess(start))) if excess else checked.constraints
    optimizer = Optimizer(**checked.to_dict() | {"constraints": count})
    excesses: dict[tuple[float, ...], Array] = {}  # at the best point, and at the points of this batch

    def evaluate(x: Array) -> Any:
        value = fun(x.copy(), *args)
        if not excess:
            return value
        excesses[tuple(x)] = excess(x)
        return value, grouped(excesses[tuple(x)] - call.constraint_tolerance)

    interruption, batches, path = None, 0, [start.copy()]
    while not optimizer.stop_reason and not interruption:
        optimizer.tell([evaluate(x) for x in optimizer.ask()])
        batches += 1
        if batches >= call.max_iterations:
            interruption = f"The limit of {batches} iterations was reached."
        if (best := optimizer.best_x) is None:
            excesses = {}
            continue
        path.append(best)
        excesses = {tuple(best): excesses[tuple(best)]} if excess else {}
        if callback and _asks_to_stop(callback, _result(optimizer, batches, excesses)):
            interruption = "The callback raised StopIteration."

    reason = optimizer.stop_reason or "stopped"
    result = _result(optimizer, batches, excesses)
    if optimizer.best_x is None:
        result.update(x=np.full(len(optimizer.names), np.nan), fun=worst(checked.direction))
    result.update(
        success=reason in ("converged", "target"),
        status=STATUSES.index(reason),
        stop_reason=reason,
        message=optimizer.stop_message or interruption,
    )
    if call.return_all:
        result.update(allvecs=path)
    if call.show:
        print(result)
    return result


def _result(optimizer: Optimizer, batches: int, excesses: dict[Any, Array]) -> "OptimizeResult[Any]":
    from scipy.optimize import OptimizeResult  # slow to import

    result: OptimizeResult[Any] = OptimizeResult()
    result.update(x=optimizer.best_x, fun=optimizer.best_value)
    result.update(nfev=optimizer.evaluations, nit=batches, seed=optimizer.seed)
    if optimizer.best_x is not None:
        constraints = np.array(excesses.get(tuple(optimizer.best_x), optimizer.best_constraints), float)
        constraints[np.isnan(constraints)] = np.inf
        result.update(maxcv=float(constraints.max(initial=0)))
        if len(constraints):
            result.update(constraints=constraints)
    return result


def _asks_to_stop(callback: Callable[..., Any], result: "OptimizeResult[Any]") -> bool:
    """Call back in SciPy's two ways: with the result if the parameter is so named, else with the point."""
    wants_result = _parameter_names(callback) == {"intermediate_result"}
    try:
        callback(intermediate_result=result) if wants_result else callback(result["x"])
    except StopIteration:
        return True
    return False


def _parameter_names(function: Callable[..., Any]) -> set[str]:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # it would evaluate annotations, whose names may not exist at run time
        import annotationlib

        options["annotation_format"] = annotationlib.Format.FORWARDREF
    try:
        return set(inspect.signature(function, **options).parameters)
    except ValueError:  # a built-in without a signature
        return set()
