"""What an optimizer has found, as SciPy's `OptimizeResult`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cartopt_core.library.optimizer import Optimizer
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import worst

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def write_result(
    optimizer: Optimizer, settings: Settings, batches: int, excesses: Callable[[Array], Array], named: bool
) -> "OptimizeResult[Any]":
    """`excesses` gives the best point's constraint values. `named`: the user has named the parameters."""
    from scipy.optimize import OptimizeResult  # slow to import

    result: OptimizeResult[Any] = OptimizeResult()
    result.update(x=np.full(len(optimizer.names), np.nan), fun=worst(settings.direction))
    result.update(nfev=optimizer.evaluations, nit=batches, seed=optimizer.seed)
    if (x := optimizer.best_x) is None:
        return result
    constraints = excesses(x)
    constraints[np.isnan(constraints)] = np.inf
    result.update(x=x, fun=optimizer.best_value, maxcv=float(constraints.max(initial=0)))
    where_they_apply = {
        "constraints": constraints if len(constraints) else None,
        "params": optimizer.params(x) if named else None,
        "outputs": optimizer.best_outputs or None,
        "interval": optimizer.best_interval,
        "uncertainty": optimizer.uncertainty,
        "front": optimizer.front if settings.has_front else None,
        "minima": optimizer.minima if settings.scope == "global" else None,
        "advice": optimizer.advice or None,
    }
    result.update({name: value for name, value in where_they_apply.items() if value is not None})
    return result
