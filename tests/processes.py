"""Real processes for tests and benchmarks: the server, and a throw-away PostgreSQL."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import psycopg
from sqlalchemy import make_url

from tests.forked import ForkedCartopt

CARTOPT = str(Path(sys.executable).parent / "cartopt")


def clean_environment(**variables):
    """This process's environment, without the settings of whoever runs the tests."""
    return {key: value for key, value in os.environ.items() if not key.startswith("CARTOPT_")} | variables


def cartopt(*words, **variables):
    """Run a command to its end, as `subprocess.run` would."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        process = ForkedCartopt(list(map(str, words)), Path.cwd(), out, err, clean_environment(**variables))
        code = process.wait(90)
        process.kill()
        return subprocess.CompletedProcess(words, code, out.read_text(), err.read_text())


def wait_until(condition, seconds=90, pause=0.02):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} was not true within {seconds} s")
        time.sleep(pause)
    return value


def free_port():
    """A port below the range that the system hands to clients, so that it is still free at a restart."""
    while True:
        port = 20000 + secrets.randbelow(12000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port


class Server:
    """`cartopt serve`, which can be killed and started again on the same port.

    With `program=None` it is a `ForkedCartopt`, which starts in a fraction of the time and takes a `hook`.
    """

    def __init__(self, database, *flags, env=None, port=None, program=(CARTOPT,), hook=None):
        self.database = str(database)
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.words = ["serve", "--database", self.database, "--port", str(self.port), *flags]
        self.program, self.hook, self.env = program, hook, clean_environment(**(env or {}))
        # Many threads share this. With a limit, one may close an idle connection that another has just taken.
        self.http = httpx.Client(base_url=self.url, timeout=90, trust_env=False, limits=httpx.Limits())
        self.folder = Path(tempfile.mkdtemp(prefix="cartopt-server-"))
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.close()

    def start(self, wait=True):
        self.starts = self.log().count("Serving")
        path = self.folder / "log"
        if self.program is None:
            self.process = ForkedCartopt(self.words, Path.cwd(), path, path, self.env, self.hook)
        else:
            with open(path, "ab") as log:
                self.process = subprocess.Popen(
                    [*self.program, *self.words], stdout=log, stderr=log, env=self.env
                )
        return self.ready() if wait else self

    def ready(self):
        wait_until(lambda: self.process.poll() is not None or self.log().count("Serving") > self.starts)
        if self.process.poll() is not None:
            raise RuntimeError(f"The server ended:\n{self.log()}")
        self.http.get("/health").raise_for_status()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """SIGTERM. Returns the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def log(self):
        path = self.folder / "log"
        return path.read_text() if path.exists() else ""

    def close(self):
        self.http.close()
        if self.process:
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


def postgres_binaries():
    """The folder that holds initdb, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


class Postgres:
    """A cluster of our own, in a temporary folder."""

    def __init__(self):
        self.binaries = postgres_binaries()
        self.folder = Path(tempfile.mkdtemp(prefix="cartopt-postgres-"))
        self.port = free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{self.port}/postgres"
        self.popen = {"cwd": self.folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            self.popen["user"] = "nobody"
            shutil.chown(self.folder, "nobody")
        options = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([self.binaries / "initdb", *options], check=True, **self.popen)
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-N", "200"]
        self.process = subprocess.Popen([self.binaries / "postgres", *options], **self.popen)
        wait_until(self._answers)
        return self

    def crash(self):
        """Stop without a checkpoint, so that the next start recovers from the log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def _answers(self):
        if self.process.poll() is not None:
            raise RuntimeError("PostgreSQL did not start")
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            return False
        return True


def create_database(cluster_url):
    """The URL of a new, empty database in a PostgreSQL cluster."""
    name = f"cartopt_test_{secrets.token_hex(6)}"
    with psycopg.connect(cluster_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    return make_url(cluster_url).set(database=name).render_as_string(hide_password=False)


def drop_database(cluster_url, url):
    with psycopg.connect(cluster_url, autocommit=True) as connection:
        connection.execute(f"DROP DATABASE {make_url(url).database} WITH (FORCE)")
