"""Create, read, list, stop, resume and delete."""

import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.service.routes import Routes, answer, kink, refusal


def test_a_new_study_reads_back_with_its_defaults(api):
    created = answer(api.try_create(), 201)
    assert created == api.get()
    expected = {"status": "running", "stop_reason": None, "iteration": 0, "evaluations": 0, "best": None}
    assert created.items() >= expected.items()
    defaults = {"radius": 2, "batch_size": 20, "method": "cartopt", "mode": "batch", "max_attempts": 3}
    assert created["config"].items() >= defaults.items()
    assert isinstance(created["config"]["seed"], int)


def test_a_name_is_generated(server):
    name = answer(server.http.post("/v1/studies", json={"x0": [0]}), 201)["name"]
    assert Routes(server.http, name).get()["config"]["x0"] == [0]


def test_creating_again_compares_only_the_given_fields(api):
    created = api.create(batch_size=8, max_evaluations=50)
    assert answer(api.try_create(max_evaluations=99, target=1, radius=[2, 2])) == created
    assert answer(api.try_create(**created["config"])) == created
    detail = refusal(api.try_create(seed=2, batch_size=8, mode="stream"), 409)
    assert detail.startswith("seed, mode:")


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"x0": None}, "x0"),
        ({"x0": []}, "x0"),
        ({"x0": [0, math.nan]}, "x0[1]"),
        ({"x0": [math.inf]}, "x0[0]"),
        ({"x0": [True, 1]}, "x0[0]"),
        ({"x0": [10**400]}, "x0[0]"),
        ({"x0": [0] * 201}, "x0: the limit is 200"),
        ({"x0": [0] * 200, "batch_size": 51}, "10,000"),
        ({"radius": [1, 2, 3]}, "radius"),
        ({"radius": 0}, "radius"),
        ({"batch_size": 3}, "batch_size"),
        ({"batch_size": 1001}, "batch_size"),
        ({"batch_size": 10.5}, "batch_size"),
        ({"batchsize": 10}, "Did you mean 'batch_size'?"),
        ({"constraints": 101}, "constraints"),
        ({"seed": -1}, "seed"),
        ({"seed": 2**64}, "seed"),
        ({"max_evaluations": 0}, "max_evaluations"),
        ({"target": "NaN"}, "target"),
        ({"direction": "up"}, "direction"),
        ({"lease_seconds": 0}, "lease_seconds"),
        ({"mode": "stream", "face_tests": "sequential"}, "face_tests"),
        ({"parameters": [{"name": "a", "low": 1}]}, "parameters[0].start"),
        ({"parameters": [{"name": "a", "strat": 1}]}, "Did you mean 'start'?"),
        ({"parameters": [{"name": "value", "start": 1}]}, "parameters[0].name"),
        ({"observations": [{"x": [1], "value": 1}]}, "observations[0].x"),
        ({"observations": [{"x": [1, 2]}]}, "observations[0].value"),
        ({"observations": [{"params": {"x1": 1}, "value": 1}]}, "'x2' is missing"),
    ],
)
def test_a_malformed_study_is_refused_and_not_stored(api, fields, expected):
    assert expected in refusal(api.try_create(**fields))
    assert api.http.get(api.path).status_code == 404


@pytest.mark.parametrize("bad", ["", "-a", "a/b", "a b", "é", "a\n", "a" * 101])
def test_a_name_must_fit_in_a_url(sqlite_server, bad):
    assert refusal(Routes(sqlite_server.http, bad).try_create()).startswith("name:")


@pytest.mark.parametrize("unknown", ["nobody", "a%00b"])
def test_an_unknown_study_is_404(server, unknown):
    routes = Routes(server.http, unknown)
    for response in (server.http.get(routes.path), server.http.delete(routes.path), routes.post("ask")):
        assert refusal(response, 404).startswith("name:")


def test_an_unknown_route_or_method_is_a_problem_document(sqlite_server):
    assert "/docs" in refusal(sqlite_server.http.get("/v1/nothing"), 404)
    assert "/docs" in refusal(sqlite_server.http.get("/v1/studies/demo/ask"), 405)


def test_studies_are_listed_in_pages(server, name):
    names = [Routes(server.http, f"{name}-{index}").create()["name"] for index in range(3)]
    listed, page = [], {"next": 0}
    while page["next"] is not None:
        page = answer(server.http.get("/v1/studies", params={"after": page["next"], "limit": 2}))
        assert 1 <= len(page["studies"]) <= 2
        listed += [study["name"] for study in page["studies"]]
    assert listed[-3:] == names
    assert len(set(listed)) == len(listed)


