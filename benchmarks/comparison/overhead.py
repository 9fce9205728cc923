"""The solvers' own CPU time, and the size of a saved search, early and late in a study."""

import contextlib
import json
import time
from collections.abc import Callable

import numpy as np

from benchmarks.comparison import hard_problems, ours, peers
from benchmarks.comparison.problem import Problem
from benchmarks.comparison.run import Finished, Run
from benchmarks.comparison.tables import table
from cartopt_core.problem.points import key
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Result

WINDOW = 30  # iterations that are timed together


def against_lq() -> str:
    """Whole runs on the second set's problems in 10 variables, taking turns, objectives included."""
    rows = []
    for problem in (p for p in hard_problems.problems() if p.n == 10):
        mine, theirs = (per_evaluation(solve, problem) for solve in (ours.solve, peers.lq_cma))
        rows.append([problem.name, f"{mine * 1e3:.2f}", f"{theirs * 1e3:.2f}", f"{mine / theirs:.2f}"])
    return table(["problem", "adaptive, ms", "lq-CMA-ES, ms", "ratio"], rows)


def per_evaluation(solve: Callable[[Run], None], problem: Problem) -> float:
    run = Run(problem, seed=1)
    with contextlib.suppress(Finished):
        solve(run)
    return run.outcome("solved").seconds / run.evaluations


def by_size_and_age() -> str:
    rows = [[method, n, *ageing(method, n)] for method in ("cartopt", "adaptive") for n in (2, 10, 50, 200)]
    return table(["method", "n", "iterations", "ms an evaluation", "snapshot, kB", "then", "ms", "kB"], rows)


def ageing(method: str, n: int) -> list[str]:
    """Turns as the service makes them, with loading and saving, on a sum of kinks. A stop is resumed.

    The first window begins when the method's memory is full, and the second at two or three times that age.
    """
    settings = Settings.from_dict({"x0": [1.0] * n, "method": method, "seed": 1})
    full = max(40, 2 * n) if method == "cartopt" else 40
    stored, known, results = json.dumps(Engine(settings).snapshot()), {}, list[Result]()
    seconds, sizes = [], []

    for _ in range((2 if n > 50 else 3) * full + WINDOW):
        began = time.process_time()
        engine = Engine.from_snapshot(settings, json.loads(stored))
        engine.resume()
        proposals = engine.turn(results, lambda keys: {k: known[k] for k in keys if k in known})
        stored = json.dumps(engine.snapshot())
        seconds.append(time.process_time() - began)
        sizes.append(len(stored))
        results = [Result(len(known) + i, p.x, float(np.abs(p.x).sum())) for i, p in enumerate(proposals)]
        known.update({key(result.x): result for result in results})
    figures = []
    for first in (full, len(sizes) - WINDOW):
        window = slice(first, first + WINDOW)
        milliseconds = 1e3 * np.mean(seconds[window]) / settings.batch_size
        figures += [f"{first}-{first + WINDOW}", f"{milliseconds:.2f}", f"{max(sizes[window]) / 1e3:,.0f}"]
    return figures
