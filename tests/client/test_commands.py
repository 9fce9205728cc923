"""`init`, `check`, `try`, `withdraw`, `best`, `report` and `--max-time`, and the answer as it is printed."""

import argparse
import json
import time

import pytest

from app.cli import advice, summary
from app.cli.differences import config_of
from app.cli.options import duration
from cartopt_client.formats.study_file import read_study_file
from cartopt_client.worker.time_limit import TimeLimit

BEAM = """
minimize = "mass"
require = ["deflection <= 5", "2 * wall < width"]
max_evaluations = 6
parameters = [
  { name = "material", choices = ["cast iron", "steel"], start = "cast iron" },
  { name = "wall", low = 1, high = 6, step = 0.5, start = 2 },
  { name = "width", low = 20, high = 80, start = 40.25 },
]

[objective]
command = "./beam {material} {wall} {width:.0f}"
"""
UNIT = [{"name": "x", "low": 0, "high": 1}]


@pytest.fixture
def beam(project):
    project.save("beam.toml", f"name = '{project.name}'{BEAM}")
    project.save("beam", '#!/bin/sh\necho "solving $1"; echo "mass = $2 kg"; echo "deflection = 7"')
    return project


def test_check_shows_the_command_the_lines_and_the_score_and_stores_nothing(beam):
    shown = " ".join(beam.start("check", "beam.toml").ends().out.split())
    for words in (
        "beam 'cast iron' 2.0 40 ",
        "rounded to width = 40.0",
        "mass = 2.0 from line 2: 'mass = 2.0 kg'",
        "score mass = 2.0 (not feasible)",
        "deflection <= 5 not met, by 2",
    ):
        assert words in shown
    assert not [*beam.folder.glob("*.db"), *beam.folder.glob(".cartopt/*/*/*")]


def test_check_fails_with_what_it_did_read(beam):
    beam.save("beam", "#!/bin/sh\necho mass = 3")
    check = beam.start("check", "beam.toml").ends(1)
    assert "mass = 3.0" in check.out
    assert "The start point failed" in check.err and "deflection" in check.err


def test_the_answer_is_in_the_users_words_and_can_be_steered(beam, sqlite_server, client):
    def cartopt(*words, code=0):
        return beam.start(*words, "--server", sqlite_server.url).ends(code)

    answer = cartopt("worker", "beam.toml").out
    study = client.study(beam.name)
    best = study.read()["best"]
    assert f"best value   mass = {best['value']} (not feasible)\n" in answer
    assert f"material = {best['params']['material']}\n" in answer
    [folder] = beam.folder.glob(".cartopt/evaluations/*/[0-9]*")
    assert answer.endswith(f"{folder}\n") and folder.name == str(best["id"])
    assert str(folder.relative_to(beam.folder)) in cartopt("show", "beam.toml").out

    heading, *rows = map(str.split, cartopt("best", "beam.toml", "-n", 2).out.splitlines())
    assert heading == ["id", "mass", "material", "wall", "width", "deflection"]
    assert (len(rows), rows[0][0]) == (2, str(best["id"]))

    tried = cartopt("try", "beam.toml", "material=cast iron", "width=33")
    assert f"material = cast iron, wall = {best['params']['wall']}, width = 33" in tried.out
    assert "new max_evaluations" in tried.err
    assert "wall = 9" in cartopt("try", "beam.toml", "wall=9", code=1).err
    assert "Queued again" in cartopt("withdraw", "beam.toml", best["id"], "--again").out
    assert [change["kind"] for change in study.changes()] == ["queue", "withdraw"]
    listed = json.loads(cartopt("best", "beam.toml", "--json").out)
    assert len(listed) == 5 and best["id"] not in [point["id"] for point in listed]

    cartopt("report", "beam.toml", "-o", "page.html")
    assert "cast iron" in (beam.folder / "page.html").read_text()


def test_init_takes_the_parameters_from_a_template_and_overwrites_nothing(project):
    template = 'mesh { size 1; }\r\nGröße {Größe:8.4f} n {ribs:3d} {Größe} ${HOME} {"a": 1} {@seed}'
    (project.folder / "my deck.inp").write_bytes(template.encode("utf-16"))
    project.save("simulate", "#!/bin/sh\necho cost = 1")
    project.start("init", "my deck.inp").ends()
    file = read_study_file(project.folder / "study.toml")
    kinds = [(each["name"], each.get("integer", False)) for each in file.fields["parameters"]]
    assert kinds == [("Größe", False), ("ribs", True)]
    assert file.fields["noise"]
    assert "score  cost = 1.0" in project.start("check", "study.toml").ends().out
    assert "is there already" in project.start("init").ends(1).err
    assert "no placeholder" in project.start("init", "simulate", "-o", "other.toml").ends(1).err

    project.start("init", "beam.toml").ends()
    fields = read_study_file(project.folder / "beam.toml").fields
    assert [advice.on_settings(config_of(fields).to_dict(), fields, n) for n in (1, 50)] == [None, None]


