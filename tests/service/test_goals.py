"""Fits, several objectives, noise and the global scope, as the routes take and report them."""

import numpy as np
import pytest

from cartopt_core import Optimizer
from tests.service.routes import answer, refusal

BOX = [{"name": "a", "low": 0, "high": 1}, {"name": "b", "low": 0, "high": 1}]
TWO = {"parameters": BOX, "minimize": "mass", "maximize": "stiffness", "max_evaluations": 24, "batch_size": 4}
NOISY = {"parameters": BOX, "noise": True, "max_evaluations": 40, "batch_size": 8}


def beam(x):
    return {"mass": x[0] + x[1] ** 2, "stiffness": x[0] ** 0.5, "stress": 1 - x[0]}


def tell_outputs(api, f):
    while points := api.ask():
        api.do("tell", results=[{"id": point["id"], "outputs": f(point["x"])} for point in points])
    return api.get()


def known(mass, stiffness, a, **others):
    return {"x": [a, 0], "outputs": {"mass": mass, "stiffness": stiffness} | others}


@pytest.mark.parametrize(
    ("fields", "start"),
    [
        (NOISY | {"max_evaluations": None}, "max_evaluations: noise = true"),
        (NOISY | {"method": "cartopt"}, "noise: the paper's method"),
        (TWO | {"max_evaluations": None}, "max_evaluations: a study with several"),
        (TWO | {"method": "cartopt"}, "maximize: the paper's method"),
        (TWO | {"target": 1}, "target:"),
        (TWO | {"noise": True}, "noise:"),
        (TWO | {"minimize": ["a", "b", "c", "d"]}, "maximize:"),
        (TWO | {"minimize": "stiffness"}, "maximize: a formula is given twice"),
        ({"scope": "global", "max_evaluations": 9}, 'scope: "global" needs parameters with both'),
        ({"scope": "global", "parameters": BOX}, "max_evaluations:"),
        ({"fit": {"data": {"y": 0}}, "method": "cartopt"}, "fit: the paper's method"),
        ({"fit": {"data": {"y": 0}}, "minimize": "y"}, "fit: takes the place"),
        ({"fit": {"data": "measured.csv"}}, "fit.data: must map"),
        ({"fit": {"data": {"y": [1, 2]}, "sigma": {"z": 1}}}, "fit.sigma.z:"),
        ({"fit": {"data": {"y": [1, 2]}, "sigma": {"y": [1, 0]}}}, "fit.sigma.y[1]:"),
        ({"fit": {"data": {"y": [1, 2]}, "along": "t"}}, "fit.along:"),
        ({"fit": {"data": {"y": [1, 2], "t": [0, 1, 2]}, "along": "t"}}, "fit.data.y: the series differ"),
        ({"fit": {"data": {"y": [None, None]}}}, "fit.data.y: has only gaps"),
        ({"fit": {"data": {"y": 0}, "los": "worst"}}, "fit.los: unknown field; did you mean loss?"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused_by_name(one_study, fields, start):
    assert refusal(one_study.try_create(**fields)).startswith(start)


def test_a_fit_interpolates_weighs_and_skips_gaps(api):
    fit = {"data": {"t": [0.5, 1, 1.5], "y": [1, None, 2]}, "sigma": {"y": 0.5}, "along": "t"}
    study = api.create(fit=fit, batch_size=4)
    assert (study["config"]["method"], study["needed_outputs"]) == ("adaptive", ["t", "y"])
    first, second, third = (point["id"] for point in api.ask(3))
    assert api.do("tell", id=first, outputs={"t": [0, 2], "y": [0, 8]})["study"]["best"]["value"] == 4 + 64
    assert "outputs.y: has 3 numbers" in refusal(
        api.post("tell", id=second, outputs={"t": [0, 2], "y": [0] * 3})
    )
    api.do("tell", id=third, outputs={"t": [0, 1], "y": [1, 2]})
    short = api.point(third)
    assert short["status"] == "failed" and "covers t from 0 to 1" in short["error"]

    assert api.update(fit=fit | {"loss": "worst"})["best"]["value"] == 8
    assert api.update(fit=fit | {"loss": "absolute"})["best"]["value"] == 10
    assert api.update(minimize="max(y)")["best"]["id"] == third
    assert (api.point(third)["status"], api.point(third)["error"]) == ("done", None)


def test_the_front_holds_the_feasible_results_that_no_other_beats(api):
    results = [
        known(1, 1, 0.1, stress=0),
        known(2, 8, 0.2, stress=0),
        known(9, 9, 0.3, stress=0),
        known(3, 7, 0.4, stress=0),
        known(0, 99, 0.5, stress=1),
    ]
    best = api.create(**TWO, require="stress <= 0.5", observations=results)["best"]
    assert (best["values"], best["value"], best["outputs"]["mass"]) == ([2, 8], 2, 2)
    assert [point["values"] for point in api.get("front")["points"]] == [[1, 1], [2, 8], [9, 9]]
    page = api.get("front", limit=2)
    assert [point["values"] for point in api.get("front", after=page["next"])["points"]] == [[9, 9]]
    assert api.points(order="best")[0]["id"] == best["id"]

    assert api.do("withdraw", ids=[best["id"]])["study"]["best"]["values"] == [3, 7]
    assert api.update(require=[])["best"]["values"] == [0, 99]
    assert len(api.get("front")["points"]) == 1


def test_a_study_with_one_objective_can_get_another(api):
    api.create(parameters=BOX, minimize="mass", max_evaluations=8, batch_size=4)
    lightest = tell_outputs(api, beam)["best"]
    assert [point["id"] for point in api.get("front")["points"]] == [lightest["id"]]
    api.update(minimize="mass", maximize="stiffness")
    front = api.get("front")["points"]
    assert front[0]["id"] == lightest["id"]
    assert front[-1]["values"][1] == max(point["outputs"].get("stiffness", 0) for point in api.points())


def test_the_library_finds_the_same_front(api):
    api.create(**TWO)
    best, optimizer = tell_outputs(api, beam)["best"], Optimizer(**TWO, seed=1)
    while len(X := optimizer.ask()):
        optimizer = Optimizer.from_state(optimizer.to_state())
        optimizer.tell([beam(x) for x in X])
    rows, values = optimizer.front
    front = api.get("front")["points"]
    assert (rows.tolist(), values.tolist()) == ([p["x"] for p in front], [p["values"] for p in front])
    assert (optimizer.best_x.tolist(), optimizer.best_outputs) == (best["x"], best["outputs"])


def test_under_noise_each_run_has_a_seed_and_repeats_are_kept(api):
    runs = [{"x": [0.5, 0.5], "value": value} for value in (1, 2, 2)]
    api.create(**NOISY)
    assert api.do("observations", observations=runs)["added"] == 3
    assert api.do("observations", observations=[*runs, runs[0] | {"seed": 7}])["added"] == 1
    queued = api.do("queue", points=[{"x": [0.5, 0.5]}] * 2)["ids"]
    points = api.ask()
    assert [point["id"] for point in points[:2]] == queued
    assert points[0]["seed"] != points[1]["seed"] and all(0 <= point["seed"] < 2**31 for point in points)

    api.do("release", ids=queued[:1])
    words = api.http.post(f"{api.path}/ask?format=text&count=1").text.split()
    assert words == [str(queued[0]), "0.5", "0.5", str(points[0]["seed"])]
    answer(api.post("tell", results=[point | {"value": 1} for point in points]))
    assert len(api.do("withdraw", ids=queued, again=True)["queued"]) == 2
    assert api.do("withdraw", ids=queued, again=True)["queued"] == []
    assert refusal(api.post("resume", max_evaluations=None)).startswith("max_evaluations: noise")


def test_under_noise_the_library_hands_out_the_same_seeds(api):
    def noisy(x, seed):
        return float(np.sum(np.square(x)) + np.random.default_rng(seed).normal(0, 0.1))

    api.create(**NOISY)
    optimizer = Optimizer(**NOISY, seed=1)
    while points := api.ask():
        X, optimizer = optimizer.ask(), Optimizer.from_state(optimizer.to_state())
        assert (X.tolist(), optimizer.seeds) == ([p["x"] for p in points], [p["seed"] for p in points])
        optimizer.tell(list(map(noisy, X, optimizer.seeds)))
        api.do("tell", results=[{"id": p["id"], "value": noisy(p["x"], p["seed"])} for p in points])
    assert api.get()["stop_reason"] == optimizer.stop_reason == "max_evaluations"


def test_a_local_study_has_one_minimum(study):
    assert study.get("minima")["points"] == []
    best = study.tell(study.ask())["study"]["best"]
    assert [point["id"] for point in study.get("minima")["points"]] == [best["id"]]


def test_insights_follow_the_results_and_the_goal(api):
    assert api.create(**TWO | {"max_evaluations": 400})["best"] is None
    assert api.get("insights") == {"importance": {}, "failures": [], "good": [], "bounds": []}
    X = np.random.default_rng(0).random((150, 2)).tolist()
    results = [{"x": x, "value": None} if x[1] > 0.7 else {"x": x, "outputs": beam(x)} for x in [[0, 0], *X]]
    api.do("observations", observations=results)
    insights = api.get("insights")
    assert insights["failures"][0]["text"].endswith("runs where b > 0.7")
    assert list(insights["importance"]) == ["a", "b"]
    assert insights["good"][0]["text"].startswith("on or near the front in ")
    api.update(minimize="mass - a")
    insights = api.get("insights")
    assert insights["importance"]["b"] > 0.99 and insights["bounds"] == ["a", "b"]
