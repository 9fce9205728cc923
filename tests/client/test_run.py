"""`cartopt run`, and how a study file finds its study."""

import json
import logging
import os
import pty
import re
import shutil
import subprocess
import sys
import termios
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from app.cli import limits, progress
from app.cli.joining import join
from app.studies import config
from cartopt_client import CartoptError, Point
from cartopt_client.formats.study_file import read_study_file
from cartopt_client.worker.link import identity
from cartopt_client.worker.spool import Spool
from tests.processes import CARTOPT, wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "discontinuous"


@pytest.fixture
def start(project, client):
    """What `run` does before the first evaluation. Gives the study."""

    def start(fresh=False, **fields):
        project.write(**fields)
        return join(client, read_study_file(project.folder / "study.toml"), fresh=fresh, is_whole=True)[0]

    return start


def spend(study):
    while points := study.ask():
        study.tell([{"id": point.id, "value": 1 + abs(point.x[0])} for point in points])
    return study.read()


def test_the_example_on_a_terminal(tmp_path):
    shutil.copytree(EXAMPLE, tmp_path / "example")
    file = tmp_path / "example" / "study.toml"
    file.write_text("target = 0.01\nseed = 1\n" + file.read_text())  # The same search, cut short.
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    words = [CARTOPT, "run", file, "--workers", "4"]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=terminal, text=True) as run:
        os.close(terminal)
        screen = b""
        with suppress(OSError), open(reader, "rb", 0) as file:
            while chunk := file.read(4096):
                screen += chunk
        answer = run.stdout.read()
    assert run.returncode == 0
    assert re.search(rb"\rdiscontinuous: \d+ evaluations .*best", screen)
    assert [float(x) for x in re.findall(r"x[12] += (\S+)", answer)] == pytest.approx([1, 1], abs=0.03)


def test_a_killed_run_goes_on_at_once_and_prints_clean_json(project):
    body = "print('chatter'); os.system('echo chatter')\nif not first('one'): gate('go')"
    project.write(body, max_evaluations=8, lease_seconds=3600)
    run = project.start("run", "study.toml", "--workers", 2)
    project.until_calls(3)
    assert "Created study" in run.err
    link = re.search(r"Dashboard: (\S+)", run.err)[1]
    assert link.endswith(f"/studies/{project.name}")
    assert httpx.get(link, trust_env=False).status_code == 200
    run.kill()

    project.touch("go")
    again = project.start("run", "study.toml", "--json").ends()
    assert "Going on with" in again.err
    assert "chatter" in again.err
    assert "\r" not in again.err
    assert (json.loads(again.out)["evaluations"], len(project.calls())) == (8, 10)


def test_idle_workers_are_told_of_stream_mode(project, sqlite_server):
    project.write("time.sleep(0.05)")
    worker = project.worker(sqlite_server, 20)  # A batch has only four points.
    wait_until(lambda: 'mode = "stream"' in worker.err)
    assert worker.signal().ends(130).err.count("stream") == 1


@pytest.mark.parametrize(("seconds", "slots", "advised"), [(1, 4, True), (1, 1, False), (0.001, 4, False)])
def test_stream_mode_is_advised_only_where_it_would_help(start, monkeypatch, caplog, seconds, slots, advised):
    study = start().read()
    clock = SimpleNamespace(monotonic=lambda: now, strftime=str)
    monkeypatch.setattr(progress, "time", clock)
    caplog.set_level(logging.INFO)
    now, point = 0, Point(1, [], {})
    with closing(progress.ProgressDisplay(study)) as watcher:
        watcher.on_start(point, slots)
        now = seconds
        watcher.on_end(point)
        watcher.on_study(study | {"iteration": 2})
    assert ("stream" in caplog.text) == advised


def test_the_port_variable_that_kubernetes_sets_is_not_ours(project):
    run = project.start("run", "absent.toml", CARTOPT_PORT="tcp://127.0.0.1:8000")
    assert "absent.toml" in run.ends(1).err


def test_a_mistake_in_the_file_is_one_line_and_creates_nothing(project):
    project.write(max_evals=5)
    run = project.start("run", "study.toml").ends(1)
    assert (run.out, run.err.count("\n")) == ("", 1)
    assert not list(project.folder.glob("*.db"))


def test_only_a_larger_budget_resumes(start):
    assert limits.LIMITS == config.LIMITS
    assert spend(start(max_evaluations=5))["evaluations"] == 5
    assert start(max_evaluations=5).read()["status"] == "finished"
    assert spend(start(max_evaluations="9", batch_size="4"))["evaluations"] == 9
    assert start(max_evaluations=7).read()["config"]["max_evaluations"] == 9
    assert start().read()["status"] == "running"


def test_a_better_target_resumes_and_a_stopped_study_stays_stopped(start):
    assert spend(start(target=5))["stop_reason"] == "target"
    assert start(target=4).read()["status"] == "finished"
    study = start(target=0.5)
    assert study.read()["status"] == "running"
    study.stop()
    assert start(target=0.5).read()["stop_reason"] == "stopped"


