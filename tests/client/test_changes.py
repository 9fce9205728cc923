"""A changed study file, and workers that go on while their study changes."""

import logging

import pytest

from app.cli.joining import join
from cartopt_client import CartoptError
from cartopt_client.formats.study_file import read_study_file
from tests.processes import wait_until

ADDED = {"name": "c", "start": 0.25, "low": 0, "high": 1}
AFTER_ONE = "if not first('one'): gate('go')\n"


@pytest.fixture
def start(project, client, caplog):
    """Writes the file with these replacements, and does what `run` does before the first evaluation."""
    caplog.set_level(logging.INFO)

    def start(*edits, update=False, is_whole=True, **fields):
        project.write(**fields)
        path = project.folder / "study.toml"
        for old, new in edits:
            path.write_text(path.read_text().replace(old, new, 1))
        caplog.clear()
        return join(client, read_study_file(path), update=update, is_whole=is_whole)[0]

    return start


def with_results(study):
    study.observe({"x": [a, 0], "value": a, "outputs": {"mass": -a}} for a in (-0.5, 0.25, 0.75))
    return study


def test_without_update_the_error_names_each_difference_and_both_ways_on(start):
    study = with_results(start())
    edits = ("high = 1", "high = 2"), ("\n]", '\n{ name = "c", start = 1 }]')
    for is_whole in (True, False):
        with pytest.raises(CartoptError, match=r"--update .*--fresh") as error:
            start(*edits, mode="stream", is_whole=is_whole)
        lines = ["parameters.a.high: 1 -> 2", "parameters.c: added", 'mode: "batch" -> "stream"']
        assert str(error.value).split("\n  ")[1:] == lines
    assert study.changes() == []


def test_update_says_what_changed_and_what_it_kept(start, caplog):
    study = with_results(start(max_evaluations=50))
    narrower = ("low = -1", "low = 0")
    start(narrower, minimize="mass", max_evaluations=20, update=True)
    for words in ("a.low: -1 -> 0", 'minimize: none -> "mass"', "50 -> 20", "keeps 2 result", "1 more stay"):
        assert words in caplog.text
    assert study.read()["best"]["value"] == -0.75
    for update in (False, True):
        start(narrower, minimize="mass", max_evaluations=20, update=update)
        assert len(study.changes()) == 1 and "has been changed" not in caplog.text


@pytest.mark.parametrize("is_whole", [True, False])
def test_a_file_of_an_earlier_version_joins_and_changes_nothing(start, caplog, is_whole):
    study = with_results(start())
    study.update(batch_size=8)
    assert start(is_whole=is_whole).read()["config"]["batch_size"] == 8
    assert "earlier version" in caplog.text and "batch_size: 8 -> 4" in caplog.text
    assert start(is_whole=is_whole, update=True).read()["config"]["batch_size"] == 4


def test_a_change_that_the_results_cannot_follow_is_refused(start):
    study = with_results(start())
    with pytest.raises(CartoptError, match=r"study\.toml: parameters: 'a' is missing.*--fresh"):
        start(('"a"', '"depth"'), update=True)
    assert study.changes() == []


def test_update_leaves_a_budget_that_the_file_is_behind(start):
    study = start(max_evaluations=1)
    study.resume(max_evaluations=9)
    study.tell([{"id": point.id, "value": 1} for point in study.ask(2)])
    config = start(max_evaluations=1, batch_size=6, update=True).read()["config"]
    assert (config["max_evaluations"], config["batch_size"]) == (9, 6)


def changed_under_way(project, server, client, change):
    """A worker whose second evaluation was running when the study changed."""
    worker = project.worker(server)
    project.until_calls(2)
    study = client.study(project.name)
    wait_until(lambda: study.read()["evaluations"] == 1)
    study.update(**change(study.read()["config"]))
    project.touch("go")
    return worker, study


@pytest.mark.parametrize("objective", ["function", "command"])
def test_a_worker_that_cannot_vary_a_new_parameter_says_where_it_ran(
    project, sqlite_server, client, objective
):
    command = ["./sim", "{a}", "{b}"] if objective == "command" else None
    project.write(AFTER_ONE, command=command, max_evaluations=6)
    wait = "mkdir one || until [ -e go ]; do sleep 0.02; done"
    project.save("sim", f"#!/bin/sh\ncd {project.folder}; echo {{}} >> calls; {wait}; echo $1")
    worker, study = changed_under_way(
        project, sqlite_server, client, lambda config: {"parameters": [*config["parameters"], ADDED]}
    )
    assert worker.ends().err.count("Its runs count for c = 0.25") == 1
    points = list(study.points("done"))
    assert [(point["ran_at"] or point["params"])["c"] for point in points] == [0.25] * 6
    assert any(point["ran_at"] for point in points)


@pytest.mark.parametrize(("goal", "evaluations"), [("cost", 6), ("absent", 2)])
def test_a_worker_follows_a_new_goal_or_stops_before_it_fails_points(
    project, sqlite_server, client, goal, evaluations
):
    body = AFTER_ONE + "return {'mass': a, 'cost': b + 5}"
    project.write(body, "max_failures = 2", minimize="mass", max_evaluations=6)
    worker, study = changed_under_way(project, sqlite_server, client, lambda config: {"minimize": goal})
    worker.ends(0 if goal == "cost" else 1)
    assert [study.read()[count] for count in ("evaluations", "failures")] == [evaluations, 0]
    assert study.read()["best"]["value"] >= 4 if goal == "cost" else "no output 'absent'" in worker.err