def test_points_are_listed_in_pages_and_by_status(study):
    asked = study.ask(5, worker="ada")
    study.tell(asked[:2])
    first = study.get("points", limit=30)
    second = study.get("points", after=first["next"], limit=10)
    assert second["next"] is None
    statuses = [point["status"] for point in first["points"] + second["points"]]
    assert statuses == ["done"] * 2 + ["leased"] * 3 + ["open"] * 35
    [leased, *_] = study.points(status="leased")
    assert leased.items() >= (asked[2] | {"worker": "ada", "attempts": 1, "value": None}).items()
    assert refusal(study.http.get(f"{study.path}/points?status=lost")).startswith("status:")


def test_state_holds_the_training_set_reflection_and_level_set(study):
    assert study.get("state").items() >= {"iteration": 0, "householder": None, "origin": [0, 0]}.items()
    study.tell(study.ask(), lambda x: None if x[0] < -2.5 else kink(x))
    first = study.get("state")
    assert len(first["training_set"]["points"]) == 40
    assert sum(first["training_set"]["low"]) == 16
    assert "Infinity" in first["training_set"]["values"]

    batch = study.ask()
    reflected = np.array([point["x"] for point in batch]) @ np.array(first["householder"])
    for point in reflected:
        boxes = first["level_set"]["boxes"]
        assert any(all(box["lower"] <= point + 1e-12) and all(point - 1e-12 <= box["upper"]) for box in boxes)
    study.tell(batch)
    assert study.get("state")["level_set"]["previous_log_measure"] == first["level_set"]["log_measure"]


def test_a_study_converges_and_resumes_with_one_more_search(api):
    api.create(x0=[0], restarts=0)
    ended = api.finish()
    assert (ended["status"], ended["stop_reason"]) == ("finished", "converged")
    assert ended["stop_message"]
    assert ended["best"]["value"] < 1e-6
    assert api.do("ask") == {"status": "finished", "points": [], "retry_after": None}

    assert api.do("resume")["status"] == "running"
    again = api.finish()
    assert again["evaluations"] > ended["evaluations"]
    assert again["best"]["value"] <= ended["best"]["value"]


def test_stop_keeps_late_results_and_resume_goes_on_identically(server, name):
    paused, plain = Routes(server.http, name), Routes(server.http, f"{name}-plain")
    plain.create(max_evaluations=100)
    paused.create(max_evaluations=50)
    batch = paused.ask()
    assert paused.do("stop")["stop_reason"] == "stopped"
    assert paused.do("ask")["status"] == "finished"
    assert paused.tell(batch)["study"]["best"]["value"] == min(kink(point["x"]) for point in batch)
    paused.do("resume")
    assert paused.finish()["evaluations"] == 50

    assert refusal(paused.post("resume"), 409).startswith("max_evaluations:")
    assert refusal(paused.post("resume", max_evaluations=10), 409).startswith("max_evaluations:")
    paused.do("resume", max_evaluations=100)
    assert paused.finish()["stop_reason"] == plain.finish()["stop_reason"] == "max_evaluations"
    assert [point["x"] for point in paused.points()] == [point["x"] for point in plain.points()]


def test_a_target_stops_the_study_until_it_is_moved(api):
    api.create(target=1, constraints=1)
    assert api.do("tell", id=api.ask_id(), value=0, constraints=[0.1])["study"]["status"] == "running"
    assert api.do("tell", id=api.ask_id(), value=1, constraints=[0])["study"]["stop_reason"] == "target"
    assert refusal(api.post("resume"), 409).startswith("target:")
    assert api.do("resume", target=None)["config"]["target"] is None
    assert api.ask(1)


def test_ids_are_not_reused_after_a_delete(study):
    stale = study.ask()
    assert study.http.delete(study.path).status_code == 204
    study.create()
    assert min(point["id"] for point in study.ask()) > max(point["id"] for point in stale)
    assert refusal(study.post("tell", id=stale[0]["id"], value=1), 404).startswith("id:")


def test_health_and_metrics(study):
    study.tell(study.ask(3))
    assert answer(study.http.get("/health"))["status"] == "ok"
    metrics = study.http.get("/metrics").text
    assert f'cartopt_evaluations_total{{study="{study.name}"}} 3.0' in metrics
    assert 'cartopt_request_seconds_count{route="tell_results",status="200"}' in metrics


def test_results_can_be_told_and_exported_when_the_engine_cannot_turn(tmp_path, start_server):
    server = start_server(tmp_path / "db")
    study = Routes(server.http, "damaged")
    study.create()
    with closing(sqlite3.connect(tmp_path / "db")) as connection, connection:
        connection.execute("UPDATE snapshots SET engine = '{}'")
    assert study.tell(study.ask())["accepted"] == 40
    assert server.http.get(f"{study.path}/points.csv").text.count(",done,") == 40
    assert "could not draw its next points" in server.log()
    refusal(study.post("ask"), 500)