@pytest.mark.parametrize(
    ("fields", "workers", "words"),
    [
        ({}, 1, "adaptive"),
        ({"method": "cartopt"}, 1, None),
        ({"minimize": "mass"}, 4, "batch_size = 4"),
        ({"minimize": "mass"}, 16, None),
        ({"minimize": "mass", "batch_size": 4}, 1, None),
    ],
)
def test_run_names_a_setting_that_would_save_evaluations(fields, workers, words):
    hint = advice.on_settings(config_of({"x0": [0]} | fields).to_dict(), fields, workers)
    assert words in hint if words else hint is None


def printed(capsys, study, more=""):
    summary.print_study(study, more=more)
    return [" ".join(stream.split()) for stream in capsys.readouterr()]


def test_an_estimate_is_printed_with_its_interval_and_advice_apart(client, name, capsys):
    study = client.create_study(name=name, parameters=UNIT, noise=True, max_evaluations=9).read()
    assert "no estimate yet" in printed(capsys, study | {"evaluations": 2})[0]
    best = {"id": 1, "x": [0.5], "params": {"x": 0.5}, "value": 2.0123, "constraints": [], "feasible": True}
    best |= {"standard_error": 0.25, "interval": [1.5001, 2.5777], "runs": 12}
    out, err = printed(capsys, study | {"best": best, "advice": ["Give it more runs."]})
    assert "2.01 95% interval 1.5 to 2.58, standard error 0.25, estimated from 12 runs" in out
    assert err == "Give it more runs."


def test_a_fit_is_printed_with_what_the_data_determine(client, name, capsys):
    parameters = [{"name": each, "start": 1} for each in "abc"]
    study = client.create_study(name=name, parameters=parameters, fit={"data": {"y": [1, 2]}})
    current = study.observe([{"x": [1, 2, 3], "outputs": {"y": [1, 4]}}])["study"]
    current["best"]["uncertainty"] = {
        "standard_errors": {"a": 0.0123, "b": 0.5, "c": None},
        "correlations": {"a": {"b": -0.99, "c": None}, "b": {"a": -0.99, "c": None}, "c": {}},
        "undetermined": ["c"],
    }
    out, _ = printed(capsys, current)
    for words in ("4.0 (sum of squared", "a = 1.0 +/- 0.012", "c = 3.0 undetermined", "a and b -0.990"):
        assert words in out
    current["best"]["uncertainty"]["undetermined"] = []
    assert "c = 3.0 no standard error is known" in printed(capsys, current)[0]


def test_a_long_front_is_printed_from_end_to_end(client, name, capsys):
    study = client.create_study(name=name, parameters=UNIT, minimize="a", maximize="b", max_evaluations=9)
    current = study.observe({"x": [k / 32], "outputs": {"a": k, "b": k + 100}} for k in range(31))["study"]
    out, _ = printed(capsys, current, summary.other_answers(study, current))
    for words in (
        "a = 15.0 b = 115.0",
        "front: 31 point(s)",
        "id a b x",
        " 0 100 0 ",
        " 30 130 0.9375",
        "--front",
    ):
        assert words in out


def test_show_prints_where_runs_fail(project, sqlite_server, client):
    study = client.create_study(name=project.name, parameters=UNIT)
    study.observe({"x": [k / 100], "value": None if k > 60 else (k - 30) ** 2} for k in range(101))
    shown = project.start("show", study.name, "--server", sqlite_server.url).ends().out
    assert f"where runs fail\n  {study.insights()['failures'][0]['text']}" in shown


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("3h50m", 13800), ("1.5H", 5400), ("90", 90), ("2 min", 120), ("3:50:00", 13800), ("1-00:00:05", 86405)],
)
def test_a_time_is_read(text, seconds):
    assert duration(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "-5", "3:50", "3h50", "1,5h", "soon"])
def test_an_unclear_time_is_refused(text):
    with pytest.raises(argparse.ArgumentTypeError, match="3h50m"):
        duration(text)


def test_max_time_leaves_no_lease_and_no_evaluation_cut_off(project, sqlite_server, client):
    project.write("time.sleep(0.4)", max_evaluations=100, mode="stream")
    worker = project.worker(sqlite_server, 2, "--max-time", "5s").ends()
    study = client.study(project.name).read()
    assert "--max-time" in worker.err
    assert (study["status"], study["leased"], study["failures"]) == ("running", 0, 0)
    assert 0 < study["evaluations"] == len(project.calls()) <= 2 * 5 / 0.4


def test_a_new_worker_allows_for_the_duration_of_earlier_evaluations(client, name):
    study = client.create_study(name=name, x0=[0])
    [point] = study.ask(1)
    time.sleep(0.1)
    study.tell(point, 1)
    limit, unlearned = TimeLimit(1000), TimeLimit(1000)
    limit.learn_from(study)
    assert limit.seconds_to_ask < unlearned.seconds_to_ask - 0.1
    limit.note_duration(900)
    assert limit.seconds_to_ask < 0 and not limit.is_over
