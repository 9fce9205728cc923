"""Whose lease a request touches."""

import os
import pickle
import socket
import subprocess
import threading
import time
import uuid
from dataclasses import asdict, replace

import pytest

from cartopt_client import Client, Point, Study
from cartopt_client.http.worker_names import worker_name
from cartopt_client.worker.leases import release_orphans
from cartopt_client.worker.link import Link


def holders(study):
    return {point["id"]: point["worker"] for point in study.points("leased")}


@pytest.mark.parametrize("form", ["point", "id", "dict", "pickled"])
def test_a_repeat_leaves_the_next_workers_lease_alone(client, name, form):
    study = client.create_study(name=name, x0=[0])
    [point] = study.ask(1)
    study.tell(point, error="node lost")
    other = client.study(name)
    assert other.ask(1, worker="next")[0].id == point.id
    if form == "pickled":
        study, point = other, replace(pickle.loads(pickle.dumps(point)))
    given = point.id if form in ("id", "dict") else point
    answer = study.tell([{"id": given, "error": "x"}]) if form == "dict" else study.tell(given, error="x")
    assert answer["duplicates"] == 1
    assert study.heartbeat([given])["lost"] == study.release([given])["lost"] == [point.id]
    assert holders(study) == {point.id: "next"}


def test_points_of_several_workers_are_handled_together_and_look_as_before(client, name):
    study = client.create_study(name=name, x0=[0])
    points = study.ask(1, worker="a") + study.ask(1, worker="b")
    assert study.release(points) == {"released": [point.id for point in points], "lost": []}
    assert study.heartbeat([]) == {"extended": [], "lost": []}
    assert list(asdict(points[0])) == ["id", "x", "params", "kind", "iteration", "lease_expires_at"]
    assert Point(**asdict(points[0])) == Point(**vars(points[0])) == points[0]


@pytest.mark.parametrize("cause", ["outage", "sleep"])
def test_overdue_leases_are_renewed_before_anything_else(proxy, name, cause):
    study = Client(proxy.url).create_study(name=name, x0=[0], lease_seconds=0.5)
    link = Link(study, study.read(), "me")
    [point] = study.ask(1, worker="me")
    link.closing.set()  # So that no thread renews, which would win the race at times.
    link.keep_renewing(lambda: {point.id})
    for thread in threading.enumerate():
        if thread.name == "cartopt-leases":
            thread.join(1)
    link.closing.clear()
    over = time.monotonic() + 0.6
    if cause == "outage":
        proxy.meddle = lambda action: time.monotonic() < over and "refuse"
    else:
        time.sleep(0.6)
    assert link.call(Study.read)["leased"] == 1
    assert holders(study) == {point.id: "me"}


def test_only_a_dead_worker_that_this_one_could_see_loses_its_points(client, name, monkeypatch):
    with subprocess.Popen(["true"]) as dead:
        pass
    with monkeypatch.context() as patch:
        patch.setattr(os, "getpid", lambda: dead.pid)
        here = worker_name()
        patch.setattr(os, "readlink", lambda path: "pid:[1]")
        patch.setattr(uuid, "getnode", lambda: 1)
        in_container = worker_name()
    spared = [in_container, f"{socket.gethostname()}:{dead.pid}", worker_name()]
    study = client.create_study(name=name, x0=[0])
    for worker in (here, *spared):
        study.ask(1, worker=worker)
    release_orphans(study)
    assert list(holders(study).values()) == spared
