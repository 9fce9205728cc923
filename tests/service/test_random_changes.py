"""Random asks, tells, imports, changes, withdrawals, expiries and kills, against a model of the study.

The model has rules of its own, in plain Python: it shares no code with the service.
"""

import math
from dataclasses import dataclass
from random import Random

from tests.failures.clients import check_books
from tests.service.routes import Routes

WALKS, STEPS = 4, 45
METALS = ["steel", "brass", "tin", "lead"]
# Each formula with the outputs that it needs, and its value: for a requirement, the excess.
GOALS = {
    "mass": (["mass"], lambda v: v["mass"]),
    "mass + n": (["mass"], lambda v: v["mass"] + v["n"]),
    "cost - max(sag)": (["cost", "sag"], lambda v: v["cost"] - max(v["sag"])),
    "fit": (["sag"], lambda v: max(abs(v["sag"][0] - 1), abs(v["sag"][1] - 0.5))),
    "1 / cost": (["cost"], lambda v: 1 / v["cost"] if v["cost"] else math.inf),
}
FIT = {"data": {"sag": [1, 0.5]}, "loss": "worst"}
PLAIN = {"minimize": "mass", "maximize": None, "fit": None, "noise": False, "scope": "local"}
LIMITS = {
    "sag <= 2": (["sag"], lambda v: max(v["sag"]) - 2),
    "cost >= 2": (["cost"], lambda v: 2 - v["cost"]),
}
KNOWN = {"a <= n + 1": lambda p: p["a"] <= p["n"] + 1}


def simulate(params):
    """With many ties, and a corner in which it crashes."""
    a, n, metal = params["a"], params["n"], METALS.index(params["metal"])
    if a > 2.5 and n < 2:
        return None
    mass = math.floor(2 * abs(a - 1.3)) + abs(n - 2) + metal + abs(params.get("b", 0) - 0.25)
    return {"mass": mass, "cost": (n + metal) % 4, "sag": [a, n / 2]}


@dataclass
class Run:
    params: dict
    is_told: bool = False
    outputs: dict | None = None  # None: it failed
    is_withdrawn: bool = False


