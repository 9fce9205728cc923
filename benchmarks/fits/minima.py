"""Writes results/minima.csv: each problem's least value under each loss, as solvers with derivatives find it.

Least squares is solved from the start by SciPy's `least_squares`, and is the published minimum if that is
lower. SLSQP solves the other two, with a variable for each bound on a residual, from the start and from the
least-squares solutions.
"""

import csv
from collections.abc import Callable

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS
from scipy import optimize

from benchmarks.digits.problem import Array
from benchmarks.fits.curves import Function, curves
from benchmarks.fits.problems import LOSSES, RESULTS, more_wild


def with_bounds(residuals: Callable[[Array], Array], x: Array, loss: str) -> float:
    n, least = len(x), LOSSES[loss](residuals(x))
    for _ in range(3):
        sizes, unit = np.abs(residuals(x)), max(least, 1e-9)
        spread = np.eye(len(sizes)) if loss == "absolute" else np.ones((len(sizes), 1))
        scales, costs = np.maximum(np.abs(x), 1e-2), np.r_[np.zeros(n), np.ones(spread.shape[1])]

        def scaled(y: Array, scales: Array = scales, unit: float = unit) -> Array:
            values = residuals(y * scales) / unit
            return np.r_[values, -values]

        both = np.vstack([spread, spread])
        found = optimize.minimize(
            costs.__matmul__,
            np.r_[x / scales, (sizes if loss == "absolute" else [sizes.max()]) / np.float64(unit)],
            jac=lambda z, costs=costs: costs,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda z, both=both: both @ z[n:] - scaled(z[:n]),
                "jac": lambda z, both=both: np.c_[-optimize.approx_fprime(z[:n], scaled), both],
            },
            options={"ftol": 1e-12, "maxiter": 60},
        )
        if not (value := LOSSES[loss](residuals(found.x[:n] * scales))) < least:
            break
        x, least = found.x[:n] * scales, value
    return least


def of_curve(curve: Function) -> float:
    """From the true parameters."""
    options = {
        "x_scale": curve.known,
        "bounds": (curve.low, curve.high),
        "xtol": 1e-14,
        "ftol": 1e-14,
        "gtol": None,
    }
    return float(2 * optimize.least_squares(curve.residuals, curve.known, "cs", **options).cost)


def main() -> None:
    with (RESULTS / "minima.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["problem", *LOSSES])
        for name, (_, residuals, start, _, _, known) in more_wild().items():
            solved = optimize.least_squares(residuals, start, xtol=1e-14, ftol=1e-14, gtol=1e-14)
            published = MORE_WILD_PROBLEMS[name]
            starts = [start, solved.x, *([] if known is None else [known])]
            squares = 2 * solved.cost
            if published["solution_criterion"] < squares * (1 - 1e-5):
                squares = published["solution_criterion"]
            others = [min(with_bounds(residuals, x, loss) for x in starts) for loss in ("absolute", "worst")]
            writer.writerow([name, *(f"{value:.12g}" for value in (squares, *others))])
        writer.writerows([name, f"{of_curve(curve):.12g}", "", ""] for name, curve in curves().items())


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
