"""Standard errors on the curves, beside those from the exact Jacobian at the same point."""

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits.problem import HALVES, Array
from benchmarks.fits.curves import Function, curves
from cartopt_core import Optimizer

TINY = 1e-30  # of an imaginary step, which gives derivatives without rounding errors
# The budget for each variable, the batch size, and the significant digits of the residuals.
CASES = {
    "one at a time": (100, 1, 17),
    "8 workers": (100, 8, 17),
    "residuals rounded to 4 digits": (30, 1, 4),
    "stopped after 4 runs a variable": (4, 1, 17),
}


def exact_errors(curve: Function, x: Array) -> Array:
    jacobian = np.array([curve.residuals(x + 1j * TINY * step).imag / TINY for step in np.diag(x)]).T
    residuals = curve.residuals(x)
    variance = residuals @ residuals / (len(residuals) - len(x))
    return np.asarray(x * np.sqrt(variance * (np.linalg.pinv(jacobian) ** 2).sum(axis=1)))


def deviations(curve: Function, budget: int, batch_size: int, digits: int) -> Array:
    """For each parameter, by what share the standard error is wrong. NaN if none is given."""
    rows = enumerate(zip(curve.start, curve.low, curve.high, strict=True))
    optimizer = Optimizer(
        parameters=[{"name": f"p{j}", "start": x, "low": a, "high": b} for j, (x, a, b) in rows],
        fit={"data": {"r": 0}},
        max_evaluations=budget * len(curve.start),
        batch_size=batch_size,
        seed=0,
    )
    while not optimizer.stop_reason:
        points = optimizer.ask()
        optimizer.tell([{"r": [float(f"{r:.{digits}g}") for r in curve.residuals(x)]} for x in points])
    assert optimizer.uncertainty and optimizer.best_x is not None
    given = np.array(list(optimizer.uncertainty["standard_errors"].values()), float)
    return np.abs(given / exact_errors(curve, optimizer.best_x) - 1)


def main() -> None:
    for case, settings in CASES.items():
        for half in HALVES:
            found = np.concatenate(
                [deviations(each, *settings) for each in curves().values() if each.half == half]
            )
            given = found[~np.isnan(found)]
            share = f"{len(given):3} of {len(found)} given"
            print(f"{case:32}{half:10}{share}, the worst off by {given.max(initial=0):.2%}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
