"""Named outputs, choices, noise, fits and several objectives, through the client and the worker."""

import io
import json
import math
import pickle

import numpy as np
import pytest

from cartopt_client import SetupError
from tests.processes import wait_until

PARAMETERS = [
    {"name": "material", "choices": ["steel", "=cast iron"]},
    {"name": "wall", "low": 0.1, "high": 0.9, "step": 0.1},
]
UNIT = [{"name": "x", "low": 0, "high": 1}]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_outputs_and_ran_at_are_told_and_listed(client, name):
    study = client.create_study(name=name, parameters=PARAMETERS, minimize="mass", require=["stress <= 2"])
    first, second = study.ask(2)
    study.tell(first, outputs={"mass": np.float32(3), "stress": np.array([1, 2]), "limit": math.inf})
    study.tell(second, {"mass": 1, "stress": 1}, ran_at={"wall": 0.25})
    best, other = study.points(order="best")
    assert (best["id"], best["value"], best["ran_at"]["wall"]) == (second.id, 1, 0.25)
    assert other["outputs"] == {"mass": 3, "stress": [1, 2], "limit": math.inf}


def test_a_study_is_changed_through_the_client(client, name):
    study = client.create_study(name=name, parameters=UNIT, minimize="mass")
    forms = [{"x": 0.125}, {"params": {"x": 0.25}}, {"x": [0.375]}, np.array([0.625])]
    ids = study.queue(forms)["ids"] + study.queue({"x": 0.75})["ids"] + study.queue([0.875])["ids"]
    points = study.ask(6)
    assert [(point.id, point.x[0] * 8) for point in points] == list(zip(ids, [1, 2, 3, 5, 6, 7], strict=True))
    study.tell({"id": point.id, "outputs": {"mass": point.x[0], "cost": -point.x[0]}} for point in points)
    assert study.update(minimize="cost")["best"]["value"] == -0.875
    answer = study.withdraw(points[-1], again=True, reason="wrong mesh")
    assert answer["study"]["best"]["value"] == -0.75
    assert [(point.id, point.x) for point in study.ask(1)] == [(answer["queued"][0], [0.875])]
    assert [change["kind"] for change in study.changes()] == [*["queue"] * 3, "update", "withdraw"]
    study.export_report(page := io.BytesIO())
    assert page.getvalue().lstrip().lower().startswith(b"<!doctype html")


def test_a_function_gets_labels_and_a_failure_keeps_its_outputs(client, name):
    def beam(material, wall):
        outputs = {"mass": wall * len(material), "label": material}
        return outputs | ({"stress": 1 / wall} if material == "steel" else {})

    fields = {"minimize": "mass", "require": ["stress <= 4"], "max_evaluations": 18}
    study = client.create_study(name=name, parameters=PARAMETERS, seed=1, **fields)
    study.queue([{"material": "=cast iron", "wall": 0.5}, {"material": "steel", "wall": 0.3}])
    assert study.optimize(beam)["best"]["params"] == {"material": "steel", "wall": 0.3}
    failed = next(study.points("failed"))
    assert failed["outputs"] == {"mass": 10 * failed["params"]["wall"], "label": "=cast iron"}
    assert "no output 'stress'" in failed["error"]


def test_outputs_that_only_the_server_can_refuse_stop_the_worker_and_spend_nothing(client, name, tmp_path):
    study = client.create_study(name=name, parameters=UNIT, minimize="ripple")
    with pytest.raises(SetupError, match="ripple: is a series of 2 numbers"):
        study.optimize(lambda x: {"ripple": [x, 1]}, max_failures=2)
    assert [study.read()[count] for count in ("evaluations", "leased")] == [0, 0]
    assert len(list(tmp_path.glob(".cartopt/undelivered/*/*.refused"))) >= 2


def test_after_a_success_a_refused_result_is_a_failure_that_runs_once(client, name):
    study = client.create_study(name=name, parameters=UNIT, minimize="ripple", max_evaluations=3)
    study.queue([{"x": 0.25}, {"x": 0.5}, {"x": 0.75}])
    study.optimize(
        lambda x: {"ripple": {0.25: 1, 0.5: [1, 2], 0.75: "a" * 2000}[x], "note": "b" * 2000 * (x > 0.5)}
    )
    failed = [(point["attempts"], point["outputs"].get("ripple")) for point in study.points("failed")]
    assert failed == [(1, [1, 2]), (1, None)]


def test_undelivered_outputs_survive_a_change(project, proxy, client):
    project.write(
        "gate('go'); return {'mass': 2, 'v': [float('inf'), 1]}", minimize="mass", max_evaluations=1
    )
    worker = project.worker(proxy)
    project.until_calls(1)
    proxy.meddle = lambda action: "refuse"
    project.touch("go")
    [path] = wait_until(project.spooled)
    worker.kill()
    assert json.loads(path.read_text())["result"]["outputs"] == {"mass": 2, "v": ["Infinity", 1]}
    proxy.meddle = lambda action: None
    study = client.study(project.name)
    study.update(parameters=[*study.read()["config"]["parameters"], {"name": "c", "start": 3}])
    assert "earlier version" in project.worker(proxy).ends().err
    assert (study.read()["best"]["params"]["c"], len(project.calls())) == (3, 1)


def test_under_noise_a_function_gets_the_seed_of_its_point(client, name):
    study = client.create_study(name=name, parameters=UNIT, minimize="cost", noise=True, max_evaluations=12)
    [point] = study.ask(1)
    assert pickle.loads(pickle.dumps(point)).seed == next(study.points("leased"))["seed"]
    study.release([point])
    best = study.optimize(lambda x, seed: {"cost": x + seed / 2**31, "seed": seed})["best"]
    assert [each["outputs"]["seed"] == each["seed"] for each in study.points("done")] == [True] * 12
    assert best["runs"] >= 1


def test_the_front_and_the_minima_are_listed(client, name):
    study = client.create_study(name=name, parameters=UNIT, minimize=["a", "b"], max_evaluations=9)
    rows = [(0.1, 1, 3), (0.2, 3, 1), (0.3, 4, 4)]
    study.observe({"x": [x], "outputs": {"a": a, "b": b}} for x, a, b in rows)
    assert [point["values"] for point in study.front()] == [[1, 3], [3, 1]]
    study.update(minimize="b")
    assert [point["x"] for point in study.minima()] == [[0.2]]
    assert study.insights()["bounds"] == []
