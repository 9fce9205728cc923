"""A user's folder with a study file and an objective, and the `cartopt` processes started in it."""

import json
import os
import signal
import subprocess
import sys
import textwrap

from cartopt_client.formats.study_file import read_study_file
from cartopt_client.worker.reaper import is_alive
from tests.forked import ForkedCartopt
from tests.processes import clean_environment, wait_until

# Every call is recorded. `first(name)` is true for one caller only; `gate(name)` waits for that file.
MODEL = """
import json, os, signal, subprocess, sys, time

def first(name):
    try:
        os.close(os.open(name, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return False
    return True

def gate(name):
    while not os.path.exists(name):
        time.sleep(0.01)

def loss(a, b):
    with open("calls", "a") as file:
        file.write(json.dumps({"pid": os.getpid(), "x": [a, b]}) + "\\n")
%s
    return abs(a - 0.25) + abs(b)
"""
PARAMETERS = """parameters = [
  { name = "a", start = 0.5, low = -1, high = 1 },
  { name = "b", start = 0.5, low = -1, high = 1 },
]"""


def true_value(point):
    a, b = point["x"]
    return abs(a - 0.25) + abs(b)


def until_dead(pids):
    pids = list(pids)
    assert pids
    wait_until(lambda: not any(map(is_alive, pids)))


class Project:
    def __init__(self, folder, name):
        self.folder, self.name = folder, name
        self.commands = []

    def write(self, body="", objective="", command=None, **fields):
        (self.folder / "model.py").write_text(MODEL % textwrap.indent(textwrap.dedent(body), "    "))
        fields = {"name": self.name, "seed": 1, "batch_size": 4} | fields
        lines = [f"{key} = {json.dumps(value)}" for key, value in fields.items()]
        how = f"command = {json.dumps(command)}" if command else 'function = "model.py:loss"'
        (self.folder / "study.toml").write_text(
            "\n".join([*lines, PARAMETERS, "[objective]", how, objective])
        )

    def create(self, client):
        return client.create_study(name=self.name, **read_study_file(self.folder / "study.toml").fields)

    def start(self, *words, **environment):
        return self._start(ForkedCartopt, words, environment)

    def python(self, *words):
        return self._start(_python, words, {})

    def _start(self, launch, words, environment):
        out, err = (self.folder / f"{stream}-{len(self.commands)}" for stream in ("out", "err"))
        out.touch()
        err.touch()
        process = launch(list(map(str, words)), self.folder, out, err, clean_environment(**environment))
        self.commands.append(Command(process, out, err))
        return self.commands[-1]

    def worker(self, server, workers=1, *flags, **environment):
        return self.start(
            "worker", "study.toml", "--server", server.url, "--workers", workers, *flags, **environment
        )

    def save(self, name, text):
        (self.folder / name).write_text(textwrap.dedent(text))
        (self.folder / name).chmod(0o755)

    def touch(self, name):
        (self.folder / name).touch()

    def lines(self, name):
        path = self.folder / name
        return path.read_text().split("\n")[:-1] if path.exists() else []

    def calls(self):
        return [json.loads(line) for line in self.lines("calls")]

    def until_calls(self, count):
        wait_until(lambda: len(self.calls()) >= count)

    def spooled(self, pattern="*.json"):
        return sorted(self.folder.glob(f".cartopt/undelivered/*/{pattern}"))


def _python(words, folder, out, err, environment):
    with out.open("w") as stdout, err.open("w") as stderr:
        options = {"cwd": folder, "stdout": stdout, "stderr": stderr, "env": environment}
        return subprocess.Popen([sys.executable, *words], start_new_session=True, **options)


class Command:
    """In a process group of its own, like a job in a terminal."""

    def __init__(self, process, out, err):
        self.process, self._out, self._err = process, out, err

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def until_says(self, words):
        wait_until(lambda: words in self.err or self.process.poll() is not None)
        assert words in self.err

    def signal(self, number=signal.SIGINT):
        os.killpg(self.process.pid, number)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def ends(self, code=0):
        assert self.process.wait(120) == code, self.err
        assert "Traceback" not in self.err
        return self
