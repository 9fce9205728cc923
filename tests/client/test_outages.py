"""No finished result is lost, and none goes to the wrong study."""

import json
import sqlite3
import threading
from contextlib import closing

import pytest

from cartopt_client import Client
from cartopt_client.formats.study_file import read_study_file
from tests.client.project import true_value
from tests.processes import wait_until


def strand(project, proxy, count):
    """Leave `count` finished results on disk, as a worker does that is stopped during an outage."""
    worker = project.worker(proxy, count)
    project.until_calls(count)
    proxy.meddle = lambda action: "refuse"
    project.touch("go")
    wait_until(lambda: len(project.spooled()) == count)
    assert f"{count} undelivered" in worker.signal().ends(130).err
    proxy.meddle = lambda action: None


@pytest.mark.parametrize("victim", ["server", "database"])
def test_a_crash_is_ridden_out(project, start_server, serve, request, victim):
    postgres = request.getfixturevalue("own_postgres") if victim == "database" else None
    server = serve(postgres.url) if postgres else start_server(project.folder / "cartopt.db")
    project.write("gate('go')", max_evaluations=12)
    worker = project.worker(server, 2)
    project.until_calls(2)
    (postgres.crash if postgres else server.kill)()
    project.touch("go")
    wait_until(lambda: len(project.spooled()) == 2)
    worker.until_says("Trying again")
    (postgres or server).start()
    assert "answers again" in worker.ends().err
    assert len(project.calls()) == Client(server.url).study(project.name).read()["evaluations"] == 12
    assert not project.spooled()


def test_lost_answers_cost_no_evaluation_and_no_attempt(project, proxy, client):
    fates = {action: iter(["lose", None, "refuse", "lose"]) for action in ("ask", "tell")}
    proxy.meddle = lambda action: next(fates.get(action, iter([])), None)
    project.write(max_evaluations=8)
    project.worker(proxy).ends()
    assert [point["attempts"] for point in client.study(project.name).points("done")] == [1] * 8
    assert len(project.calls()) == 8


def test_a_result_is_on_disk_while_its_tell_hangs_and_a_later_run_delivers_it(project, proxy, client):
    over = threading.Event()
    proxy.meddle = lambda action: action == "tell" and over.wait() and "refuse"
    project.write(max_evaluations=3)
    worker = project.worker(proxy)
    wait_until(project.spooled)
    worker.kill()
    proxy.meddle = lambda action: None
    over.set()
    assert "Delivering 1 result" in project.worker(proxy).ends().err
    assert len(project.calls()) == client.study(project.name).read()["evaluations"] == 3
    assert not project.spooled()


def test_a_refused_or_unreadable_result_does_not_hold_up_the_others(project, proxy, client):
    project.write("gate('go')", max_evaluations=5)
    strand(project, proxy, 5)
    refused, newer, damaged, *_ = project.spooled()
    stored = json.loads(refused.read_text())
    refused.write_text(json.dumps(stored | {"result": stored["result"] | {"constraints": [1.0]}}))
    newer.write_text(json.dumps({"version": 2}))
    damaged.write_text("{")
    messages = project.worker(proxy).ends().err
    assert all(words in messages for words in ("was refused", "newer release", "cannot be read"))
    assert len(project.calls()) == 5 + 3
    assert project.spooled() == [newer, damaged]
    assert len(project.spooled("*.refused")) == 1
    points = list(client.study(project.name).points("done"))
    assert [point["value"] == true_value(point) for point in points] == [True] * 5


def test_a_result_never_goes_to_another_database_with_the_same_ids(project, proxy, serve):
    old, new = (serve(project.folder / name) for name in ("old.db", "new.db"))
    proxy.target = old.url
    project.write("gate('go')", max_evaluations=2)
    worker = project.worker(proxy)
    project.until_calls(1)
    [leased] = old.study(project.name).points("leased")
    impostor = new.create_study(name=project.name, **old.study(project.name).read()["config"])
    assert next(impostor.points())["id"] == leased["id"]

    proxy.meddle = lambda action: "refuse"
    project.touch("go")
    worker.until_says("Trying again")
    proxy.target, proxy.meddle = new.url, lambda action: None
    assert "no longer the one" in worker.ends(1).err
    assert impostor.read()["evaluations"] == 0

    project.write("return 9.0", max_evaluations=2)
    assert "another study of this name" in project.worker(new).ends().err
    assert [point["value"] for point in impostor.points("done")] == [9.0, 9.0]

    project.worker(old).ends()
    assert [point["value"] for point in old.study(project.name).points("done")] == [0.75, 9.0]


def test_a_result_never_goes_to_the_point_that_has_its_id_after_a_restore(project, proxy, serve):
    live = serve(project.folder / "live.db")
    project.write("gate('go')", max_evaluations=1)
    study = live.create_study(name=project.name, **read_study_file(project.folder / "study.toml").fields)
    with closing(sqlite3.connect(project.folder / "live.db")) as database:
        database.execute("VACUUM INTO ?", [str(project.folder / "backup.db")])
    restored = serve(project.folder / "backup.db")
    # An import draws the first batch again, so these two leave the same ids on different points.
    study.observe([{"x": [1, 1], "value": 9}, {"x": [1, 0], "value": 9}])
    restored.study(project.name).observe([{"x": [1, 1], "value": 9}])

    proxy.target = live.url
    strand(project, proxy, 1)
    [leased] = study.points("leased")
    [other] = [point for point in restored.study(project.name).points("open") if point["id"] == leased["id"]]
    assert other["x"] != leased["x"]

    assert "stands for another point" in project.worker(restored).ends().err
    [kept] = project.spooled("*.refused")
    assert json.loads(kept.read_text())["result"] == {"id": leased["id"], "value": 0.75}
    _, evaluated = restored.study(project.name).points("done")
    assert evaluated["value"] == true_value(evaluated)


@pytest.mark.parametrize("cause", ["deny", "fault", "deleted study"])
def test_a_worker_that_is_shut_out_stops_and_keeps_its_result(project, proxy, client, cause):
    project.write("gate('go')")
    worker = project.worker(proxy)
    project.until_calls(1)
    if cause == "deleted study":
        client.study(project.name).delete()
    else:
        proxy.meddle = lambda action: action == "tell" and cause
    project.touch("go")
    worker.ends(1)
    [path] = project.spooled()
    assert json.loads(path.read_text())["result"]["value"] == 0.75


def test_a_result_that_cannot_be_written_is_logged_and_still_delivered(project, proxy, client):
    project.write(max_evaluations=1)
    project.touch(".cartopt")
    proxy.meddle = lambda action: action == "tell" and "refuse"
    worker = project.worker(proxy)
    worker.until_says('"value": 0.75')
    proxy.meddle = lambda action: None
    worker.ends()
    assert client.study(project.name).read()["best"]["value"] == 0.75
