import json
import pty

import pytest

from app.service.background import running
from cartopt_client import Client


@pytest.fixture
def client(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client


def test_a_study_from_import_to_delete(cartopt, client, name, tmp_path):
    parameters = [
        {"name": "r1", "low": 0, "high": 10},
        {"name": "stages", "low": 1, "high": 8, "integer": True},
    ]
    study = client.create_study(name=name, parameters=parameters, max_evaluations=50)
    here = (name, "--server", client.url)
    (tmp_path / "runs.csv").write_text("R1;Stages;Value\n0,30000000000000004;2;-1,5\n11;2;-7\n")
    assert cartopt("import", *here, "runs.csv").stdout == "1 added, 0 already known, 1 outside the bounds\n"
    assert json.loads(cartopt("import", *here, "runs.csv", "--json").stdout)["known"] == 1

    shown = cartopt("show", *here).stdout
    assert "best value   -1.5\nbest point\n  r1     = 0.30000000000000004\n  stages = 2\n" in shown
    assert [name, "running", "0", "0", "-1.5"] in map(
        str.split, cartopt("list", *here[1:]).stdout.splitlines()
    )
    assert ",0.30000000000000004,2,-1.5,true," in cartopt("export", *here).stdout

    assert "finished (stopped)" in cartopt("stop", *here).stdout
    resumed = json.loads(
        cartopt("resume", *here, "--max-evaluations", "none", "--target", "-25e-1", "--json").stdout
    )
    assert resumed == study.read()
    assert (resumed["status"], resumed["config"]["max_evaluations"]) == ("running", None)
    assert resumed["config"]["target"] == -2.5

    cartopt("delete", *here)
    assert name in cartopt("show", *here, status=1).stderr


def test_without_a_server_the_commands_use_the_database(cartopt, database, tmp_path):
    with running(database) as (url, _), Client(url) as client:
        study = client.create_study(name="old", x0=[0.5], max_evaluations=1)
        study.tell(study.ask(1)[0], 0.25)
    resumed = cartopt("resume", "old", "--max-evaluations", "1e3", "--database", database)
    assert "running\nevaluations  1 of 1,000\n" in resumed.stdout
    cartopt("export", "old", "--database", database, "-o", "old.csv")
    assert ",done,start,0,0.5,0.25,true," in (tmp_path / "old.csv").read_text()


def test_a_mistyped_database_is_not_created(cartopt, tmp_path):
    assert "There is no database" in cartopt("list", "--database", "cartotp.db", status=1).stderr
    assert list(tmp_path.iterdir()) == []


def test_mistakes_get_one_message_and_cost_nothing(cartopt, client, name, tmp_path):
    client.create_study(name=name, x0=[0])
    (tmp_path / "bad.csv").write_text("x1,value\n1,2\n3,four\n")
    (tmp_path / "my.db").write_bytes(b"SQLite format 3\0")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for words, message in [
        (("import", name, "bad.csv"), "bad.csv: line 3, column 'value': 'four' is not a number"),
        (("import", name, "absent.csv"), "absent.csv"),
        (("export", "absent", "-o", "bad.csv"), "absent"),
        (("export", name, "-o", "my.db"), "is a database"),
        (("resume", name, "--target", "low"), "--target: give a number"),
    ]:
        done = cartopt(*words, "--server", client.url, status=1)
        assert message in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("typed", "flags", "deleted"), [("", (), False), ("y", (), True), ("", ("--yes",), True)]
)
def test_delete_asks_a_person_first(cartopt, client, name, typed, flags, deleted):
    client.create_study(name=name, x0=[0])
    keyboard, terminal = pty.openpty()
    with open(keyboard, "wb", 0) as keys, open(terminal) as stdin:
        keys.write(f"{typed}\n".encode())
        cartopt("delete", name, "--server", client.url, *flags, stdin=stdin, status=0 if deleted else 1)
    assert (name not in [study["name"] for study in client.studies()]) == deleted


def test_a_study_file_stands_for_its_newest_run_and_a_name_for_itself(cartopt, client, name, tmp_path):
    file, server = f"{name}.toml", ("--server", client.url)
    (tmp_path / file).write_text('x0 = [0]\n[objective]\nfunction = "model.py:loss"')
    (tmp_path / "runs.csv").write_text("x1,value\n1,0.125\n")
    assert "there is no study" in cartopt("show", file, *server, status=1).stderr
    old = client.create_study(name=name, x0=[0])
    shown = cartopt("show", file, *server)
    assert "running (no result yet)" in shown.stdout and not shown.stderr
    newest = client.create_study(name=f"{name}.run-10", x0=[0]).name
    client.create_study(name=f"{name}.run-2", x0=[0])

    cartopt("import", file, "runs.csv", *server)
    assert "0.125" in cartopt("export", file, *server).stdout
    for command in ("show", "stop", "resume"):
        assert json.loads(cartopt(command, str(tmp_path / file), "--json", *server).stdout)["name"] == newest
    for command, older in (("show", name), ("export", name), ("show", f"{name}.run-2")):
        done = cartopt(command, older, *server)
        assert (
            f"a newer run, {newest}." in done.stderr and "0.125" not in done.stdout.replace(",", " ").split()
        )
    assert not cartopt("show", newest, *server).stderr
    assert f"Deleted study {newest}." in cartopt("delete", file, *server).stderr
    assert old.read()["best"] is None

    client.create_study(name=file, x0=[0])
    assert json.loads(cartopt("show", file, "--json", *server).stdout)["name"] == file


@pytest.mark.parametrize(
    ("parameter", "best", "words"),
    [
        ({"low": 0, "high": 1}, 1e-9, "a (low = 0)"),
        ({"start": 1, "high": 2.5}, 2.4999999, "a (high = 2.5)"),
        ({"low": 1, "high": 8, "integer": True}, 8, "a (high = 8)"),
        ({"low": 0, "high": 1e10}, 0.5, None),
        ({"low": 1e-12, "high": 1, "log": True}, 1e-9, None),
        ({"start": 1e-9, "low": 0}, 2e-9, None),
        ({"low": 3, "high": 3}, 3, None),
    ],
)
def test_a_best_point_on_a_bound_is_pointed_out(cartopt, client, name, parameter, best, words):
    study = client.create_study(name=name, parameters=[{"name": "a"} | parameter, {"name": "b", "start": 0}])
    assert study.observe([{"x": [best, 0], "value": 1}])["added"] == 1
    note = cartopt("show", name, "--server", client.url).stderr
    assert words in note if words else not note
