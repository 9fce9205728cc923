"""No finished result is lost, and none goes to the wrong study."""

import json
import threading

import pytest

from cartopt_client import Client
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
def test_a_crash_is_ridden_out(project, start_server, request, victim):
    postgres = request.getfixturevalue("own_postgres") if victim == "database" else None
    server = start_server(postgres.url if postgres else project.folder / "cartopt.db")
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
    worker.process.kill()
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


def test_a_result_never_goes_to_another_database_with_the_same_ids(project, proxy, start_server):
    old, new = (start_server(str(project.folder / name)) for name in ("old.db", "new.db"))
    proxy.target = old.url
    project.write("gate('go')", max_evaluations=2)
    worker = project.worker(proxy)
    project.until_calls(1)
    [leased] = Client(old.url).study(project.name).points("leased")
    impostor = Client(new.url).create_study(
        name=project.name, **Client(old.url).study(project.name).read()["config"]
    )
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
    assert [point["value"] for point in Client(old.url).study(project.name).points("done")] == [0.75, 9.0]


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
