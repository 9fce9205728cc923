"""`--dask` on a real local cluster, whose workers are processes."""

import os
import signal

import pytest
from distributed import Client, LocalCluster

from cartopt_client.worker.reaper import is_alive
from tests.client.project import until_dead
from tests.processes import wait_until

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster:
        yield cluster


def start(project, server, cluster, body, objective="", **fields):
    project.write(body, objective, **fields)
    model = project.folder / "model.py"
    model.write_text(model.read_text() + f"os.chdir({str(project.folder)!r})")
    return project.start("worker", "study.toml", "--server", server.url, "--dask", cluster.scheduler_address)


def test_a_lost_dask_worker_costs_no_point(project, sqlite_server, client, cluster):
    body = "gate('go')\nif first('crash'): os._exit(1)"
    worker = start(project, sqlite_server, cluster, body, max_evaluations=6)
    project.until_calls(2)  # One for each thread of the cluster.
    with Client(cluster, set_as_default=False) as dask:
        os.kill(min(dask.run(os.getpid).values()), signal.SIGKILL)
    wait_until(lambda: sum(not is_alive(call["pid"]) for call in project.calls()[:2]) == 1)
    project.touch("go")
    worker.ends()
    study = client.study(project.name)
    assert (study.read()["evaluations"], len(project.calls())) == (6, 7)
    assert [point["error"] for point in study.points("failed")] == [
        "The evaluation process exited with code 1."
    ]


def test_ctrl_c_ends_the_evaluations_on_the_cluster(project, sqlite_server, client, cluster):
    worker = start(project, sqlite_server, cluster, "gate('never')")
    project.until_calls(1)
    worker.signal().ends(130)
    until_dead(call["pid"] for call in project.calls())
    study = client.study(project.name).read()
    assert (study["evaluations"], study["leased"]) == (0, 0)


def test_a_lost_scheduler_stops_the_worker_and_blames_no_point(project, sqlite_server, client):
    with LocalCluster(n_workers=0, protocol="tcp://", **ON_LOOPBACK) as empty:
        worker = start(project, sqlite_server, empty, "")
        wait_until(lambda: empty.scheduler.tasks)
    assert "Its scheduler must be running" in worker.ends(1).err
    study = client.study(project.name).read()
    assert (study["evaluations"], study["leased"]) == (0, 0)


def test_a_command_runs_there_too(project, sqlite_server, client, cluster):
    project.write(command="awk 'BEGIN { print ARGV[1] }' {a} {b}", max_evaluations=4)
    project.worker(sqlite_server, 2, "--dask", cluster.scheduler_address).ends()
    points = list(client.study(project.name).points("done"))
    assert [point["value"] == point["x"][0] for point in points] == [True] * 4
