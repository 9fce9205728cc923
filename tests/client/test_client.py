import io
import math
import socket
import subprocess
import sys

import numpy as np
import pytest

import cartopt_client
from cartopt_client import CartoptError, Client, RefusedError, UnavailableError
from cartopt_client.worker.leases import release_orphans


def test_public_names():
    names = ["CartoptError", "Client", "Point", "RefusedError", "SetupError", "Study", "UnavailableError"]
    assert cartopt_client.__all__ == names
    assert all(isinstance(getattr(cartopt_client, name), type) for name in names)


def test_an_evaluation_process_imports_nothing_heavy():
    program = (
        "import sys, cartopt_client.worker.evaluator, cartopt_client.objectives.function; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"httpx", "numpy", "psutil", "app"} & set(modules)


def test_the_points_of_a_script_that_has_exited_are_no_orphans(client, name, sqlite_server):
    study = client.create_study(name=name, x0=[0])
    script = f"import cartopt_client as c; c.Client({sqlite_server.url!r}).study({name!r}).ask(1)"
    subprocess.run([sys.executable, "-c", script], check=True)
    release_orphans(study)
    assert study.read()["leased"] == 1


def test_ask_and_tell_until_the_study_finishes(client, name):
    study = client.create_study(name=name, x0=np.array([1.0, 2.0]), max_evaluations=np.int64(50))
    values = []
    while points := study.ask():
        values += [np.sum(np.abs(point.x)) for point in points]
        study.tell([{"id": point.id, "value": np.sum(np.abs(point.x))} for point in points])
    assert points.status == "finished"
    assert len(values) == 50
    assert study.read()["best"]["value"] == min(values)
    assert name in [each["name"] for each in client.studies()]


def test_every_way_to_tell(client, name):
    study = client.create_study(name=name, x0=[0.0], constraints=1)
    points = study.ask(5)
    study.tell(points[0], np.float32(0.5), np.array([-1.0]))
    study.tell(points[1].id, math.inf)
    study.tell(points[2], None, error="no mesh")
    study.tell(points[3], error="node lost")
    study.tell({"id": points[4].id, "value": 0.1 + 0.2, "constraints": [math.inf]})
    told = [(point["status"], point["value"], point["error"]) for point in study.points()][:5]
    assert told == [
        ("done", 0.5, None),
        ("done", math.inf, None),
        ("failed", math.inf, "no mesh"),
        ("open", None, "node lost"),
        ("done", 0.1 + 0.2, None),
    ]
    with pytest.raises(TypeError, match="list of results"):
        study.tell(points, [1.0] * 5)


def test_leases_and_the_life_of_a_study(client, name):
    study = client.create_study(name=name, x0=[0.0], batch_size=4, max_evaluations=20)
    points = study.ask(worker="me")
    assert study.ask(wait=0).status == "wait"
    assert study.heartbeat(points[:1], worker="me")["extended"] == [points[0].id]
    assert study.release(points[:1], worker="another")["lost"] == [points[0].id]
    assert study.release(points[:1])["released"] == [points[0].id]
    assert study.state()["method"] == "cartopt"
    assert study.stop()["stop_reason"] == "stopped"
    assert study.resume()["config"]["max_evaluations"] == 20
    assert study.resume(max_evaluations=None)["config"]["max_evaluations"] is None
    study.delete()
    with pytest.raises(RefusedError, match=name) as refusal:
        study.read()
    assert refusal.value.status == 404


def test_points_come_from_every_page_and_survive_a_csv_round_trip(client, name):
    study = client.create_study(name=name, x0=[0.0])
    assert study.observe({"x": [i / 7], "value": i / 3} for i in range(1, 1202))["added"] == 1201
    assert [point["value"] for point in study.points("done")] == [i / 3 for i in range(1, 1202)]
    file = io.BytesIO()
    study.export_csv(file)
    assert study.import_csv(file.getvalue())["known"] == 1201


def test_a_lost_answer_is_safe_for_every_request(proxy, client):
    count = 0

    def lose_every_other(action):
        nonlocal count
        count += 1
        return "lose" if count % 2 else None

    with Client(proxy.url + "/") as unlucky:
        before = {study["name"] for study in unlucky.studies()}
        proxy.meddle = lose_every_other
        study = unlucky.create_study(x0=[0.0])
        assert {each["name"] for each in client.studies()} - before == {study.name}
        points = study.ask(3)
        assert study.read()["leased"] == 3
        assert study.tell(points[0], 1.0)["study"]["evaluations"] == 1
        study.delete()
    assert study.name not in [each["name"] for each in client.studies()]


def test_an_outage_is_ridden_out_but_not_for_ever(proxy, name):
    with Client(proxy.url, retry_seconds=0.5) as client:
        study = client.create_study(name=name, x0=[0.0])
        fates = iter(["refuse", None])
        proxy.meddle = lambda action: next(fates, "refuse")
        assert study.read()["name"] == name
        with pytest.raises(UnavailableError, match="503"):
            study.read()


def test_errors_name_the_cause(client, proxy):
    with pytest.raises(RefusedError, match="batch_size"):
        client.create_study(x0=[0.0], batchsize=5)
    with pytest.raises(RefusedError, match="path prefix"):
        Client(proxy.url.removesuffix("/prefix")).studies()
    with pytest.raises(CartoptError, match="http://host:8000"):
        Client("ftp://127.0.0.1")
    with pytest.raises(CartoptError, match="no port 80000"):
        Client("http://127.0.0.1:80000")


@pytest.mark.parametrize("odd", ["..", "a/points", "a?b", "", "a\udcff"], ids=ascii)
def test_a_name_cannot_reach_another_route(client, odd):
    with pytest.raises(RefusedError) as refusal:
        client.study(odd)
    assert refusal.value.status == 404


def test_loopback_bypasses_the_proxy_of_the_environment(sqlite_server, proxy, monkeypatch):
    seen = []
    proxy.meddle = seen.append
    for variable in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(variable, raising=False)
    for variable in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(variable, proxy.url.removesuffix("/prefix"))
    assert isinstance(Client(sqlite_server.url).studies(), list)
    assert not seen


def test_secrets_stay_out_of_messages():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        client = Client(f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}", "secret", retry_seconds=0)
        with pytest.raises(UnavailableError, match="Cannot reach") as unreachable:
            client.studies()
    with pytest.raises(CartoptError, match="token") as malformed:
        Client(client.url, "sec\nret secret")
    assert "secret" not in f"{client!r} {unreachable.value} {malformed.value}"
