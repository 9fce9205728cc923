"""Evaluations that fail, and set-ups that cannot work."""

import subprocess
import threading

import pytest

from tests.client.project import until_dead
from tests.processes import CARTOPT, clean_environment, wait_until

AT_START = "if (a, b) == (0.5, 0.5): "


def assert_untouched(study):
    assert [study.read()[count] for count in ("evaluations", "failures", "leased")] == [0, 0, 0]
    assert {(point["status"], point["attempts"]) for point in study.points()} == {("open", 0)}


def test_each_kind_of_failure_is_stored_with_its_reason(project, sqlite_server, client):
    body = """
    if first("raise"): raise ValueError("no mesh \\udc80\\0")
    if first("crash"): os.kill(os.getpid(), signal.SIGSEGV)
    if first("exit"): sys.exit(3)
    if first("fork"):
        if os.fork() == 0: gate("never")
        os._exit(4)
    if first("hang"):
        child = subprocess.Popen(["sleep", "600"])
        open("child", "w").write(f"{child.pid}\\n")
        child.wait()
    if first("none"): return None
    if first("minus"): return -float("inf")
    if first("read"): input()
    """
    project.write(body, "timeout_seconds = 4", max_evaluations=12, batch_size=6)
    project.worker(sqlite_server).ends()
    study = client.study(project.name)
    reasons = ["no mesh", "SIGSEGV", "code 3", "code 4", "timed out", "None", "minus infinity", "EOFError"]
    for point, reason in zip(study.points("failed"), reasons, strict=True):
        assert reason in point["error"]
    assert len(project.calls()) == study.read()["evaluations"] == 12
    until_dead(map(int, project.lines("child")))


def test_a_point_that_always_crashes_is_retried_only_so_often(project, sqlite_server, client):
    body = AT_START + "os._exit(1)\nif first('flaky'): os._exit(1)"
    project.write(body, "on_failure = 'retry'", max_evaluations=12, max_attempts=3)
    project.worker(sqlite_server).ends()
    [failed] = client.study(project.name).points("failed")
    assert (failed["x"], failed["attempts"]) == ([0.5, 0.5], 3)
    assert len(project.calls()) == 12 + 2 + 1


def test_a_point_may_come_back_before_its_failure_is_acknowledged(project, proxy, client):
    project.write(
        AT_START + "\n    if first('once'): gate('go'); raise OSError",
        "on_failure = 'retry'",
        max_evaluations=2,
    )
    worker = project.worker(proxy, 2)
    project.until_calls(2)
    wait_until(lambda: client.study(project.name).read()["evaluations"])
    answer = threading.Event()
    proxy.meddle = lambda action: action == "tell" and answer
    project.touch("go")
    project.until_calls(3)
    answer.set()
    worker.ends()
    assert [point["attempts"] for point in client.study(project.name).points("done")] == [2, 1]


def test_a_print_to_a_closed_pipe_marks_no_point_infeasible(project, sqlite_server, client):
    project.write("if not first('one'): gate('go'); print('chatter')", max_evaluations=4)
    words = [CARTOPT, "worker", "study.toml", "--server", sqlite_server.url]
    with subprocess.Popen(
        words, cwd=project.folder, stderr=subprocess.PIPE, env=clean_environment()
    ) as worker:
        project.until_calls(2)
        worker.stderr.close()
        project.touch("go")
    study = client.study(project.name).read()
    assert (study["evaluations"], study["failures"], study["leased"]) == (1, 0, 0)


@pytest.mark.parametrize(
    ("fields", "calls"),
    [({"batch_size": 20}, 10), ({"mode": "stream"}, 10), ({"batch_size": 4}, 8), ({"max_evaluations": 3}, 3)],
)
def test_a_broken_set_up_leaves_the_study_untouched(project, sqlite_server, client, fields, calls):
    project.write("raise OSError('no licence')", **fields)
    assert "no licence" in project.worker(sqlite_server).ends(1).err
    assert len(project.calls()) == calls
    assert_untouched(client.study(project.name))


def test_a_file_that_cannot_be_loaded_stops_the_worker_at_once(project, sqlite_server, client):
    project.write()
    (project.folder / "model.py").write_text("import absent_module")
    assert "No module named 'absent_module'" in project.worker(sqlite_server, 2).ends(1).err
    assert_untouched(client.study(project.name))


def test_a_broken_command_is_shown_with_its_error_output(project, sqlite_server, client):
    command = ["sh", "-c", "echo no lic''ence >&2; exit 2", "{a}", "{b}"]
    project.write(objective="max_failures = 2", command=command)
    message = project.worker(sqlite_server).ends(1).err
    assert "no licence" in message
    assert "sh -c" in message
    assert_untouched(client.study(project.name))


def test_two_broken_workers_do_not_wait_for_each_other(project, sqlite_server, client):
    project.write("gate('go'); raise OSError", max_evaluations=4)
    workers = [project.worker(sqlite_server) for _ in range(2)]
    project.until_calls(2)
    project.touch("go")
    for worker in workers:
        worker.ends(1)
    assert_untouched(client.study(project.name))


def test_quick_failures_do_not_condemn_a_slow_success(project, sqlite_server, client):
    project.write(AT_START + "gate('go')\nelse: raise OSError", "max_failures = 3", max_evaluations=6)
    worker = project.worker(sqlite_server, 2)
    worker.until_says("further failures")
    project.touch("go")
    worker.ends()
    assert client.study(project.name).read()["failures"] == 5


@pytest.mark.parametrize("is_broken", [False, True])
def test_a_control_decides_when_only_a_failing_point_is_left(project, sqlite_server, client, is_broken):
    project.write(
        "gate('go'); raise OSError" if is_broken else AT_START + "gate('go'); raise OSError",
        max_evaluations=3,
    )
    worker = project.worker(sqlite_server)
    project.until_calls(1)
    study = client.study(project.name)
    others = study.ask(worker="slow")
    project.touch("go")
    wait_until(lambda: study.read()["leased"] == 2)  # It has stepped back, and waits for the other worker.
    study.tell([{"id": point.id, "value": 7.0} for point in others])
    worker.ends(1 if is_broken else 0)
    assert study.read()["failures"] == (0 if is_broken else 1)
    assert study.read()["best"]["value"] == 7.0
    assert [call["x"] for call in project.calls()].count([0.5, 0.5]) == 1


def test_a_worker_that_joins_where_most_points_crash_proves_itself_on_the_best(
    project, sqlite_server, client
):
    project.write("if (a, b) != (0.5, 0.5): raise OSError", "max_failures = 3", max_evaluations=6)
    study = project.create(client)
    [start] = study.ask(1)
    study.tell(start, 0.75)
    project.worker(sqlite_server).ends()
    assert study.read()["failures"] == 5
    assert [call["x"] for call in project.calls()].index(start.x) == 2
