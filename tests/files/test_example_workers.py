"""The workers in examples/workers, each against a real server."""

import math
import re
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from cartopt_client import Client
from tests.processes import clean_environment

WORKERS = {"worker.sh": "sh", "worker.mjs": "node", "worker.m": "octave-cli", "worker.R": "Rscript"}
TOKEN = "a-token-for-the-example-workers"


@pytest.fixture(params=WORKERS)
def worker(request, need, examples):
    if request.param == "worker.sh":
        need("curl")
    return [need(WORKERS[request.param]), str(examples / "workers" / request.param)]


def objective(x, y):
    return abs(1 - x) + 10 * abs(y - x * x)


@contextmanager
def unreliable_proxy(url, on_wait):
    """Loses the answer to the first ask and fails the first tell. It holds no ask, and wants a token."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = re.sub(
                rb'(wait=|"wait":)30', rb"\g<1>0", self.rfile.read(int(self.headers["Content-Length"]))
            )
            action = "tell" if self.path.endswith("/tell") else "ask"
            seen.append(action)
            if self.headers["Authorization"] != f"Bearer {TOKEN}":
                return self.send_error(401)
            if seen.count("tell") == 1 and action == "tell":
                return self.send_error(503)
            answer = http.post(
                self.path, content=body, headers={"Content-Type": self.headers["Content-Type"]}
            )
            if seen == ["ask"]:
                return None
            if answer.status_code == 204 or re.search(r'"status": ?"wait"', answer.text):
                on_wait()
            self.send_response(answer.status_code)
            self.send_header("Content-Length", str(len(answer.content)))
            self.end_headers()
            return self.wfile.write(answer.content)

        def log_message(self, *_):
            pass

    with httpx.Client(base_url=url, trust_env=False) as http, HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()


def test_a_worker_finishes_a_study_with_every_digit_through_faults(worker, sqlite_server, name):
    # The values run from about 1 to 1e+25, whose plus sign a form must escape.
    parameters = [{"name": "x", "low": 1e-12, "high": 1e12, "log": True}, {"name": "y", "low": -1, "high": 1}]
    with Client(sqlite_server.url) as client:
        study = client.create_study(
            name=name, parameters=parameters, batch_size=8, max_evaluations=30, seed=1
        )
        [held] = study.ask(1)
        with unreliable_proxy(client.url, on_wait=lambda: study.tell(held, objective(*held.x))) as url:
            environment = clean_environment(CARTOPT_TOKEN=TOKEN)
            done = subprocess.run(
                [*worker, name, url], env=environment, capture_output=True, text=True, timeout=120
            )
        assert done.returncode == 0, done.stderr
        assert done.stdout == f"Study {name} has finished.\n"
        assert done.stderr.count("trying again") == 2
        points = list(study.points("done"))
        assert study.read()["stop_reason"] == "max_evaluations"

    assert len(points) == 30 and max(point["value"] for point in points) > 1e17
    for point in points:
        x, y = point["x"]
        if worker[1].endswith(".R"):  # R itself may read a number as its neighbour.
            xs, ys = ([math.nextafter(v, -math.inf), v, math.nextafter(v, math.inf)] for v in (x, y))
            assert point["value"] in [objective(a, b) for a in xs for b in ys]
        else:
            assert point["value"] == objective(x, y)


def test_a_worker_takes_its_settings_from_the_environment_and_tells_outputs(worker, sqlite_server, name):
    environment = clean_environment(CARTOPT_STUDY=name, CARTOPT_SERVER=sqlite_server.url + "/")
    no_study_yet = subprocess.run(worker, env=environment, capture_output=True, text=True, timeout=60)
    assert no_study_yet.returncode == 1 and name in no_study_yet.stderr
    with Client(sqlite_server.url) as client:
        study = client.create_study(name=name, x0=[3, 4], max_evaluations=1, minimize="along * across")
        subprocess.run(worker, env=environment, check=True, capture_output=True, timeout=60)
        best = study.read()["best"]
        assert (best["value"], best["outputs"]) == (10, {"along": 2, "across": 5})
