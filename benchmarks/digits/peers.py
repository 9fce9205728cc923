"""The other solvers, one point at a time. Each restarts when it stops, until the run ends it."""

import math
import multiprocessing
import os
from multiprocessing.connection import Connection
from typing import Any

import cma
import cmaes
import numpy as np
import optuna
import PyNomad
from scipy import optimize

from benchmarks.digits.run import Finished
from benchmarks.digits.scaled import ScaledRun

LAST_STEP = 1e-8
RESTARTS = 9


def powell(run: ScaledRun, method: str, first_step: str, **options: Any) -> None:
    constraints = optimize.NonlinearConstraint(run.constraints, -np.inf, 0) if run.constrained else ()
    step = 0.2 if run.constrained or run.problem.crashes else 0.3
    for restart, start in enumerate(run.starts()):
        options[first_step] = step * (run.rng.uniform(0.2, 1) if restart else 1)
        bounds = [(0, 1)] * run.n
        optimize.minimize(
            run.mild_value, start, method=method, bounds=bounds, constraints=constraints, options=options
        )


def cobyqa(run: ScaledRun) -> None:
    powell(run, "COBYQA", "initial_tr_radius", final_tr_radius=LAST_STEP, maxfev=run.run.budget)


def cobyla(run: ScaledRun) -> None:
    powell(run, "COBYLA", "rhobeg", tol=LAST_STEP, maxiter=run.run.budget)


def dual_annealing(run: ScaledRun) -> None:
    for start in run.starts():
        optimize.dual_annealing(run.value, [(0, 1)] * run.n, x0=start, rng=run.new_seed())


def with_cma(run: ScaledRun, minimize: Any, **keywords: Any) -> None:
    """Whole numbers keep their own units, which pycma's handling of integers needs.

    It stops at differences of 1e-8 of a typical error, so that it restarts once the digits no longer count.
    """
    problem, starts = run.problem, run.starts()
    width = np.where(problem.whole, problem.high - problem.low + 1, 1)
    shift = problem.whole / 2
    if run.constrained:
        keywords["constraints"] = lambda y: list(run.constraints((y + shift) / width))
    while True:
        options = {"seed": run.new_seed(), "verbose": -9, "verb_log": 0, "verb_disp": 0, "tolfun": 1e-8}
        options["bounds"] = [np.zeros(run.n), width - problem.whole]
        if problem.whole.any():
            options |= {"integer_variables": np.flatnonzero(problem.whole).tolist(), "CMA_stds": width}
        minimize(
            lambda y: run.value((y + shift) / width),
            lambda: np.clip(next(starts) * width - shift, 0, width - problem.whole),
            run.step,
            options=options,
            **keywords,
        )


def bipop(run: ScaledRun) -> None:
    with_cma(run, cma.fmin2, restarts=RESTARTS, bipop=True)


def lq_cma(run: ScaledRun) -> None:
    with_cma(run, cma.fmin_lq_surr2, restarts=RESTARTS)


def cma_lagrangian(run: ScaledRun) -> None:
    with_cma(run, cma.fmin_con2)


def catcma(run: ScaledRun) -> None:
    """With margin. Every label begins equally likely, as its authors advise."""
    problem = run.problem
    real, integer, choice = (np.array(problem.kinds) == kind for kind in ("real", "integer", "choice"))
    counts = (problem.high - problem.low + 1).astype(int)
    for start in run.starts():
        mean = np.r_[start[real], problem.to_unit(problem.from_unit(start))[integer]]
        search = cmaes.CatCMAwM(
            x_space=[[0, 1]] * real.sum() or None,
            z_space=[(np.arange(count) + 0.5) / count for count in counts[integer]] or None,
            c_space=counts[choice].tolist() or None,
            mean=mean,
            cov=np.eye(len(mean)),
            sigma=run.step,
            seed=run.new_seed(),
        )
        lows: list[float] = []
        while not search.should_stop() and (len(lows) < 10 or np.ptp(lows[-10:]) > 1e-8):
            results = []
            for _ in range(search.population_size):
                point, u = search.ask(), np.empty(run.n)
                u[real], u[integer] = point.x, point.z
                if choice.any():
                    u[choice] = (point.c.argmax(1) + 0.5) / counts[choice]
                results.append((point, run.value(u)))
            search.tell(results)
            lows.append(min(value for _, value in results))


def with_optuna(run: ScaledRun, sampler: optuna.samplers.BaseSampler) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, types, space = run.problem, optuna.distributions, {}
    for i, (kind, low, high) in enumerate(zip(problem.kinds, problem.low, problem.high, strict=True)):
        if kind == "real":
            space[f"x{i}"] = types.FloatDistribution(low, high)
        elif kind == "integer":
            space[f"x{i}"] = types.IntDistribution(int(low), int(high))
        else:
            space[f"x{i}"] = types.CategoricalDistribution(range(int(high) + 1))
    study = optuna.create_study(sampler=sampler)
    start = [int(x) if whole else x for x, whole in zip(problem.start, problem.whole, strict=True)]
    study.enqueue_trial(dict(zip(space, start, strict=True)))
    while True:
        trial = study.ask(space)
        u = problem.to_unit(np.array([trial.params[name] for name in space], float))
        value = run.value(u)
        for i, constraint in enumerate(run.constraints(u)):
            trial.set_constraint(f"c{i}", constraint)
        study.tell(trial, value)


def tpe(run: ScaledRun) -> None:
    with_optuna(run, optuna.samplers.TPESampler(seed=run.new_seed(), multivariate=True, constant_liar=False))


def gp(run: ScaledRun) -> None:
    with_optuna(run, optuna.samplers.GPSampler(seed=run.new_seed(), deterministic_objective=True))


def nomad(run: ScaledRun) -> None:
    """In a process of its own, because an exception does not pass through the C++ library."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=nomad_process, args=(run, sender))
    process.start()
    sender.close()
    run.run.gained = receiver.recv()
    process.join()


def nomad_process(run: ScaledRun, sender: Connection) -> None:
    """Default searches and progressive barrier. It is told of a crash, and takes a choice as an integer."""
    problem = run.problem
    width, shift = np.where(problem.whole, problem.high - problem.low + 1, 1), problem.whole / 2

    def evaluate(point: Any) -> int:
        try:
            y = np.array([point.get_coord(i) for i in range(run.n)])
            value, constraints = run.evaluate((y + shift) / width)
        except Finished:
            sender.send(run.run.gained)
            os._exit(0)
        if math.isnan(value):
            return 0
        point.setBBO(" ".join(repr(float(number)) for number in (value, *constraints)).encode())
        return 1

    def row(entries: Any) -> str:
        return f"( {' '.join(map(str, entries))} )"

    steps = np.where(problem.whole, np.ceil(run.step * (width - 1)), run.step)
    for start in run.starts():
        settings = [
            f"DIMENSION {run.n}",
            f"BB_OUTPUT_TYPE OBJ{' PB' * len(problem.constraint_sizes)}",
            f"BB_INPUT_TYPE {row(np.where(problem.whole, 'I', 'R'))}",
            f"INITIAL_FRAME_SIZE {row(steps)}",
            f"MIN_FRAME_SIZE {row(np.where(problem.whole, 1, LAST_STEP))}",
            f"SEED {run.new_seed() % 1000}",  # it takes time in proportion to the seed
            "DISPLAY_DEGREE 0",
        ]
        y = np.where(problem.whole, problem.from_unit(start) - problem.low, start)
        PyNomad.optimize(evaluate, y.tolist(), [0.0] * run.n, (width - problem.whole).tolist(), settings)
