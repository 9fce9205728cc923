"""The best run of a fit: its curves over the data, and the residuals."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard.plots.axes import finite
from app.studies import listing, outcomes
from app.studies.study import StoredStudy
from cartopt_core.problem.fit import Fit
from cartopt_core.problem.points import Array

MOST_POINTS = 1000  # of one curve
MOST_IN_ALL = 10_000

Output = Callable[[str], Array]


def view(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """A panel for each measured series, and one for all the single numbers."""
    fit, best = study.settings.fit, listing.with_ids(connection, study, [study.best_id or 0])
    if fit is None or not best:
        return {"panels": []}
    outputs = outcomes.read_outputs(connection, best)[best[0].id]

    def output(name: str) -> Array:
        return np.array(outputs[name], float, ndmin=1)

    singles = [name for name in fit.measured if len(output(name)) == 1]
    series = [name for name in fit.measured if name not in singles]
    most = min(MOST_POINTS, MOST_IN_ALL // max(1, len(series)))
    panels = [_of_series(fit, name, output, most) for name in series]
    return {"panels": panels + ([_of_singles(fit, singles, output)] if singles else [])}


def _of_series(fit: Fit, name: str, output: Output, most: int) -> dict[str, Any]:
    measured, sigma, used = fit.arrays[name]
    simulated, residuals, axis = output(name), fit.residuals_of(name, output), fit.axis_of(name)
    if axis:
        at, along = fit.arrays[axis][0][used], output(axis)
        order = along.argsort(kind="stable")
        along, simulated = along[order], simulated[order]
    else:
        along = np.arange(1.0, len(simulated) + 1)
        at = along[used] if len(used) > 1 else along
    at, measured, sigma, residuals = np.broadcast_arrays(at, measured[used], sigma[used], residuals)
    data, curve = _telling(residuals, most), _telling(simulated, most)
    return {
        "name": name,
        "along": axis,
        "at": _listed(at[data]),
        "measured": _listed(measured[data]),
        "sigma": _listed(sigma[data]) if name in (fit.sigma or ()) else None,
        "residuals": _listed(residuals[data]),
        "curve": [_listed(along[curve]), _listed(simulated[curve])],
    }


def _of_singles(fit: Fit, names: list[str], output: Output) -> dict[str, Any]:
    """They stand side by side, at 0, 1, 2, ..."""
    panels = [_of_series(fit, name, output, 2) for name in names]
    has_sigma = any(panel["sigma"] for panel in panels)
    return {
        "name": "Single numbers",
        "labels": names,
        "at": list(range(len(names))),
        "measured": [panel["measured"][0] for panel in panels],
        "sigma": [(panel["sigma"] or [0])[0] for panel in panels] if has_sigma else None,
        "residuals": [panel["residuals"][0] for panel in panels],
        "curve": [list(range(len(names))), [panel["curve"][1][0] for panel in panels]],
    }


def _telling(series: Array, most: int) -> Any:
    """About `most` of a series' indices: its ends, and the lowest and the highest of each stretch."""
    if len(series) <= most:
        return slice(None)
    length = math.ceil(2 * len(series) / most)
    stretches = np.pad(np.nan_to_num(series), (0, -len(series) % length), "edge").reshape(-1, length)
    starts = length * np.arange(len(stretches))
    return np.unique([0, len(series) - 1, *(starts + stretches.argmin(1)), *(starts + stretches.argmax(1))])


def _listed(numbers: Array) -> list[float | None]:
    return list(map(finite, numbers.tolist()))
