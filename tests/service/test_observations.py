"""Results that were known before."""

import time
from types import SimpleNamespace

import pytest

from app.db.database import Unavailable
from app.db.migrate import open_database
from app.studies import lifecycle, observations, reading
from app.studies.observations import Observation
from cartopt_core.study.state import MOST_OF_A_BACKLOG
from tests.service.routes import Routes, answer, kink, refusal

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


def test_a_pruned_trial_is_a_failure_and_the_answer_says_so(study):
    table = "Mass,params_x1,params_x2,state\n4.5,1,2,COMPLETE\n0.25,3,4,PRUNED\n"
    path, query = f"{study.path}/observations", {"column": "value=Mass"}
    imported = answer(study.http.post(path, content=table, params=query))
    assert (imported["added"], imported["study"]["best"]["value"]) == (2, 4.5)
    assert "Counted as failed, because state is 'PRUNED': line 3." in imported["notes"]
    assert refusal(study.http.post(path, json=KNOWN, params=query)).startswith("column:")


def test_a_bad_last_row_of_a_long_file_stores_nothing(study):
    table = (
        "x1,x2,value\n" + "".join(f"{row},0,1\n" for row in range(2 * observations.PIECE_ROWS)) + "1,1,?\n"
    )
    assert "line 4002" in refusal(study.http.post(f"{study.path}/observations", content=table))
    assert study.points(status="done") == []


@pytest.fixture
def opened(database, monkeypatch):
    """A database, with imports in pieces of four rows."""
    monkeypatch.setattr(observations, "PIECE_ROWS", 4)
    opened = open_database(database)
    yield opened
    opened.close()


def cut_off_after_one_piece(monkeypatch, operation):
    def outage(_):
        raise Unavailable

    with monkeypatch.context() as patch, pytest.raises(Unavailable):
        patch.setattr(observations, "time", SimpleNamespace(sleep=outage, time=time.time))
        operation()


MANY = [Observation([index, 0.5], abs(index - 9)) for index in range(20)]


def test_an_import_that_was_cut_off_is_completed_by_a_repeat(opened, monkeypatch):
    study, _ = lifecycle.create(opened, "s", {"x0": [0, 0], "seed": 1})
    cut_off_after_one_piece(monkeypatch, lambda: observations.observe(opened, study, MANY))
    study, added, known, _ = observations.observe(opened, study, MANY)
    assert (added, known, study.best.value) == (16, 4, 0)
    assert len(reading.list_points(opened, study, 0, 100, "done").rows) == 20


def test_the_search_gets_the_best_of_a_large_import(api):
    api.create()
    rows = 3 * MOST_OF_A_BACKLOG + 500
    known = [{"x": [index, 0.5], "value": abs(index - 2200)} for index in range(rows)]
    assert api.do("observations", observations=known)["added"] == rows
    api.tell(api.ask())
    training = api.get("state")["training_set"]["points"]
    assert [2200, 0.5] in training and [2201, 0.5] in training


def test_a_creation_that_was_cut_off_is_completed_by_a_repeat(opened, monkeypatch):
    fields = {"x0": [0, 0], "seed": 1}
    cut_off_after_one_piece(monkeypatch, lambda: lifecycle.create(opened, "s", fields, MANY))
    study, is_new = lifecycle.create(opened, "s", fields, MANY)
    assert (is_new, study.best.value) == (False, 0)
    assert len(reading.list_points(opened, study, 0, 100, "done").rows) == 20
