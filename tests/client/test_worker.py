"""`cartopt worker` with real processes and signals: leases, interruptions, and several workers."""

import os
import signal
import time

import psutil
import pytest

from app.cli.main import main
from cartopt_client import Client
from tests.client.project import true_value, until_dead
from tests.processes import wait_until

HANG_AFTER_TWO = "if not (first('one') or first('two')): gate('go')"


def results(study):
    return [(point["x"], point["value"]) for point in study.points("done")]


def test_workers_that_start_together_share_one_study_and_match_a_single_worker(
    project, sqlite_server, client
):
    project.write("gate('go')", max_evaluations=28)
    workers = [project.worker(sqlite_server, 2) for _ in range(3)]
    project.until_calls(6)
    project.touch("go")
    for worker in workers:
        worker.ends()
    assert len({tuple(call["x"]) for call in project.calls()}) == len(project.calls()) == 28

    project.write(name=f"{project.name}-alone", max_evaluations=28)
    project.worker(sqlite_server).ends()
    assert results(client.study(project.name)) == results(client.study(f"{project.name}-alone"))


def test_it_holds_only_as_many_points_as_it_has_slots_and_keeps_their_leases(project, sqlite_server, client):
    project.write("gate('go')", max_evaluations=4, lease_seconds=4)
    worker = project.worker(sqlite_server, 2)
    project.until_calls(2)
    study = client.study(project.name)
    [clock] = study.ask(1, worker="clock", lease_seconds=4.5)
    wait_until(lambda: study.read()["leased"] < 3)
    assert [point["attempts"] for point in study.points("leased")] == [1, 1]
    assert clock.id not in [point["id"] for point in study.points("leased")]
    project.touch("go")
    worker.ends()
    assert len(project.calls()) == 4


@pytest.mark.parametrize(("mode", "quick", "held"), [("stream", 60, 2), ("stream", 5, 1), ("batch", 60, 1)])
def test_after_many_quick_evaluations_a_streaming_worker_keeps_a_point_ready(
    project, sqlite_server, client, mode, quick, held
):
    project.write(f"if len(open('calls').readlines()) > {quick}: gate('go')", mode=mode)
    worker = project.worker(sqlite_server)
    project.until_calls(quick + 1)
    study = client.study(project.name)
    wait_until(lambda: [study.read()[key] for key in ("evaluations", "leased")] == [quick, held])
    worker.signal().ends(130)
    assert [study.read()[key] for key in ("evaluations", "leased", "failures")] == [quick, 0, 0]
    assert {point["attempts"] for point in study.points("open")} == {0}
    assert len(project.calls()) == quick + 1


def test_a_slow_workers_result_counts_after_its_lease_is_lost(project, sqlite_server, client):
    project.write("gate('go')", max_evaluations=1)
    worker = project.worker(sqlite_server)
    project.until_calls(1)
    study = client.study(project.name)
    study.release(point["id"] for point in study.points("leased"))
    assert study.ask(worker="another")
    project.touch("go")
    worker.ends()
    assert study.read()["best"]["value"] == 0.75


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_delivers_what_is_finished_and_releases_the_rest(project, sqlite_server, client, number):
    project.write(HANG_AFTER_TWO, max_evaluations=8)
    worker = project.worker(sqlite_server, 2)
    project.until_calls(4)
    children = psutil.Process(worker.process.pid).children(recursive=True)
    assert "evaluations  2 of 8\n" in worker.signal(number).ends(128 + number).out
    assert not [child for child in children if child.is_running()]
    study = client.study(project.name)
    assert [study.read()[count] for count in ("evaluations", "failures", "leased")] == [2, 0, 0]
    assert {point["attempts"] for point in study.points("open")} == {0}

    project.touch("go")
    assert "Going on with" in project.worker(sqlite_server).ends().err
    assert (study.read()["evaluations"], len(project.calls())) == (8, 10)


def test_a_signal_while_slots_wait_for_the_batch_leaves_no_lease(project, sqlite_server, client):
    project.write("if (a, b) == (0.5, 0.5): gate('never')")
    worker = project.worker(sqlite_server, 2)
    project.until_calls(8)
    study = client.study(project.name)
    wait_until(lambda: study.read()["evaluations"] == 7)
    worker.signal().ends(130)
    assert study.read()["leased"] == 0


def test_pre_emption_of_every_process_marks_no_point_infeasible(project, sqlite_server, client):
    project.write(HANG_AFTER_TWO)
    worker = project.worker(sqlite_server, 2)
    project.until_calls(4)
    for child in psutil.Process(worker.process.pid).children():
        child.terminate()
    until_dead(call["pid"] for call in project.calls())
    worker.signal(signal.SIGTERM).ends(143)
    study = client.study(project.name).read()
    assert (study["evaluations"], study["failures"], study["leased"]) == (2, 0, 0)


