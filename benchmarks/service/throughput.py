"""Evaluations a second over HTTP on SQLite, against Optuna's ask and tell in-process on SQLite."""

import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import optuna

from benchmarks.service.bench import folder, kinked, verdict
from cartopt_client import Client
from tests.processes import Server

ROUNDS = 5
LEAST = {"one point at a time": 3, "whole batches": 30}
BARE = [sys.executable, str(Path(__file__).with_name("bare.py"))]


def optuna_rate(storage: optuna.storages.RDBStorage, variables: int, seed: int) -> float:
    study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(seed))
    start, trials = time.perf_counter(), 30
    for _ in range(trials):
        trial = study.ask()
        study.tell(trial, kinked([trial.suggest_float(f"x{i}", -2, 2) for i in range(variables)]))
    return trials / (time.perf_counter() - start)


def http_rate(client: Client, count: int | None, variables: int, seed: int) -> float:
    study = client.create_study(x0=[1.0] * variables, seed=seed)
    start, evaluations = time.perf_counter(), 0
    while evaluations < (160 if count else 800) and (points := study.ask(count)):
        study.tell([{"id": point.id, "value": kinked(point.x)} for point in points])
        evaluations += len(points)
    return evaluations / (time.perf_counter() - start)


def run() -> bool:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    met = True
    with (
        folder() as path,
        Server(path / "cartopt.db") as server,
        Server(path / "bare.db", program=BARE) as bare,
        Client(server.url) as ours,
        Client(bare.url) as limit,
    ):
        runners = {"Optuna": partial(optuna_rate, optuna.storages.RDBStorage(f"sqlite:///{path}/optuna.db"))}
        for label, count in zip(LEAST, (1, None), strict=True):
            runners[label] = partial(http_rate, ours, count)
            runners[f"bare, {label}"] = partial(http_rate, limit, count)
        for runner in runners.values():
            runner(2, 0)  # warms up
        for variables in (2, 10):
            rounds = [
                {name: rate(variables, seed) for name, rate in runners.items()} for seed in range(ROUNDS)
            ]
            rates = {name: median(each[name] for each in rounds) for name in runners}
            print(f"{variables} variables: Optuna {rates['Optuna']:.1f} a second")
            for label, least in LEAST.items():
                ratio = median(each[label] / each["Optuna"] for each in rounds)
                met &= ratio >= least
                print(
                    f"  {label:20}{rates[label]:6.0f} a second, {ratio:5.1f} times Optuna"
                    f" (target {least}: {verdict(ratio >= least)}); bare {rates[f'bare, {label}']:.0f}"
                )
    return met