@pytest.mark.parametrize(
    ("direction", "written", "resumed"),
    [
        ("minimize", {"target": 5}, {"target": 0.5}),
        ("maximize", {"target": 0.5}, {"target": 5}),
        ("minimize", {"target": 5}, {"target": None}),
        ("minimize", {"max_evaluations": 2}, {"max_evaluations": None}),
    ],
)
def test_the_file_does_not_undo_a_resume(start, direction, written, resumed):
    study = start(direction=direction, **written)
    spend(study)
    study.resume(**resumed)
    after = start(direction=direction, **written).read()
    assert after["status"] == "running"
    assert after["config"].items() >= resumed.items()


def test_a_goal_may_be_added_to_a_study_that_goes_on(start):
    start()
    assert spend(start(target=5))["stop_reason"] == "target"
    assert spend(start(target=0.5, max_evaluations=10))["evaluations"] == 10


@pytest.mark.parametrize("change", [{"direction": "minimize"}, {}])
def test_a_changed_or_removed_setting_names_fresh(start, change):
    study = start(direction="maximize")
    study.tell(study.ask(1)[0], 1.0)
    with pytest.raises(CartoptError, match=r"has changed .*: direction\..*--fresh"):
        start(**change)


@pytest.mark.parametrize("change", [{"direction": "minimize"}, {}])
def test_a_study_with_no_result_takes_a_change(start, change):
    first = start(direction="maximize", max_evaluations=9)
    first.release(first.ask())
    assert start(direction="maximize", max_evaluations=50).name == first.name
    assert start(direction="maximize", max_evaluations=20).read()["config"]["max_evaluations"] == 20
    assert start(**change).name == first.name
    assert first.read()["config"]["direction"] == "minimize"


def test_a_study_whose_points_all_failed_gives_way_to_a_new_run(start):
    first = start(max_attempts=1)
    first.tell(first.ask(1)[0], error="no licence")
    assert start(max_attempts=1).name == first.name
    assert start(constraints=1).name == f"{first.name}.run-2"
    assert first.read()["failures"] == 1


@pytest.mark.parametrize("result", ["imported", "under way", "undelivered"])
def test_any_result_keeps_a_study_from_changing(start, project, result):
    study = start()
    if result == "imported":
        study.observe([{"x": [0, 0], "value": None}])
    elif result == "under way":
        study.ask(1)
    else:
        Spool(project.folder, identity(study.read())).write({"id": 1, "value": 1}, {})
    with pytest.raises(CartoptError, match="--fresh"):
        start(constraints=1)


def test_the_change_that_an_error_asks_for_is_taken_and_the_end_says_what_next(project):
    project.write("return a, [-1]", "max_failures = 1", max_evaluations=2)
    run = ("run", "study.toml", "--database", "my runs.db")
    assert "constraints = 0" in project.start(*run).ends(1).err
    project.write("return a, [-1]", max_evaluations=2, constraints=1)
    path = project.folder / "study.toml"
    path.write_text("observations = [{ x = [-1, 0], value = -1, constraints = [-1] }]\n" + path.read_text())
    *_, bound, dashboard = project.start(*run).ends().err.splitlines()
    assert "lies on a bound: a (low = -1)." in bound
    assert "`cartopt serve --database 'my runs.db'`" in dashboard


def test_the_bar_leaves_room_for_the_echo_of_ctrl_c(start, monkeypatch):
    study = start(max_evaluations=100).read()
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with open(reader, "rb", 0) as screen, open(terminal, "w") as stderr:
        monkeypatch.setattr(sys, "stderr", stderr)
        progress.ProgressDisplay(study).close()
        stderr.flush()
        assert 80 < max(map(len, screen.read(4096).decode().split("\r"))) < 100 - len("^C^C")


def test_after_fresh_the_same_file_goes_on_with_the_new_study(start, client):
    first = start()
    client.create_study(name=f"{first.name}-2", x0=[0])
    assert start(fresh=True, mode="stream").name == f"{first.name}.run-2"
    assert start(mode="stream").name == f"{first.name}.run-2"
    assert start(fresh=True).name == f"{first.name}.run-3"
    assert first.read()["status"] == "running"


def test_observations_come_before_the_first_ask_and_only_once(start, project):
    table = project.folder / "runs.csv"
    table.write_text("a,b,value\n0.25,0,oops\n")
    with pytest.raises(CartoptError, match=r"runs\.csv: .*line 2"):
        start(observations="runs.csv")
    table.write_text("a;b;value\n0,25;0;0,125\n")
    start(observations="runs.csv")
    study = start(observations=["runs.csv"])
    assert [(point["x"], point["value"]) for point in study.points("done")] == [([0.25, 0], 0.125)]


def test_observations_may_be_added_to_the_file_later(start, project, client):
    study = start()
    path = project.folder / "study.toml"
    path.write_text("observations = [{ params = { a = 0, b = 1 }, value = inf }]\n" + path.read_text())
    join(client, read_study_file(path), fresh=False, is_whole=True)
    assert [point["x"] for point in study.points("done")] == [[0, 1]]


def test_a_refused_setting_names_the_file(start):
    with pytest.raises(CartoptError, match=r"study\.toml: batch_size"):
        start(batch_size=1)
