"""The recorded studies and optimizers that have named outputs: one for each kind of goal."""

import math
from random import Random

from cartopt_core import Optimizer

YEAR = 365 * 86400
BUDGET = 48
METAL = {"name": "metal", "choices": ["steel", "tin"]}
WALL = {"name": "wall", "low": 1, "high": 6, "step": 0.5}
WIDTH = {"name": "width", "low": 5, "high": 40}
TIMES = [0.25 * step for step in range(8)]
GOALS = {
    "formula": {"minimize": "mass", "require": ["sag <= 5", "2 * wall < width"]},
    "noise": {"minimize": "mass", "noise": True},
    "fit": {"fit": {"data": {"time": [0.1, 0.6, 1.1, 1.6], "sag": [0.2, 1.1, None, 2]}, "along": "time"}},
    "global": {"maximize": "ripple", "scope": "global"},
    "front": {"minimize": ["mass", "max(sag)"], "maximize": "ripple"},
}


def settings(goal):
    common = {"parameters": [METAL, WALL, WIDTH], "batch_size": 6, "max_evaluations": BUDGET, "seed": 1}
    return common | GOALS[goal]


def simulate(params, seed=None):
    wall, width = params["wall"], params["width"]
    mass = len(params["metal"]) * wall * width + (0 if seed is None else Random(seed).gauss(0, 5))
    sag = [100 / (wall * width) * math.sin(time) for time in TIMES]
    return {
        "mass": mass,
        "time": TIMES,
        "sag": sag,
        "ripple": math.sin(width / 2) - width / 99,
        "mesh": "fine",
    }


def tell(study, points):
    results = [{"id": p["id"], "outputs": simulate(p["params"], p.get("seed"))} for p in points]
    return study.do("tell", results=results)


def leave_running(study, goal):
    """Every kind of change, and then a point in every status. One was handed out before the changes."""
    study.create(**settings(goal), mode="stream" if goal in ("formula", "front") else "batch")
    for _ in range(2):
        tell(study, study.ask(6))
    rounded, _leased = study.ask(2, worker="second", lease_seconds=YEAR)
    outputs = simulate(rounded["params"]) | {"trace": [0.5] * 300}
    study.do("tell", id=rounded["id"], outputs=outputs, ran_at={"width": round(rounded["params"]["width"])})

    more = [METAL | {"choices": ["steel", "tin", "copper"]}, WALL, WIDTH | {"high": 30}]
    study.update(parameters=[*more, {"name": "holes", "choices": [0, 2, 4], "start": 2}])
    study.do("withdraw", ids=[study.points(order="best")[0]["id"]], again=True, reason="wrong mesh")
    for _ in range(3):
        tell(study, study.ask(6))
    study.do(
        "queue", points=[{"params": {"metal": "copper", "width": w}} for w in (20.5, 21.5)], request_id="a"
    )
    study.do("tell", id=study.ask_id(), value=None, error="the solver diverged")


def read_all(study):
    return {"study": study.get(), "points": study.points(), "best first": study.points(order="best")} | {
        route: study.get(route) for route in ("changes", "front", "minima")
    }


def step(optimizer):
    X = optimizer.ask()
    seeds = optimizer.seeds or [None] * len(X)
    optimizer.tell([simulate(optimizer.params(x), seed) for x, seed in zip(X, seeds, strict=True)])


def shown_by(optimizer):
    """With the batch that is out."""
    names = ("seeds", "evaluations", "best_value", "best_outputs", "uncertainty")
    return {"batch": optimizer.ask().tolist()} | {
        **{name: getattr(optimizer, name) for name in names},
        **{name: getattr(optimizer, name)[0].tolist() for name in ("front", "minima")},
        "best_interval": list(optimizer.best_interval or ()),
    }


def saved_optimizer(goal):
    optimizer = Optimizer(**settings(goal))
    while optimizer.evaluations < BUDGET / 2:
        step(optimizer)
    return {"shown": shown_by(optimizer), "state": optimizer.to_state()}
