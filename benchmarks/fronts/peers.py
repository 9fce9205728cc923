"""The other solvers, from the same start. NOMAD takes one point at a time, and the others four."""

import multiprocessing
import os
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import optuna
import PyNomad
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem

from benchmarks.digits.problem import generator
from benchmarks.digits.run import Finished
from benchmarks.fronts.problems import AT_A_TIME
from benchmarks.fronts.run import Run

POPULATION = 20  # pymoo's 100 would spend most of these budgets on its first generation


def nsga2(run: Run) -> None:
    given = run.problem
    sizes = {"n_var": given.n, "n_obj": given.objectives, "n_ieq_constr": given.constraints}
    others = generator(given.name, run.seed, "first").uniform(
        given.low, given.high, (POPULATION - 1, given.n)
    )
    search = NSGA2(pop_size=POPULATION, n_offsprings=AT_A_TIME, sampling=np.vstack([run.start, others]))
    search.setup(Problem(**sizes, xl=given.low, xu=given.high), termination=("n_gen", 10**6), seed=run.seed)
    while True:
        offspring = search.ask()
        values, constraints = map(np.array, zip(*map(run, offspring.get("X")), strict=True))
        offspring.set("F", values, "G", constraints, "H", values[:, :0])
        search.tell(infills=offspring)


def with_optuna(run: Run, sampler: optuna.samplers.BaseSampler) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem, real = run.problem, optuna.distributions.FloatDistribution
    space = {f"x{j}": real(*bounds) for j, bounds in enumerate(zip(problem.low, problem.high, strict=True))}
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)
    study.enqueue_trial(dict(zip(space, run.start, strict=True)))
    while True:
        for trial in [study.ask(space) for _ in range(AT_A_TIME)]:
            values, constraints = run(np.array([trial.params[name] for name in space]))
            for j, constraint in enumerate(constraints.tolist()):
                trial.set_constraint(f"g{j}", constraint)
            study.tell(trial, values.tolist())


def tpe(run: Run) -> None:
    with_optuna(run, optuna.samplers.TPESampler(seed=run.seed, multivariate=True, constant_liar=True))


def gp(run: Run) -> None:
    with_optuna(run, optuna.samplers.GPSampler(seed=run.seed, deterministic_objective=True))


def nomad(run: Run) -> None:
    """In a process of its own, because an exception does not pass through the C++ library."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=_dmulti_mads, args=(run, sender))
    process.start()
    sender.close()
    run.values, run.seconds = receiver.recv()
    process.join()


def _dmulti_mads(outer: Run, sender: Connection) -> None:
    """With its default searches and the progressive barrier. If it stops, it begins again at random."""
    problem, run = outer.problem, Run(outer.problem, outer.seed)
    width, rng = problem.high - problem.low, generator(problem.name, run.seed, "again")

    def evaluate(point: Any) -> int:
        x = problem.low + width * [point.get_coord(j) for j in range(problem.n)]
        try:
            values, constraints = run(np.clip(x, problem.low, problem.high))
        except Finished:
            sender.send((run.values, run.seconds))
            os._exit(0)
        point.setBBO(" ".join(repr(float(number)) for number in (*values, *constraints)).encode())
        return 1

    settings = [
        f"DIMENSION {problem.n}",
        f"BB_OUTPUT_TYPE{' OBJ' * problem.objectives}{' PB' * problem.constraints}",
        "DMULTIMADS_OPTIMIZATION yes",
        "DIRECTION_TYPE ORTHO N+1 NEG",
        f"SEED {run.seed}",
        "DISPLAY_DEGREE 0",
    ]
    start = (run.start - problem.low) / width
    while True:
        before = len(run.values)
        PyNomad.optimize(evaluate, start.tolist(), [0.0] * problem.n, [1.0] * problem.n, settings)
        assert len(run.values) > before, "NOMAD refused its settings"
        start = rng.random(problem.n)
