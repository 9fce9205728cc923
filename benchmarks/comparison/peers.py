"""The other solvers. Each goes on, restarting if it has to, until the run ends it."""

import math
import multiprocessing
import os
from multiprocessing.connection import Connection
from typing import Any
from unittest import mock

import cma
import numpy as np
import PyNomad
from scipy.optimize import minimize

from benchmarks.comparison.problem import RADIUS, WORKERS
from benchmarks.comparison.run import Finished, Run
from cartopt_core.problem.points import Array

RESTARTS = 1000


def cma_options(run: Run) -> dict[str, Any]:
    options: dict[str, Any] = {"seed": 1000 * run.seed + 1, "verbose": -9, "verb_log": 0, "verb_disp": 0}
    if run.problem.bounds:
        options["bounds"] = list(run.problem.bounds)
    if run.problem.integers:
        options["integer_variables"] = list(range(run.problem.integers))
    return options


def pycma(run: Run, **options: Any) -> None:
    """With the package's own restarts, which double the population."""
    options |= cma_options(run)
    cma.fmin2(None, run.x0, RADIUS / 2, options, parallel_objective=run.batch, restarts=RESTARTS)


def pycma_20(run: Run) -> None:
    pycma(run, popsize=WORKERS)


def lq_cma(run: Run) -> None:
    """Its model cannot take an infinite value, so it gets one that is worse than the recent finite ones."""
    recent = [0.0]

    def finite(x: Array) -> float:
        value = run(x)
        if math.isfinite(value):
            recent[:] = [*recent[-WORKERS:], value]
            return value
        return 2 * max(recent) - min(recent) if len(recent) > 1 else 1e9

    # The points of one call of eval_sequence could be evaluated at the same time.
    population = cma.fitness_models.SurrogatePopulation.EvaluationManager
    evaluate = population.eval_sequence

    def in_one_round(*arguments: Any) -> None:
        run.next_round()
        evaluate(*arguments)

    with mock.patch.object(population, "eval_sequence", in_one_round):
        cma.fmin_lq_surr2(finite, run.x0, RADIUS / 2, cma_options(run), restarts=RESTARTS)


def nelder_mead(run: Run) -> None:
    """Restarts from the best point with a turned simplex. A whole iteration counts as one round."""
    rng, n = np.random.default_rng(run.seed), run.problem.n
    edges = np.eye(n)
    while True:
        run.next_round()
        simplex = run.best_x + RADIUS / 2 * np.vstack([np.zeros(n), edges])
        minimize(
            run,
            run.best_x,
            method="Nelder-Mead",
            bounds=[run.problem.bounds] * n if run.problem.bounds else None,
            callback=lambda _: run.next_round(),
            options={"initial_simplex": simplex, "adaptive": True, "xatol": 1e-9, "fatol": 1e-10}
            | {"maxfev": run.problem.budget},
        )
        edges = np.linalg.qr(rng.normal(size=(n, n)))[0]


def nomad(run: Run) -> None:
    """In a process of its own, because an exception does not pass through the C++ library."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=nomad_process, args=(run, sender))
    process.start()
    sender.close()
    outcome = receiver.recv()
    process.join()
    raise Finished(outcome)


def nomad_process(parent: Run, sender: Connection) -> None:
    """Default settings, but for blocks of up to 20 points. Restarts from the best point."""
    run = Run(parent.problem, parent.seed, parent.seconds)
    problem, n = run.problem, run.problem.n

    def evaluate(block: Any) -> list[bool]:
        points = [block.get_x(k) for k in range(block.size())]
        try:
            values = run.batch(np.array([[point.get_coord(i) for i in range(n)] for point in points]))
        except Finished as finished:
            sender.send(finished.args[0])
            os._exit(0)
        for point, value in zip(points, values, strict=True):
            point.setBBO(repr(min(value, 1e19)).encode())  # it gives up on an infinite value at the start
        return [True] * len(points)

    low, high = ([bound] * n for bound in problem.bounds) if problem.bounds else ([], [])
    for restart in range(problem.budget):
        settings = [
            f"DIMENSION {n}",
            "BB_OUTPUT_TYPE OBJ",
            f"BB_INPUT_TYPE ( {'I ' * problem.integers}{'R ' * (n - problem.integers)})",
            f"BB_MAX_BLOCK_SIZE {WORKERS}",
            f"INITIAL_FRAME_SIZE * {RADIUS / 2}",
            f"SEED {1000 * run.seed + restart}",
            "DISPLAY_DEGREE 0",
        ]
        PyNomad.optimize(evaluate, run.best_x.tolist(), low, high, settings)


def pure_random_search(run: Run) -> None:
    rng = np.random.default_rng(run.seed)
    while True:
        run.batch(run.x0 + rng.uniform(-RADIUS, RADIUS, (WORKERS, run.problem.n)))


def controlled_random_search(run: Run) -> None:
    """Price's method as the paper describes it, with 35n points, but making 20 trials at a time."""
    rng, n = np.random.default_rng(run.seed), run.problem.n
    points = run.x0 + rng.uniform(-RADIUS, RADIUS, (35 * n, n))
    values = np.array(run.batch(points))
    while True:
        chosen = points[rng.random((WORKERS, len(points))).argsort()[:, : n + 1]]
        trials = 2 * chosen[:, 1:].mean(1) - chosen[:, 0]
        points, values = np.vstack([points, trials]), np.append(values, run.batch(trials))
        kept = values.argsort(kind="stable")[: 35 * n]
        points, values = points[kept], values[kept]
