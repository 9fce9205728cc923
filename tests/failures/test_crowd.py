"""Many workers on one study, some of them unreliable."""

import json
import socket
import threading
from contextlib import ExitStack, closing
from random import Random

import httpx
import pytest

from app.db.migrate import open_database
from app.studies import lifecycle
from app.studies.ask import Ask, ask
from app.studies.study import locked
from tests.failures.clients import STUDIES, check_books, get, points_of, post, result_for, together
from tests.processes import CARTOPT

CLIENTS = 32


@pytest.mark.parametrize("mode", ["batch", "stream"])
def test_no_point_is_with_two_clients_and_none_is_refused(server, name, mode):
    post(server, "", name=name, x0=[1, 1, 1], mode=mode, seed=1, max_evaluations=120, max_attempts=100)
    holders, told = {}, []

    def client(index):
        random, worker = Random(index), f"client-{index}"
        while True:
            asked = post(server, f"{name}/ask", count=random.randint(1, 2), wait=5, worker=worker)
            if asked["status"] == "finished":
                return
            for point in asked["points"]:
                assert holders.setdefault(point["id"], worker) == worker
            for point in asked["points"]:
                id, fate = point["id"], random.random()
                if fate < 0.2:
                    assert post(server, f"{name}/heartbeat", ids=[id], worker=worker)["extended"] == [id]
                if fate < 0.1:
                    del holders[id]
                    assert post(server, f"{name}/release", ids=[id], worker=worker)["released"] == [id]
                elif fate < 0.2:
                    del holders[id]
                    assert post(server, f"{name}/tell", id=id, error="pre-empted", worker=worker)["accepted"]
                else:
                    assert post(server, f"{name}/tell", **result_for(point))["accepted"]
                    told.append(id)

    together(client, CLIENTS)
    assert len(set(told)) == len(told) == get(server, name)["evaluations"] == 120
    check_books(server.database, name)


def test_the_books_balance_when_leases_run_out_and_results_come_late(server, name):
    fields = {"x0": [1, 1, 1], "mode": "stream", "batch_size": 6, "max_evaluations": 120, "max_attempts": 2}
    post(server, "", name=name, **fields)

    def client(index):
        random, late = Random(index), []
        while (asked := post(server, f"{name}/ask", count=2, lease_seconds=0.05))["status"] != "finished":
            late += map(result_for, asked["points"])
            if late and random.random() < 0.4:
                post(server, f"{name}/tell", results=late)
                late = []
        if late:
            post(server, f"{name}/tell", results=late)

    together(client, 8)
    study = get(server, name)
    assert (study["evaluations"], study["failures"]) == (120, 0)
    check_books(server.database, name)


def test_many_workers_create_one_study(server, name):
    start = threading.Barrier(CLIENTS)

    def create(_):
        start.wait()
        return server.http.post(STUDIES, json={"name": name, "x0": [1, 2]})

    answers = together(create, CLIENTS)
    assert sorted(answer.status_code for answer in answers) == [200] * (CLIENTS - 1) + [201]
    assert len({answer.json()["config"]["seed"] for answer in answers}) == 1
    assert len(points_of(server, name)) == 40


def test_a_silent_workers_point_is_offered_again_and_its_late_result_is_kept(server, name):
    post(server, "", name=name, x0=[1, 2])
    post(server, f"{name}/ask", worker="busy", count=39)
    [point] = post(server, f"{name}/ask", worker="slow", lease_seconds=0.05)["points"]
    [again] = post(server, f"{name}/ask", worker="spare", wait=60)["points"]
    assert again["id"] == point["id"]
    assert post(server, f"{name}/tell", id=point["id"], value=-5, worker="slow")["accepted"] == 1
    assert post(server, f"{name}/tell", id=point["id"], value=7)["study"]["best"]["value"] == -5
    check_books(server.database, name)


def test_a_point_that_kills_every_worker_is_given_up(server, name):
    post(server, "", name=name, x0=[1, 2])
    fatal, *others = post(server, f"{name}/ask")["points"]
    post(server, f"{name}/tell", results=[*map(result_for, others), {"id": fatal["id"], "error": "crash"}])
    offered = [post(server, f"{name}/ask", count=1, wait=60, lease_seconds=0.05)["points"] for _ in range(3)]
    assert [(point["id"] == fatal["id"], point["iteration"]) for [point] in offered] == [
        (True, 0),
        (True, 0),
        (False, 1),
    ]
    assert points_of(server, name)[0]["status"] == "failed"


def test_a_connection_that_drops_before_the_answer_costs_nothing(server, name):
    def send_and_hang_up(action, **body):
        content = json.dumps(body)
        head = f"POST {STUDIES}/{name}/{action} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}"
        with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
            connection.sendall(f"{head}\r\n\r\n{content}".encode())
            connection.recv(1)

    post(server, "", name=name, x0=[1, 2])
    send_and_hang_up("ask", count=1, request_id="first")
    [point] = post(server, f"{name}/ask", count=1, request_id="first")["points"]
    send_and_hang_up("tell", **result_for(point))
    receipt = post(server, f"{name}/tell", **result_for(point))
    assert (receipt["duplicates"], receipt["study"]["evaluations"], receipt["study"]["leased"]) == (1, 1, 0)


def test_an_ask_that_looks_first_takes_the_lock_only_if_there_is_something_for_it(database):
    with closing(open_database(database)) as opened:
        lifecycle.create(opened, "study", {"x0": [1, 2]})
        first = Ask(1, "worker", request_id="first")
        [(point, _)] = ask(opened, "study", first, look_first=True).points
        ask(opened, "study", Ask())
        with locked(opened, "study"):
            assert ask(opened, "study", Ask(), look_first=True).status == "wait"
        assert [row.id for row, _ in ask(opened, "study", first, look_first=True).points] == [point.id]


def test_a_server_raises_its_limit_on_open_files(start_server, tmp_path):
    low = ["sh", "-c", 'ulimit -S -n 64 && exec "$0" "$@"', CARTOPT]
    server = start_server(tmp_path / "cartopt.db", program=low)
    with ExitStack() as stack:
        for _ in range(100):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.port)))
        assert httpx.get(f"{server.url}/health", trust_env=False, timeout=60).status_code == 200
