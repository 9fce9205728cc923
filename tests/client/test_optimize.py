import threading

import pytest

from cartopt_client import SetupError
from tests.client.project import until_dead

SCRIPT = """
import os, sys, time
from cartopt_client import Client
from neighbour import CENTRE

print("top")
study = Client(sys.argv[1]).create_study(name=sys.argv[2], x0=[1, 1], max_evaluations=12)

def loss(x):
    print("chatter")
    import neighbour
    return abs(x - CENTRE).sum()

print(study.optimize(loss, workers=2)["evaluations"])
"""
INTERRUPTED = """
import os, signal, sys, time
from cartopt_client import Client

signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.

def hang(x):
    with open("calls", "a") as file:
        print(os.getpid(), file=file)
    time.sleep(600)

try:
    Client(sys.argv[1]).create_study(name=sys.argv[2], x0=[1]).optimize(hang)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture(autouse=True)
def _spool_in_the_tests_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_a_script_needs_no_main_guard(project, sqlite_server):
    folder = project.folder / "scripts"
    folder.mkdir()
    (folder / "neighbour.py").write_text("CENTRE = 0.5")
    (folder / "script.py").write_text(SCRIPT)
    script = project.python(folder / "script.py", sqlite_server.url, project.name).ends()
    assert script.out.split() == ["top", "12"]
    assert script.err.count("chatter") == 12


def test_a_lambda_with_constraints_from_any_thread(client, name):
    limit = 0.25
    study = client.create_study(
        name=name, parameters=[{"name": "a", "low": 0, "high": 1}], constraints=1, max_evaluations=20, seed=1
    )
    thread = threading.Thread(target=study.optimize, args=(lambda a: (a, [limit - a]), 2))
    thread.start()
    thread.join()
    assert study.read()["best"]["value"] == min(p["x"][0] for p in study.points("done") if p["x"][0] >= limit)


def test_ctrl_c_is_a_keyboard_interrupt_after_the_clean_up(project, sqlite_server, client):
    script = project.python("-c", INTERRUPTED, sqlite_server.url, project.name)
    project.until_calls(1)
    assert script.signal().ends().out == "interrupted\n"
    until_dead(project.calls())
    assert client.study(project.name).read()["leased"] == 0


def test_mistakes_are_named(client, name):
    study = client.create_study(name=name, x0=[1])
    lock = threading.Lock()
    with pytest.raises(SetupError, match="cannot be sent to another process"):
        study.optimize(lambda x: lock.locked())
    with pytest.raises(SetupError, match="workers must be"):
        study.optimize(sum, workers=0)
    with pytest.raises(SetupError, match="ZeroDivisionError"):
        study.optimize(lambda x: 1 // 0, max_failures=2)
    assert (study.read()["evaluations"], study.read()["leased"]) == (0, 0)
