"""Studies that mix the features at random keep the rules that hold for all."""

import json
import math
import warnings
from random import Random

import pytest

from cartopt_core import Optimizer

PARAMETERS = [
    {"name": "length", "low": -3, "high": 5},
    {"name": "gain", "low": 1e-4, "high": 1e3, "log": True, "start": 0.5},
    {"name": "wall", "low": 0.1, "high": 2.1, "step": 0.2},
    {"name": "stages", "low": 1, "high": 4, "integer": True},
    {"name": "metal", "choices": ["steel", "tin", "=copper"]},
    {"name": "size", "choices": [1, 2.2, 4.7]},
    {"name": "fixed", "low": 2, "high": 2},
]
TIMES = [0.0, 0.5, 1.0, 1.5, 2.0]
GOALS = [
    {"minimize": "cost"},
    {"maximize": "-cost"},
    {"minimize": "max(abs(curve))"},
    {"minimize": "cost", "method": "cartopt"},
    {"minimize": ["cost", "other"]},
    {"minimize": ["cost", "max(curve)"], "maximize": "other"},
    {"fit": {"data": {"curve": [1, None, 0.5, 0.2, 0]}}},
    {"fit": {"data": {"time": [0.2, 1.9], "curve": [1, 0.3]}, "along": "time", "loss": "worst"}},
    {"fit": {"data": {"curve": 0}, "sigma": {"curve": 0.1}, "loss": "absolute"}},
]


def draw_settings(rng):
    parameters = rng.sample(PARAMETERS, rng.randint(1, 5))
    settings = {"parameters": parameters, "max_evaluations": rng.choice([3, 25, 70]), **rng.choice(GOALS)}
    is_paper, is_front = "method" in settings, isinstance(settings.get("minimize"), list)
    settings |= {"seed": rng.randrange(1000), "batch_size": rng.choice([4, 20] if is_paper else [1, 3, 20])}
    if not is_paper and not is_front and rng.random() < 0.35:
        settings["noise"] = True
    if not is_paper and rng.random() < 0.35:
        settings["scope"] = "global"
    settings["require"] = rng.choice([[], [], ["other <= 2"], ["curve <= 3"], ["other <= -1e9"]])
    if {"length", "wall"} <= {parameter["name"] for parameter in parameters}:
        settings["require"] += rng.choice([[], ["2 * wall < length"], ["wall + length == 2"]])
    return settings


def draw_simulator(rng):
    unit, offset = rng.choice([1, 1, 1e-9, 1e12]), rng.choice([0, 0, 1e6])
    shape = rng.choice([abs, lambda t: t * t, lambda t: round(abs(t)), lambda t: 0])
    crashes = rng.choice(["never", "never", "by chance", "in a region", "always"])

    def simulate(params, seed):
        z = [len(v) / 3 if isinstance(v, str) else math.asinh(v) for v in params.values()]
        chance = Random(repr((z, seed)))
        where = {"by chance": chance.random() < 0.3, "in a region": sum(z) % 3 > 1, "always": True}
        if where.get(crashes):
            return None
        noise = 0 if seed is None else chance.gauss(0, 0.1)
        return {
            "cost": unit * (offset + sum(shape(each - 0.7) for each in z) + noise),
            "other": sum(z) + noise,
            "time": TIMES,
            "curve": [unit * shape(z[0] - time * z[-1] / 2) + noise for time in TIMES],
        }

    return simulate


def check_point(settings, params):
    for parameter in settings["parameters"]:
        value = params[parameter["name"]]
        if "choices" in parameter:
            assert value in parameter["choices"]
        else:
            assert parameter["low"] <= value <= parameter["high"]
    if "2 * wall < length" in settings["require"]:
        assert 2 * params["wall"] < params["length"]
    if "wall + length == 2" in settings["require"]:
        assert params["wall"] + params["length"] == pytest.approx(2, abs=1e-9)


def run(settings, simulate, workers, saved_at):
    """With `workers`, a stream whose results come out of order. Returns the runs and the optimizer."""
    optimizer, runs, out, order = Optimizer(**settings), [], [], Random(0)
    for step in range(1000):
        if step in saved_at:
            optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))
        X = optimizer.draw(workers - len(out)) if workers else optimizer.ask()
        out += zip(X.tolist(), optimizer.seeds or [None] * len(X), strict=True)
        if not out:
            return runs, optimizer
        done, out = ([out.pop(order.randrange(len(out)))], out) if workers else (out, [])
        results = [simulate(optimizer.params(x), seed) for x, seed in done]
        runs += [(tuple(x), seed, result) for (x, seed), result in zip(done, results, strict=True)]
        optimizer.observe([x for x, _ in done], results) if workers else optimizer.tell(results)
    raise AssertionError("The study does not end.")


@pytest.mark.parametrize("case", [*range(30), 311, 336])  # the last two once failed
def test_a_study_of_mixed_features(case):
    rng = Random(case)
    settings, simulate, workers = draw_settings(rng), draw_simulator(rng), rng.choice([0, 0, 1, 5])
    with warnings.catch_warnings(action="error"):
        runs, optimizer = run(settings, simulate, workers, saved_at=())
        again, _ = run(settings, simulate, workers, saved_at=rng.sample(range(30), 10))

    assert again == runs
    assert optimizer.stop_reason and optimizer.evaluations == len(runs) <= settings["max_evaluations"]
    assert len({(x, seed) for x, seed, _ in runs}) == len(runs) > 0
    for x, _, _ in runs:
        check_point(settings, optimizer.params(x))
    worked = [x for x, _, result in runs if result]
    assert tuple(optimizer.best_x) in worked if worked else optimizer.best_x is None
    if "other <= -1e9" in settings["require"] or not worked:
        assert optimizer.stop_reason != "converged"
