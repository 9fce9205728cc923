"""Standard errors on the curves, beside those from the exact Jacobian at the same point."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits.problem import HALVES, Array, generator
from benchmarks.fits.curves import Function, curves
from cartopt_core import Optimizer

TINY = 1e-30  # of an imaginary step, which gives derivatives without rounding errors


class Case(NamedTuple):
    budget: int  # for each variable
    batch_size: int = 1
    digits: int = 17  # significant ones, of each residual
    scatter: float = 0.0  # added at random to each residual, as a share of the measurements' errors
    noise: bool = False


CASES = {
    "one at a time": Case(100),
    "8 workers": Case(100, batch_size=8),
    "residuals rounded to 4 digits": Case(30, digits=4),
    "stopped after 4 runs a variable": Case(4),
    "rough by 0.5% of the errors": Case(25, scatter=0.005),
    "noise of 5% of the errors": Case(60, batch_size=8, scatter=0.05, noise=True),
    "noise of 50% of the errors": Case(60, batch_size=8, scatter=0.5, noise=True),
}


def exact_errors(curve: Function, x: Array) -> Array:
    jacobian = np.array([curve.residuals(x + 1j * TINY * step).imag / TINY for step in np.diag(x)]).T
    residuals = curve.residuals(x)
    variance = residuals @ residuals / (len(residuals) - len(x))
    return np.asarray(x * np.sqrt(variance * (np.linalg.pinv(jacobian) ** 2).sum(axis=1)))


def deviations(curve: Function, case: Case) -> Array:
    """For each parameter, by what share the standard error is wrong. NaN if none is given."""
    rows = enumerate(zip(curve.start, curve.low, curve.high, strict=True))
    optimizer = Optimizer(
        parameters=[{"name": f"p{j}", "start": x, "low": a, "high": b} for j, (x, a, b) in rows],
        fit={"data": {"r": 0}},
        max_evaluations=case.budget * len(curve.start),
        batch_size=case.batch_size,
        noise=case.noise,
        seed=0,
    )
    rng, errors = generator("scatter"), curve.residuals(curve.known)

    def outputs(x: Array) -> dict[str, list[float]]:
        residuals = curve.residuals(x) + rng.normal(0, case.scatter * errors.std(), len(errors))
        return {"r": [float(f"{r:.{case.digits}g}") for r in residuals]}

    while not optimizer.stop_reason:
        optimizer.tell(list(map(outputs, optimizer.ask())))
    assert optimizer.uncertainty and optimizer.best_x is not None
    given = np.array(list(optimizer.uncertainty["standard_errors"].values()), float)
    return np.abs(given / exact_errors(curve, optimizer.best_x) - 1)


def main() -> None:
    for label, case in CASES.items():
        for half in HALVES:
            found = np.concatenate(
                [deviations(each, case) for each in curves().values() if each.half == half]
            )
            given = found[~np.isnan(found)]
            share = f"{len(given):3} of {len(found)} given"
            print(f"{label:32}{half:10}{share}, the worst off by {given.max(initial=0):.2%}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
