"""Results that were known before."""

from tests.service.routes import Routes, kink, refusal

KNOWN = [{"x": [index / 10, 0.5], "value": kink([index / 10, 0.5])} for index in range(12)]


def test_observations_shorten_the_first_batch_and_are_no_evaluations(api):
    created = api.create(observations=KNOWN)
    assert (created["evaluations"], created["best"]["x"]) == (0, [1, 0.5])
    assert [point["kind"] for point in api.points(status="done")] == ["observed"] * 12
    assert len(api.ask()) == 40 - 12
    assert api.try_create(observations=KNOWN).status_code == 200
    assert refusal(api.try_create(observations=[{"x": [7, 7], "value": 1}]), 409).startswith("observations:")


def test_an_import_before_the_first_ask_is_the_same_as_one_at_creation(server, name):
    early, late = Routes(server.http, name), Routes(server.http, f"{name}-late")
    early.create(observations=KNOWN, max_evaluations=80)
    late.create(observations=KNOWN[:5], max_evaluations=80)
    assert late.do("observations", observations=KNOWN).items() >= {"added": 7, "known": 5}.items()
    early.finish(), late.finish()
    assert [point["x"] for point in late.points()] == [point["x"] for point in early.points()]


def test_an_import_counts_what_it_skips(api):
    api.create(parameters=[{"name": "a", "low": 0, "high": 1}, {"name": "n", "start": 3, "integer": True}])
    rows = [(0.5, 2), (0.5, 2), (1.5, 2), (0.5, 2.5), (0.25, 9)]
    known = [{"params": {"n": n, "a": a}, "value": a} for a, n in rows]
    assert (
        api.do("observations", observations=known).items() >= {"added": 2, "known": 1, "outside": 2}.items()
    )
    assert (
        api.do("observations", observations=known).items() >= {"added": 0, "known": 3, "outside": 2}.items()
    )
    assert api.get()["best"]["params"] == {"a": 0.25, "n": 9}


def test_an_import_in_mid_run_joins_at_the_next_turn_and_answers_open_points(study):
    study.tell(study.ask(39))
    [last] = study.points(status="open")
    known = [{"x": last["x"], "value": 3}, {"x": [1, 1], "value": 0}]
    assert study.do("observations", observations=known)["study"]["iteration"] == 1
    assert [1, 1] in study.get("state")["training_set"]["points"]
    assert study.get()["evaluations"] == 39


def test_an_import_with_one_bad_row_stores_nothing(study):
    detail = refusal(study.post("observations", observations=[*KNOWN, {"x": [1, 2], "value": "-inf"}]))
    assert detail.startswith("observations[12].value")
    assert study.points(status="done") == []


def test_an_observation_can_meet_the_target(api):
    assert api.create(observations=KNOWN, target=0.5)["stop_reason"] == "target"
    api.do("resume", target=0)
    assert len(api.ask()) == 40 - 12
