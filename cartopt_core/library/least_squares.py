"""`least_squares`: a fit in one call, with the conventions of SciPy's function of that name."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.library.optimizer import Optimizer
from cartopt_core.library.residuals import Residuals
from cartopt_core.library.scipy_method import asks_to_stop
from cartopt_core.problem.fields import LARGEST_REAL, SettingsError, one_of, whole
from cartopt_core.problem.parameters import MOST_VARIABLES
from cartopt_core.problem.points import Array

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

STATUSES = {"converged": 2, "target": 2, "max_evaluations": 0, "stopped": -2}
OTHER_STATUS = -3  # SciPy has none for a search that stalled or diverged, or found no finite value
NOT_OFFERED = ("fit", "minimize", "maximize", "parameters", "constraints", "direction", "noise")


def least_squares(
    fun: Callable[..., ArrayLike | None],
    x0: ArrayLike,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: str | Callable[[Array], Array] = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: tuple[Any, ...] = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    **settings: Any,
) -> "OptimizeResult[Any]":
    """Minimize half the sum of squares of `fun(x, *args, **kwargs)` from `x0`, without derivatives.

    The arguments and the result are those of `scipy.optimize.least_squares`. `bounds` is `(lower, upper)`.
    A run that returns None, NaN or infinity has failed, and the search goes on. `max_nfev` counts every call
    of `fun`. `loss` may also be "absolute" or "worst". `workers` is a number of processes, or a function
    like `map`. Further keywords are a study's search settings, such as `seed` and `batch_size`.

    `method`, the tolerances and the options for derivatives have no effect. The result also has
    `stop_reason` and `uncertainty`, as `Optimizer` has them.
    """
    _check_functions(fun, args, kwargs, callback)
    _check_options(jac, method, verbose, settings)
    start = _start(x0)
    low, high = _bounds(bounds, start)
    residuals = Residuals(loss, f_scale, np.where(start != 0, np.abs(start), 1))
    defaults = {
        "batch_size": _batch_size(workers),
        "max_evaluations": _budget(max_nfev, len(start)),
        "radius": _radius(x_scale, len(start)),
    }
    rows = enumerate(zip(start, low, high, strict=True), 1)
    optimizer = Optimizer(
        parameters=[{"name": f"x{j}", "start": x, "low": a, "high": b} for j, (x, a, b) in rows],
        fit={"data": {"residuals": 0}, "loss": residuals.fit_loss},
        **defaults | settings,
    )

    evaluate, batches, is_stopped = partial(_call, fun, args, kwargs or {}), 0, False
    with _mapping(workers) as map_points:
        while not optimizer.stop_reason and not is_stopped:
            points = optimizer.ask()
            optimizer.tell(list(map(residuals.outputs, points, map_points(evaluate, list(points)))))
            batches += 1
            residuals.keep_near(optimizer.best_x)
            if optimizer.best_x is not None and (callback or verbose == 2):
                progress = _progress(optimizer, residuals, batches)
                if verbose == 2:
                    print(f"{progress.nfev:6} evaluations, cost {progress.cost:.6e}")
                is_stopped = bool(callback and asks_to_stop(callback, progress))

    result = _result(optimizer, residuals, batches, low, high)
    if verbose:
        print(f"{result.message}\nFunction evaluations {result.nfev}, final cost {result.cost:.4e}.")
    return result


def _call(fun: Callable[..., Any], args: tuple[Any, ...], kwargs: Mapping[str, Any], x: Array) -> Any:
    return fun(x.copy(), *args, **kwargs)


def _check_functions(fun: Any, args: Any, kwargs: Any, callback: Any) -> None:
    for name, given, is_right, wanted in (
        ("fun", fun, callable(fun), "a function"),
        ("args", args, np.iterable(args), "a tuple, such as (a,)"),
        ("kwargs", kwargs, kwargs is None or isinstance(kwargs, Mapping), "a dict"),
        ("callback", callback, callback is None or callable(callback), "a function"),
    ):
        if not is_right:
            raise SettingsError(f"{name}: must be {wanted}, not {given!r:.40}")


def _check_options(jac: Any, method: Any, verbose: Any, settings: Mapping[str, Any]) -> None:
    if callable(jac):
        warnings.warn("CARTopt uses no derivatives: jac is ignored.", RuntimeWarning, stacklevel=3)
    elif jac is not None:
        one_of("2-point", "3-point", "cs").check("jac", jac)
    one_of("trf", "dogbox", "lm", "adaptive").check("method", method)
    if verbose not in (0, 1, 2):
        raise SettingsError(f"verbose: must be 0, 1 or 2, not {verbose!r:.40}")
    for name in NOT_OFFERED:
        if settings.get(name):
            raise SettingsError(f"{name}: least_squares does not take it; use Optimizer with fit")


def _start(x0: Any) -> Array:
    try:
        start = np.array([] if np.iscomplexobj(x0) else x0, float, ndmin=1)
        if start.ndim == 1 and 1 <= len(start) <= MOST_VARIABLES and np.isfinite(start).all():
            return start
    except (TypeError, ValueError):
        pass
    raise SettingsError(
        f"x0: must be a flat list of 1 to {MOST_VARIABLES} finite, real numbers, not {x0!r:.40}"
    )


def _bounds(bounds: Any, start: Array) -> tuple[Array, Array]:
    try:
        ends: Any = (
            (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else (None, None) if bounds is None else bounds
        )
        low, high = (
            np.broadcast_to(np.where(np.equal(end, np.array(None)), side * np.inf, end), start.shape).astype(
                float
            )
            for end, side in zip(ends, (-1, 1), strict=True)
        )
    except (TypeError, ValueError):
        raise SettingsError(
            f"bounds: give (lower, upper), each one number or {len(start)}; not a pair for each variable"
        ) from None
    if np.isnan([low, high]).any():
        raise SettingsError("bounds: has NaN; give infinity for no bound")
    if (low > high).any():
        raise SettingsError(f"bounds: for x0[{(low > high).argmax()}], the lower is above the upper")
    if (outside := (start < low) | (start > high)).any():
        raise SettingsError(f"x0[{outside.argmax()}]: is outside the bounds, which are (lower, upper)")
    return np.where(low >= -LARGEST_REAL, low, -np.inf), np.where(high <= LARGEST_REAL, high, np.inf)


def _budget(max_nfev: Any, count: int) -> int | None:
    if max_nfev is None:
        return 100 * count * (count + 1)
    return None if max_nfev == math.inf else int(whole(1).check("max_nfev", max_nfev))


def _radius(x_scale: Any, count: int) -> Any:
    """One number for all variables says nothing about their sizes."""
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return None
    try:
        scales = np.broadcast_to(np.array(x_scale, float), count)
        if (np.isfinite(scales) & (scales > 0)).all():
            return scales if np.ndim(x_scale) else None
    except (TypeError, ValueError):
        pass
    raise SettingsError(f'x_scale: must be "jac", one number above 0, or {count} of them')


def _batch_size(workers: Any) -> int:
    """How many workers a function has is not known, so it gets a batch for a usual computer."""
    if workers is None:
        return 1
    return (
        os.cpu_count() or 1 if callable(workers) or workers == -1 else int(whole(1).check("workers", workers))
    )


@contextmanager
def _mapping(workers: Any) -> Iterator[Callable[..., Any]]:
    if callable(workers) or workers in (None, 1):
        yield workers if callable(workers) else map
        return
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(_batch_size(workers)) as pool:
        yield pool.map


def _progress(optimizer: Optimizer, residuals: Residuals, batches: int) -> "OptimizeResult[Any]":
    from scipy.optimize import OptimizeResult  # slow to import

    x, value = optimizer.best_x, optimizer.best_value
    result: OptimizeResult[Any] = OptimizeResult()
    result.update(x=np.full(len(optimizer.names), np.nan) if x is None else x, fun=residuals.at(x))
    result.update(cost=math.inf if value is None else value / 2 if residuals.fit_loss == "squares" else value)
    result.update(nfev=optimizer.evaluations, nit=batches)
    return result


def _result(
    optimizer: Optimizer, residuals: Residuals, batches: int, low: Array, high: Array
) -> "OptimizeResult[Any]":
    result, reason = _progress(optimizer, residuals, batches), optimizer.stop_reason or "stopped"
    jacobian, gradient = residuals.slopes(optimizer.best_x, low < high)
    active = np.where(result.x <= low, -1, np.where(result.x >= high, 1, 0))
    is_free = (low < high) & ~(active * gradient < 0)
    result.update(
        jac=jacobian,
        grad=gradient,
        optimality=float(np.abs(gradient[is_free]).max(initial=0)),
        active_mask=active,
        njev=None,
        status=STATUSES.get(reason, OTHER_STATUS),
        success=STATUSES.get(reason, OTHER_STATUS) > 0,
        message=optimizer.stop_message or "The callback raised StopIteration.",
        stop_reason=reason,
        uncertainty=optimizer.uncertainty,
        seed=optimizer.seed,
    )
    return result
