"""Generated problems whose bounds are far wider than their answer: who solves them, and who stops too soon.

docs/benchmarks/scales.md describes the family and the score.
"""

import argparse
import statistics
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize

import cartopt_core
from cartopt_core.problem.points import Array

SOLVED = 1e-4  # every minimum is 0
BUDGET = 2000  # for each variable
TIMES = np.linspace(0, 5, 12)


def _decays(u: Array) -> Array:
    """A decay curve for each pair of amplitude and rate. A last amplitude has the rate 1."""
    rates = np.append(u[1::2], np.ones(len(u) % 2))
    return np.asarray(u[::2, None] * np.exp(np.minimum(-rates[:, None] * TIMES, 200)))


def _rosenbrock(r: Array) -> float:
    return float((100 * (r[1:] - r[:-1] ** 2) ** 2 + (1 - r[:-1]) ** 2).sum())


# Each takes the variables and the answer in units of their size, and their difference after a linear map.
SHAPES: dict[str, Callable[[Array, Array, Array], Any]] = {
    "quadratic": lambda u, answer, z: z @ z,
    "valley": lambda u, answer, z: _rosenbrock(u / answer),
    "decay fit": lambda u, answer, z: ((_decays(u) - _decays(answer)) ** 2).sum(),
    "logarithm": lambda u, answer, z: np.log1p(z * z).sum(),
    "absolute sum": lambda u, answer, z: np.abs(z).sum(),
    "worst case": lambda u, answer, z: np.abs(z).max(),
    "absolute fit": lambda u, answer, z: np.abs(_decays(u) - _decays(answer)).sum(),
    "penalty": lambda u, answer, z: z[1:] @ z[1:] + 3 * abs(z[0]),
}


@dataclass(frozen=True)
class Problem:
    shape: str
    size: Array  # of each variable
    answer: Array
    mixing: Array
    low: Array
    high: Array
    start: Array | None

    def __call__(self, x: Array) -> float:
        u, answer = x / self.size, self.answer / self.size
        return float(SHAPES[self.shape](u, answer, self.mixing @ (u - answer)))

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.low.tolist(), self.high.tolist(), strict=True))


def generate(seed: int, index: int) -> Problem:
    rng = np.random.default_rng([seed, index])
    n = int(rng.integers(2, 9))
    mixed_sizes, mixed_widths, near_bound, has_start = rng.random(4) < 0.5
    size = 10 ** rng.uniform(-3, 3, n if mixed_sizes else 1) * np.ones(n)
    width = 10 ** rng.uniform(1, 10, n if mixed_widths else 1) * size
    answer = rng.uniform(0.5, 2, n) * size
    low, high = -rng.uniform(0.2, 1, n) * width, rng.uniform(0.5, 1, n) * width
    if near_bound:
        low = answer * rng.choice([0, 0.9, 0.999], n)
    mixing = np.geomspace(1, 10, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n))).Q
    start = rng.uniform(np.maximum(low, 0.2 * answer), 2.5 * answer) if has_start else None
    return Problem(list(SHAPES)[index % len(SHAPES)], size, answer, mixing, low, high, start)


def search(problem: Problem, method: str, seed: int) -> scipy.optimize.OptimizeResult:
    parameters = [
        {"name": f"x{j}", "low": low, "high": high}
        | ({} if problem.start is None else {"start": float(problem.start[j])})
        for j, (low, high) in enumerate(problem.bounds)
    ]
    budget = BUDGET * len(parameters)
    return cartopt_core.minimize(
        problem, parameters=parameters, method=method, seed=seed, max_evaluations=budget
    )


def peer_solves(problem: Problem) -> bool:
    """Whether Nelder-Mead or COBYQA does, from the same start. Without one, that is the middle of the box."""
    start = problem.low / 2 + problem.high / 2 if problem.start is None else problem.start
    budget = BUDGET * len(start)
    peers: Any = {
        "Nelder-Mead": {"maxfev": budget, "xatol": 1e-10, "fatol": 1e-10, "adaptive": True},
        "COBYQA": {"maxfev": budget // 4, "f_target": SOLVED, "final_tr_radius": 1e-10},
    }
    with warnings.catch_warnings(action="ignore"):
        return any(
            scipy.optimize.minimize(problem, start, method=name, bounds=problem.bounds, options=options).fun
            <= SOLVED
            for name, options in peers.items()
        )


def gain_nearby(problem: Problem, x: Array) -> float:
    """The most that Nelder-Mead gains from `x`, with simplices from the answer's size down to 1e-6 of it."""
    value = lowest = problem(x)
    rng, n = np.random.default_rng(0), len(x)
    for scale in np.logspace(0, -6, 7):
        if value <= SOLVED or value - lowest > SOLVED:
            break
        corners = x + scale * problem.size * np.linalg.qr(rng.normal(size=(n, n))).Q
        simplex = np.vstack([x, corners.clip(problem.low, problem.high)])
        options: Any = {"maxfev": 500 * n, "xatol": 0, "fatol": 1e-9, "adaptive": True}
        options["initial_simplex"] = simplex
        run = scipy.optimize.minimize(
            problem, x, method="Nelder-Mead", bounds=problem.bounds, options=options
        )
        lowest = min(lowest, run.fun)
    return float(value - lowest)


def report(method: str, problems: dict[int, Problem], by_peers: set[int] | None) -> None:
    solved, false, reasons, evaluations = set(), 0, Counter[str](), []
    for index, problem in problems.items():
        run = search(problem, method, index)
        is_false = run.stop_reason == "converged" and gain_nearby(problem, run.x) > SOLVED
        false += is_false
        reasons[run.stop_reason] += 1
        evaluations.append(run.nfev)
        if run.fun <= SOLVED:
            solved.add(index)
        else:
            print(
                f"  {method} missed {index} ({problem.shape}, {len(run.x)} variables): {run.fun:.1e} after "
                f"{run.nfev}, {'FALSELY ' * is_false}{run.stop_reason}",
                flush=True,
            )
    share = "" if by_peers is None else f", and {len(solved & by_peers)} of the peers' {len(by_peers)}"
    print(
        f"{method}: solved {len(solved)} of {len(problems)}{share}. Falsely converged: {false}. "
        f"Median evaluations: {statistics.median(evaluations):.0f}. Stop reasons: {dict(reasons)}.",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="of the generator; 1 was used in development")
    parser.add_argument("--count", type=int, default=200, help="how many problems")
    parser.add_argument("--method", choices=["adaptive", "cartopt"], help="only this method")
    parser.add_argument("--no-peers", action="store_true", help="leave out Nelder-Mead and COBYQA")
    args = parser.parse_args()
    problems = {index: generate(args.seed, index) for index in range(args.count)}
    by_peers = None if args.no_peers else {index for index, p in problems.items() if peer_solves(p)}
    for method in [args.method] if args.method else ["adaptive", "cartopt"]:
        report(method, problems, by_peers)


if __name__ == "__main__":
    main()
