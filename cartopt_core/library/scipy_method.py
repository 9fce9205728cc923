"""`minimize`: the whole search in one call, with SciPy's conventions."""

import inspect
import sys
from collections.abc import Callable, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.library.constraint_groups import group_count, grouped
from cartopt_core.library.optimizer import Optimizer
from cartopt_core.library.scipy_constraints import read_constraints
from cartopt_core.library.scipy_options import translate
from cartopt_core.library.scipy_result import write_result
from cartopt_core.problem.fields import SettingsError
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.requirements import KnownRequirement
from cartopt_core.problem.settings import Settings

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

    `fun` returns a number, or a dict of named outputs. With `noise`, it may take the keyword `seed`.
    `bounds`, `constraints` and `callback` are as in SciPy. `constraints` may instead be a count, and `fun`
    then returns `(value, constraint values)`. The other keywords are the settings of `Optimizer`, or the
    options of SciPy's derivative-free methods.

    >>> result = minimize(lambda x: abs(x[0] - 2) + x[1] ** 2, [0, 1], method="adaptive", target=1e-8, seed=1)
    >>> result.stop_reason, round(float(result.x[0]), 3)
    ('target', 2.0)
    """
    args = args if isinstance(args, tuple) else (args,)
    call = translate(x0, bounds, settings)
    counted = np.isscalar(constraints)
    ordinary, known = read_constraints(None if counted else constraints)
    checked = _checked({"constraints": constraints if counted else 0, **call.settings}, known)
    start = checked.space.coordinates(checked.search_space.x0)
    count = checked.constraints if counted else group_count(len(ordinary.excesses_at(start)))
    optimizer = Optimizer(**checked.to_dict() | {"constraints": count})
    takes_seed = checked.noise and "seed" in _parameter_names(fun)
    excesses: dict[bytes, Array] = {}  # at the best point, and at the points of this batch

    def evaluate(x: Array, seed: int) -> Any:
        value = fun(x.copy(), *args, seed=seed) if takes_seed else fun(x.copy(), *args)
        if not ordinary.constraints:
            return value
        excesses[key(x)] = ordinary.excesses_at(x)
        return value, grouped(excesses[key(x)] - call.constraint_tolerance)

    def constraints_at_best(x: Array) -> Array:
        values = np.array(optimizer.best_constraints, float)
        if ordinary.constraints:  # as they were before they were grouped
            values = np.concatenate([excesses[key(x)], values[count:]])
        rest = [np.abs(each.excesses_at(x)) if each.is_equality else each.excesses_at(x) for each in known]
        return np.concatenate([values, *rest])

    def result_so_far() -> "OptimizeResult[Any]":
        return write_result(optimizer, checked, batches, constraints_at_best, "parameters" in settings)

    interruption, batches, path = None, 0, [start.copy()]
    while not optimizer.stop_reason and not interruption:
        points = optimizer.ask()
        optimizer.tell(
            [evaluate(x, seed) for x, seed in zip(points, optimizer.seeds or repeat(0), strict=False)]
        )
        batches += 1
        if batches >= call.max_iterations:
            interruption = f"The limit of {batches} iterations was reached."
        if (best := optimizer.best_x) is None:
            excesses = {}
            continue
        path.append(best)
        excesses = {key(best): excesses[key(best)] if key(best) in excesses else ordinary.excesses_at(best)}
        if callback and asks_to_stop(callback, result_so_far()):
            interruption = "The callback raised StopIteration."

    reason = optimizer.stop_reason or "stopped"
    result = result_so_far()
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


def _checked(settings: dict[str, Any], known: Sequence[KnownRequirement]) -> Settings:
    if not known:
        return Settings.from_dict(settings)
    own = Settings.from_dict(settings).require
    try:
        return Settings.from_dict(settings | {"require": [*own, *known]})
    except SettingsError as error:
        raise SettingsError(str(error).replace("require:", "constraints:", 1)) from None


def asks_to_stop(callback: Callable[..., Any], result: "OptimizeResult[Any]") -> bool:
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
