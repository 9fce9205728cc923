"""The other solvers, one point at a time. Each starts again from its best point when it stops.

DFO-LS has its defaults, in the problem's own units or in those of the bounds. The others work in units of the
start's sizes, on the value divided by the start's. A solver that cannot be told of a crash gets a poor result
in its place.
"""

import math
import multiprocessing
import os
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from typing import Any

import cma
import dfols
import numpy as np
import PyNomad
from scipy import optimize

from benchmarks.digits.problem import Array
from benchmarks.digits.run import Finished
from benchmarks.fits.problems import FitRun

FIRST_STEP = 0.2
LAST_STEP = 1e-10
POOR = 2.0  # times the best value so far


def restarts(run: FitRun) -> Iterator[float]:
    """A factor on the first step, so that a restart does not repeat the run before."""
    rng = np.random.default_rng(run.seed)
    yield 1.0
    while True:
        yield 10 ** rng.uniform(-2, 0)


def with_dfols(run: FitRun, change: Callable[[Array], Array], hides_crashes: bool) -> None:
    low, high = run.fit.low, run.fit.high

    def residuals(x: Array) -> Array:
        found = run.residuals(x.clip(low, high))
        if found is None:
            return run.fit.residuals(run.best_x) * (math.sqrt(POOR) if hides_crashes else math.nan)
        return change(found)

    np.random.seed(run.seed)
    for factor in restarts(run):
        options: dict[str, Any] = {"rhobeg": factor * 0.1 * max(np.abs(run.best_x).max(), 1)}
        if np.isfinite(low).all():
            options = {"rhobeg": factor * 0.1, "bounds": (low, high), "scaling_within_bounds": True}
        try:
            dfols.solve(residuals, run.best_x.copy(), rhoend=LAST_STEP, do_logging=False, **options)
        except (np.linalg.LinAlgError, ValueError):
            continue


def dfo_ls(run: FitRun) -> None:
    with_dfols(run, lambda r: r, hides_crashes=False)


def dfo_ls_with_poor_results(run: FitRun) -> None:
    with_dfols(run, lambda r: r, hides_crashes=True)


def dfo_ls_with_retries(run: FitRun) -> None:
    """After a crash a point very near is tried, and its result is given for the point that was asked."""
    rng, once = np.random.default_rng(run.seed), run.residuals

    def residuals(x: Array) -> Array:
        while (found := once(x)) is None:
            x = x + 1e-12 * (np.abs(x) + 1e-3) * rng.normal(size=len(x))
        return found

    run.residuals = residuals  # type: ignore[method-assign]
    dfo_ls(run)


def dfo_ls_on_powers(run: FitRun) -> None:
    """Squares of these residuals sum to the absolute loss, or to the 8-norm, which is near the worst."""
    power, unit = 0.5 if run.fit.loss == "absolute" else 4, run.fit.f(run.fit.start)
    with_dfols(run, lambda r: np.sign(r) * np.abs(1e3 * r / unit) ** power, hides_crashes=False)


class Scaled:
    def __init__(self, run: FitRun) -> None:
        self.run, self.sizes = run, np.where(run.fit.start != 0, np.abs(run.fit.start), 1)
        self.unit = run.fit.f(run.fit.start)

    @property
    def best(self) -> Array:
        return self.run.best_x / self.sizes

    def value(self, y: Array) -> float:
        return self.run(np.asarray(y) * self.sizes)[0] / self.unit

    def finite_value(self, y: Array) -> float:
        value = self.value(y)
        return value if math.isfinite(value) else POOR * min(self.run.best_value / self.unit, 1)


def cobyqa(run: FitRun) -> None:
    scaled = Scaled(run)
    for factor in restarts(run):
        options = {"initial_tr_radius": factor * FIRST_STEP, "final_tr_radius": LAST_STEP}
        optimize.minimize(scaled.finite_value, scaled.best, method="COBYQA", options=options)


def nelder_mead(run: FitRun) -> None:
    scaled = Scaled(run)
    for factor in restarts(run):
        simplex = scaled.best + factor * FIRST_STEP * np.eye(run.fit.n + 1, run.fit.n, -1)
        options = {"initial_simplex": simplex, "adaptive": True, "xatol": LAST_STEP, "fatol": 0}
        optimize.minimize(scaled.finite_value, scaled.best, method="Nelder-Mead", options=options)


def slsqp_on_bounds(run: FitRun) -> None:
    """It minimizes bounds on the residuals, and takes their slopes from differences."""
    scaled, n, known = Scaled(run), run.fit.n, dict[bytes, Array]()
    count = len(run.fit.residuals(run.fit.start))
    spread = np.tile(np.eye(count) if run.fit.loss == "absolute" else np.ones((count, 1)), (2, 1))
    costs = np.r_[np.zeros(n), np.ones(spread.shape[1])]

    def signed(y: Array) -> Array:
        if y.tobytes() not in known:
            found = run.residuals(y * scaled.sizes)
            known[y.tobytes()] = np.full(count, 1e6) if found is None else found / scaled.unit
        return np.r_[known[y.tobytes()], -known[y.tobytes()]]

    limits = {
        "type": "ineq",
        "fun": lambda z: spread @ z[n:] - signed(z[:n]),
        "jac": lambda z: np.c_[-optimize.approx_fprime(z[:n], signed), spread],
    }
    for factor in restarts(run):
        y = scaled.best * (1 + 1e-4 * (factor - 1))
        sizes = np.abs(signed(y)[:count])
        start = np.r_[y, sizes if run.fit.loss == "absolute" else sizes.max()]
        optimize.minimize(
            costs.__matmul__, start, jac=lambda z: costs, method="SLSQP", constraints=limits, tol=1e-12
        )


def pycma(run: FitRun) -> None:
    scaled = Scaled(run)
    for factor in restarts(run):
        options = {"seed": run.seed + 1, "verbose": -9, "verb_log": 0, "verb_disp": 0}
        cma.fmin2(scaled.finite_value, scaled.best, factor * FIRST_STEP, options=options, eval_initial_x=True)


def nomad(run: FitRun) -> None:
    """In a process of its own, because an exception does not pass through the C++ library."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=nomad_process, args=(Scaled(run), theirs))
    process.start()
    theirs.close()
    run.gained = ours.recv()
    process.join()


def nomad_process(scaled: Scaled, parent: Connection) -> None:
    def evaluate(point: Any) -> int:
        try:
            value = scaled.value(np.array([point.get_coord(i) for i in range(point.size())]))
        except Finished:
            parent.send(scaled.run.gained)
            os._exit(0)
        point.setBBO(repr(float(value)).encode())
        return int(math.isfinite(value))

    for factor in restarts(scaled.run):
        settings = [f"DIMENSION {len(scaled.sizes)}", "BB_OUTPUT_TYPE OBJ", "DISPLAY_DEGREE 0"]
        settings.append(f"INITIAL_FRAME_SIZE * {factor * FIRST_STEP}")
        PyNomad.optimize(evaluate, scaled.best.tolist(), [], [], settings)