class Walk:
    def __init__(self, server, seed):
        self.server, self.random = server, Random(seed)
        self.study = Routes(server.http, f"walk-{seed}")
        self.runs, self.out, self.asked_for = {}, set(), set()
        self.was_noisy = False
        step = {"step": 0.5} if seed // 4 % 2 == seed % 2 else {}
        self.fields = {
            "parameters": [
                {"name": "a", "low": 0, "high": 3} | step,
                {"name": "n", "low": 0, "high": 3, "integer": True},
                {"name": "metal", "choices": METALS[:2]},
            ],
            **PLAIN,
            "require": [],
            "method": ("cartopt", "adaptive")[seed % 2],
            "mode": ("batch", "stream")[seed // 2 % 2],
        }
        self.study.create(**self.fields, batch_size=5, max_attempts=2, max_evaluations=300, seed=seed)

    def go(self, steps):
        workers = [self.ask, self.ask, self.ask, self.tell, self.tell, self.tell, self.give_back, self.repeat]
        users = [self.change, self.change, self.withdraw, self.queue, self.add_known]
        kill_at = self.random.randrange(4 * steps)
        for step in range(steps):
            self.random.choice(2 * workers + users)()
            if step == kill_at or (step, self.study.name) == (steps // 2, "walk-0"):
                self.server.kill()
                self.server.start()
            self.check()
        while self.out:
            self.tell()
        # With all results in, it goes on or it ends. It never waits.
        assert self.ask() != "wait"
        self.check()
        check_books(self.server.database, self.study.name)

    # What workers do

    def ask(self):
        seconds = self.random.choice([1e-6, 3600, 3600, 3600])
        asked = self.study.do("ask", count=self.random.randint(1, 6), lease_seconds=seconds)
        for point in asked["points"]:
            id, params = point["id"], point["params"]
            assert self.allows(params)
            if id in self.runs:
                assert not self.runs[id].is_told
                assert self.runs[id].params == params
            else:
                assert (point["kind"] == "queued") == (id in self.asked_for)
                for run in self.runs.values():
                    if run.params == params and run.is_told and not self.was_noisy:
                        assert self.may_run_again(run) or (run.is_withdrawn and id in self.asked_for)
                self.runs[id] = Run(params)
            self.out.add(id)
        return asked["status"]

    def tell(self):
        """Some of these results are late: their lease has ended, or the study has changed."""
        ids = self.random.sample(sorted(self.out), min(len(self.out), self.random.randint(1, 6)))
        told = {id: self.outputs_at(self.runs[id].params) for id in ids}
        receipt = self.study.do("tell", results=[{"id": id} | result_of(told[id]) for id in ids])
        counted = [id for id in ids if not self.runs[id].is_withdrawn]
        assert receipt["accepted"] == len(counted)
        for id in counted:
            self.runs[id].is_told, self.runs[id].outputs = True, told[id]
        self.out -= set(ids)

    def give_back(self):
        for id in self.some(self.out, 1):
            if self.random.random() < 0.5:
                self.study.do("release", ids=[id])
            else:
                self.study.do("tell", id=id, error="no licence")

    def repeat(self):
        for id in self.some([id for id, run in self.runs.items() if run.is_told], 1):
            outputs = {"mass": -9, "cost": 9, "sag": [0, 0]}
            assert self.study.do("tell", id=id, outputs=outputs)["duplicates"] == 1

    # What users do

    def change(self):
        choice, parameters = self.random.choice, [dict(each) for each in self.fields["parameters"]]
        a, n, metal, *appended = parameters
        match self.random.randrange(8):
            case 0:
                a["low"], a["high"] = choice([(0, 3), (0, 1.5), (1, 4), (1, 1)])
            case 1:
                n["low"], n["high"] = choice([(0, 3), (1, 5), (2, 2)])
            case 2:
                metal["choices"] = METALS[: len(metal["choices"]) + 1]
            case 3 if not appended:
                parameters.append({"name": "b", "low": -1, "high": 1, "step": 0.25, "start": 0})
        formula = choice(sorted(GOALS.keys() - {"fit"}))
        beyond_the_paper = [
            {"scope": "global"},
            {"noise": True},
            {"minimize": None, "fit": FIT},
            {"maximize": "1 / cost"},
        ]
        change = choice(
            [
                {"parameters": parameters},
                {"parameters": parameters},
                PLAIN | {"minimize": formula, "method": choice(["cartopt", "adaptive"])},
                PLAIN | {"minimize": None, "maximize": formula},
                PLAIN | choice(beyond_the_paper) | {"method": "adaptive"},
                {"require": self.some([*LIMITS, *KNOWN], self.random.randint(0, 2))},
                {"mode": choice(["batch", "stream"])},
            ]
        )
        if is_stopped := self.random.random() < 0.2:
            self.study.do("stop")
        self.study.update(**change)
        self.fields |= change
        self.was_noisy |= self.fields["noise"]
        if len(self.fields["parameters"]) == 4:
            for run in self.runs.values():
                run.params.setdefault("b", 0)
        if is_stopped:
            self.check()
            self.study.do("resume")

    def withdraw(self):
        ended = [point["id"] for point in self.study.points() if point["status"] not in ("open", "leased")]
        best = [self.ranking()[0][-1]] if self.ranking() and self.random.random() < 0.5 else []
        ids = self.some(ended, 2) + best
        again = self.random.random() < 0.5 and all(self.allows(self.runs[id].params) for id in ids)
        self.asked_for.update(self.study.do("withdraw", ids=ids, again=again)["queued"])
        for id in ids:
            self.runs[id].is_withdrawn = True

    def queue(self):
        points = [{"params": params} for params in self.some_points()]
        self.asked_for.update(self.study.do("queue", points=points)["ids"])

    def add_known(self):
        given = [(params, self.outputs_at(params)) for params in self.some_points()]
        known = [{"params": params} | result_of(outputs) for params, outputs in given]
        added = self.study.do("observations", observations=known)["added"]
        new = [p for p in self.study.points() if p["kind"] == "observed" and p["id"] not in self.runs]
        assert len(new) == added
        for point in new:
            outputs = next(outputs for params, outputs in given if params == point["params"])
            self.runs[point["id"]] = Run(point["params"], True, outputs)
        for params, _ in given:
            assert any(run.params == params for run in self.runs.values())

    # The model

    def check(self):
        listed = {point["id"]: point for point in self.study.points()}
        for id, run in self.runs.items():
            point = listed[id]
            assert point["params"] == run.params
            assert (point["status"] == "withdrawn") == run.is_withdrawn
            if run.is_told:
                assert point["status"] not in ("open", "leased")
                assert point["outputs"] == (run.outputs or {})

        ranking, best = self.ranking(), self.study.get()["best"]
        ordered = [point for point in self.study.points(order="best") if not isinstance(point["value"], str)]
        ids = [id for *_, id in ranking]
        if self.fields["noise"]:  # the best is an estimate, which no single run decides
            assert sorted(point["id"] for point in ordered) == sorted(ids)
            assert not best or best["id"] in ids
            return
        if len(self.goals) > 1 and ranking and not ranking[0][0]:
            front = self.study.get("front")["points"]
            assert {tuple(point["values"]) for point in front} == self.front(ranking)
            assert best["id"] in [point["id"] for point in front]
            return
        assert [point["id"] for point in ordered] == ids
        assert bool(best) == bool(ranking)
        if best:
            violation, loss, id = ranking[0]
            assert (best["id"], best["feasible"], best["value"]) == (id, not violation, self.sign * loss)
            assert (best["params"], best["outputs"]) == (self.runs[id].params, self.runs[id].outputs)

    def ranking(self):
        """(violation, loss, id) of the results that count, the best first."""
        places = []
        for id, run in self.runs.items():
            if (
                run.outputs
                and not run.is_withdrawn
                and self.allows(run.params)
                and not self.lacks_output(run)
            ):
                values = run.outputs | run.params
                excesses = [LIMITS[text][1](values) for text in self.fields["require"] if text in LIMITS]
                scores = [GOALS[goal][1](values) for goal in self.goals]
                if all(map(math.isfinite, scores)):
                    places.append((sum(max(0, excess) for excess in excesses), self.sign * scores[0], id))
        return sorted(places)

    def front(self, ranking):
        """The feasible pairs of values, one to minimize and one to maximize, that no other beats."""
        runs = [self.runs[id] for violation, _, id in ranking if not violation]
        pairs = {tuple(GOALS[goal][1](run.outputs | run.params) for goal in self.goals) for run in runs}
        return {p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] >= p[1] for q in pairs)}

    def allows(self, params):
        return all(
            params[each["name"]] in each["choices"]
            if "choices" in each
            else each["low"] <= params[each["name"]] <= each["high"]
            and (params[each["name"]] / each.get("step", 1) % 1 == 0 or not {"step", "integer"} & each.keys())
            for each in self.fields["parameters"]
        ) and all(KNOWN[text](params) for text in self.fields["require"] if text in KNOWN)

    def may_run_again(self, run):
        """It may also have lacked an output when the point was queued, or when the search drew it."""
        return run.outputs is not None and len(run.outputs) < 3

    def lacks_output(self, run):
        return not self.needed <= run.outputs.keys()

    @property
    def goals(self):
        return [self.fields[key] for key in ("minimize", "maximize") if self.fields[key]] or ["fit"]

    @property
    def sign(self):
        return -1 if self.fields["maximize"] and not self.fields["minimize"] else 1

    @property
    def needed(self):
        limits = [LIMITS[text] for text in self.fields["require"] if text in LIMITS]
        return {name for names, _ in [*map(GOALS.get, self.goals), *limits] for name in names}

    def outputs_at(self, params):
        """A simulator does not always report what the goal does not need."""
        outputs = simulate(params)
        if outputs and self.random.random() < 0.3:
            return {name: outputs[name] for name in self.needed}
        return outputs

    def some(self, items, count):
        return self.random.sample(sorted(items), min(count, len(items)))

    def some_points(self):
        """Distinct and allowed. The study knows many of them."""
        choice, (a, n, metal, *appended) = self.random.choice, self.fields["parameters"]
        points = [self.runs[id].params for id in self.some(self.runs, 1)]
        for _ in range(2):
            point = {"a": choice([a["low"], a["high"], 1]), "n": self.random.randint(n["low"], n["high"])}
            points.append(point | {"metal": choice(metal["choices"])} | {b["name"]: 0.25 for b in appended})
        return [dict(p) for index, p in enumerate(points) if self.allows(p) and p not in points[:index]]


def result_of(outputs):
    return {"value": None} if outputs is None else {"outputs": outputs}


def test_no_result_is_lost_and_the_best_is_the_best_valid_one(database, start_server):
    server = start_server(database)
    first = WALKS if "://" in database else 0
    for seed in range(first, first + WALKS):
        Walk(server, seed).go(STEPS)
    assert "Traceback" not in server.log(), server.log()