def test_a_simulator_that_passes_the_signal_on_as_its_status_is_not_blamed(project, sqlite_server, client):
    script = f"mkdir {project.folder}/one && echo 1 && exit; echo $$ > {project.folder}/pid; exit 143"
    project.write(command=["sh", "-c", script, "{a}", "{b}"])
    worker = project.worker(sqlite_server)
    until_dead(map(int, wait_until(lambda: project.lines("pid"))))
    time.sleep(0.3)  # The worker's own signal comes a little later.
    worker.signal(signal.SIGTERM).ends(143)
    study = client.study(project.name).read()
    assert (study["evaluations"], study["failures"], study["leased"]) == (1, 0, 0)


def test_an_objective_that_swallows_the_signal_gives_no_false_value(project, sqlite_server, client):
    project.write("try:\n    first('inside'); gate('never')\nexcept BaseException:\n    return -1.0")
    worker = project.worker(sqlite_server)
    wait_until((project.folder / "inside").exists)
    worker.signal().ends(130)
    assert client.study(project.name).read()["evaluations"] == 0


def test_kill_9_leaves_no_child_and_the_point_goes_to_another(project, sqlite_server, client):
    stuck = """
    child = subprocess.Popen(["sleep", "600"], start_new_session=True)
    open("child", "w").write(f"{child.pid}\\n")
    import ctypes
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    ctypes.PyDLL(None).sleep(600)  # Holds the interpreter's lock, as compiled code may.
    """
    project.write(stuck, lease_seconds=2)
    worker = project.worker(sqlite_server)
    wait_until(lambda: project.lines("child"))
    children = psutil.Process(worker.process.pid).children(recursive=True)
    worker.kill()
    until_dead(child.pid for child in children)
    study = client.study(project.name)
    wait_until(lambda: study.read()["leased"] == 0)
    assert study.ask(1)[0].x == project.calls()[0]["x"]


@pytest.mark.parametrize("victim", ["coordinator", "evaluation process"])
def test_a_simulator_does_not_outlive_a_kill_9(project, sqlite_server, victim):
    project.write(command=["sh", "-c", f"echo $$ $PPID >> {project.folder}/pids; sleep 600", "{a}", "{b}"])
    worker = project.worker(sqlite_server)
    simulator, parent = map(int, wait_until(lambda: project.lines("pids"))[0].split())
    os.kill(worker.process.pid if victim == "coordinator" else parent, signal.SIGKILL)
    until_dead([simulator, parent])


@pytest.mark.parametrize("reason", ["target", "stopped"])
def test_evaluations_under_way_are_finished_when_the_study_ends(project, sqlite_server, client, reason):
    body = "gate('slow' if (a, b) == (0.5, 0.5) else 'quick')"
    project.write(body, **({"target": 100} if reason == "target" else {}))
    worker = project.worker(sqlite_server, 2)
    project.until_calls(2)
    study = client.study(project.name)
    if reason == "stopped":
        study.stop()
    project.touch("quick")
    worker.until_says("Waiting for 1 evaluation")
    project.touch("slow")
    worker.ends()
    assert study.read()["stop_reason"] == reason
    assert [point["value"] == true_value(point) for point in study.points("done")] == [True, True]


def test_a_file_with_only_an_objective_joins_a_study_made_elsewhere(project, sqlite_server, client):
    parameters = [{"name": "a", "start": 1}, {"name": "b", "start": 1}]
    study = client.create_study(name=project.name, parameters=parameters, max_evaluations=5, mode="stream")
    project.write()
    (project.folder / "study.toml").write_text(f"name = '{study.name}'\nobjective.function = 'model.py:loss'")
    project.worker(sqlite_server).ends()
    assert study.read()["evaluations"] == 5


def test_a_workers_token_is_enough_and_is_never_shown(project, serve, capsys, monkeypatch):
    database = str(project.folder / "cartopt.db")
    assert main(["token", "create", "--role", "worker", "--database", database]) == 0
    token = capsys.readouterr().out.strip()
    server = serve(database)
    project.write(max_evaluations=5)
    refused = project.worker(server, CARTOPT_TOKEN="wrong-secret").ends(1)
    assert "token" in refused.err
    assert "wrong-secret" not in refused.err
    worker = project.worker(server, CARTOPT_TOKEN=token).ends()
    assert len(project.calls()) == 5
    assert token not in worker.out + worker.err
    monkeypatch.setenv("CARTOPT_TOKEN", token)
    assert Client(server.url).study(project.name).read()["evaluations"] == 5
