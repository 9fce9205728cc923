"""`Optimizer` and the service get the same random asks, tells, imports and resumes, and never differ."""

import itertools
import json
import math
from random import Random

import pytest

from cartopt_core import Optimizer
from tests.service.routes import Routes

STEPS = 14
SPACES = [
    {"x0": [-1.2, 1.0]},
    {"parameters": [{"name": "a", "low": 0.01, "high": 4, "log": True}, {"name": "b", "low": -3, "high": 3}]},
    {
        "parameters": [
            {"name": "a", "low": 0, "high": 4, "step": 0.5},
            {"name": "b", "choices": ["x", "y", "z"]},
        ]
    },
    {"parameters": [{"name": n, "low": 0, "high": 3} for n in "ab"], "require": ["a <= b + 2"]},
]
GOALS = {
    "value": {"method": "cartopt"},
    "maximize": {"method": "cartopt", "direction": "maximize", "target": 0},
    "constraint": {"method": "adaptive", "constraints": 1},
    "formula": {"minimize": "mass", "require": ["sag <= 2.5"]},
    "global": {"scope": "global"},
    "noise": {"noise": True, "minimize": "mass"},
    "fit": {"fit": {"data": {"sag": [1, 2, 0]}}},
    "front": {"minimize": "mass", "maximize": "max(sag)"},
}
KINDS = list(itertools.product(GOALS, ("batch", "stream")))


class Walk:
    def __init__(self, server, seed):
        self.random = Random(seed)
        self.goal, mode = KINDS[seed % len(KINDS)]
        self.streams = mode == "stream"
        space, goal = self.random.choice(SPACES[self.goal == "global" :]), GOALS[self.goal]
        self.budget = self.random.randint(15, 40)
        settings = space | goal | {"require": space.get("require", []) + goal.get("require", [])}
        settings |= {"batch_size": 5, "seed": seed, "max_evaluations": self.budget}
        self.optimizer, self.study = Optimizer(**settings), Routes(server.http, f"like-optimizer-{seed}")
        self.study.create(**settings, mode=mode)
        self.out, self.has_asked = [], False

    def go(self, steps):
        for _ in range(steps):
            if self.optimizer.stop_reason and not self.out:
                self.resume()
            usual = self.tell if self.out and (not self.streams or self.random.random() < 0.6) else self.ask
            self.random.choice([usual, usual, usual, usual, self.add_known, self.save])()
            self.check()

    def ask(self):
        count = self.random.randint(1, 7) if self.streams else None
        X = self.optimizer.draw(count) if self.streams else self.optimizer.ask()
        points = self.study.ask(count)
        assert [point["x"] for point in points] == X.tolist()
        if self.goal == "noise":
            assert [point["seed"] for point in points] == self.optimizer.seeds
        self.out += points
        self.has_asked = True

    def tell(self):
        """The service gets a batch in pieces, and in any order."""
        count = self.random.randint(1, len(self.out)) if self.streams else len(self.out)
        points = self.random.sample(self.out, count) if self.streams else list(self.out)
        if self.goal == "noise":  # `observe` answers the runs of one point in their order
            points = self.out[:count]
        self.out = [point for point in self.out if point not in points]
        results = [self.result(point["x"]) for point in points]
        told = [{"id": point["id"]} | result for point, result in zip(points, results, strict=True)]
        if self.streams:
            self.optimizer.observe([point["x"] for point in points], list(map(returned, results)))
            self.study.do("tell", results=told)
        else:
            self.optimizer.tell(list(map(returned, results)))
            self.random.shuffle(told)
            for piece in filter(None, (told[:2], told[2:])):
                self.study.do("tell", results=piece)

    def add_known(self):
        """A new point, and one that is open or known. For one that is out, `observe` would be its tell."""
        grid = [self.random.choice([0.5, 1, 1.5, 2]), self.random.randint(0, 2)]
        X = [grid, self.random.choice(self.study.points())["x"]]
        X = [x for x in X if x not in [point["x"] for point in self.out]]
        results = [self.result(x) for x in X]
        if self.goal == "noise":  # the service takes an equal run for the same file, imported again
            results = [{"outputs": {"mass": 3 + self.random.random()}} for _ in X]
        self.optimizer.observe(X, list(map(returned, results)))
        self.study.do("observations", observations=[{"x": x} | r for x, r in zip(X, results, strict=True)])

    def save(self):
        self.optimizer = Optimizer.from_state(json.loads(json.dumps(self.optimizer.to_state())))

    def resume(self):
        self.budget += 12
        self.optimizer.resume(max_evaluations=self.budget, target=None)
        self.study.do("resume", max_evaluations=self.budget, target=None)
        self.check()

    def result(self, x):
        """With ties, and with every way of failing."""
        a, b = x
        mass = math.floor(2 * (abs(a - 1) + abs(b - 1))) / 2
        mass += self.random.gauss(0, 0.2) if self.goal == "noise" else 0
        outputs = {"mass": mass, "sag": [a, a + b, math.sin(b)]}
        if self.random.random() < 0.15:
            worst = -math.inf if self.goal == "maximize" else math.nan
            return {"value": self.random.choice([None, math.inf, worst])}
        if self.goal in ("formula", "noise", "fit", "front"):
            return {"outputs": outputs | ({"mass": -math.inf} if self.random.random() < 0.05 else {})}
        constraints = [self.random.choice([b - 1.5, b - 1.5, math.nan])] if self.goal == "constraint" else []
        return {"value": -mass if self.goal == "maximize" else mass, "constraints": constraints}

    def check(self):
        optimizer, study = self.optimizer, self.study.get()
        assert study["evaluations"] == optimizer.evaluations
        if self.has_asked:  # `Optimizer` waits for an ask before it plans
            assert (study["stop_reason"], study["iteration"]) == (optimizer.stop_reason, optimizer.iteration)
            assert study["advice"] == optimizer.advice
        elif self.goal in ("noise", "fit", "global"):
            return
        best = study["best"]
        assert (best and best["value"]) == optimizer.best_value
        if best is None:
            return
        assert best["x"] == optimizer.best_x.tolist()
        assert tuple(map(float, best["constraints"])) == optimizer.best_constraints
        assert best["outputs"].keys() == optimizer.best_outputs.keys()
        if self.goal == "noise":
            assert (best["interval"] and tuple(best["interval"])) == optimizer.best_interval
        if self.goal == "fit":
            assert json.dumps(best["uncertainty"]).replace('"Infinity"', "Infinity") == json.dumps(
                optimizer.uncertainty
            )
        if route := {"front": "front", "global": "minima"}.get(self.goal):
            rows, _ = getattr(optimizer, route)
            assert [point["x"] for point in self.study.get(route)["points"]] == rows.tolist()


def returned(result):
    """As a Python objective gives it."""
    if result.get("constraints"):
        return result["value"], result["constraints"]
    return result.get("outputs") or result["value"]


@pytest.mark.parametrize("seed", range(len(KINDS)), ids=["-".join(kind) for kind in KINDS])
def test_they_never_differ(request, seed):
    """Each goal runs on both databases, in one mode on each."""
    kind = ("sqlite", "postgresql")[(seed + seed // 2) % 2]
    Walk(request.getfixturevalue(f"{kind}_server"), seed).go(STEPS)
