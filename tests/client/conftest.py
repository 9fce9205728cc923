import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from app.service.background import running
from cartopt_client import Client
from tests.client.project import Project


@pytest.fixture
def project(tmp_path, name):
    project = Project(tmp_path, name)
    yield project
    for command in project.commands:
        command.kill()


@pytest.fixture
def client(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client


@pytest.fixture
def serve():
    """Gives a client of a service of the test's own, in a thread: for a test that need not kill it."""
    with ExitStack() as stack:
        yield lambda database: stack.enter_context(Client(*stack.enter_context(running(str(database)))))


class Proxy(ThreadingHTTPServer):
    """Serves `target` under a path prefix.

    `meddle(action)` may return "refuse" (503), "deny" (401), "fault" (the service's own 500),
    "lose" (forward the request, then drop the answer) or an event that the answer waits for.
    """

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.url = f"http://127.0.0.1:{self.server_port}/prefix"
        self.target = target
        self.http = httpx.Client(trust_env=False, timeout=90, verify=False)  # No certificates to load.
        self.meddle = lambda action: None

    def handle_error(self, request, client_address):
        """Clients are killed on purpose."""


class Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fate = self.server.meddle(self.path.rpartition("/")[2])
        if not self.path.startswith("/prefix/") or fate in ("refuse", "deny"):
            self.send_error({"refuse": 503, "deny": 401}.get(fate, 404))
            return
        url = self.server.target + self.path.removeprefix("/prefix")
        headers = {"Content-Type": self.headers.get("Content-Type", "")}
        answer = self.server.http.request(self.command, url, content=body, headers=headers)
        if isinstance(fate, threading.Event):
            fate.wait()
        if fate == "fault":
            problem = {"Content-Type": "application/problem+json"}
            answer = httpx.Response(500, headers=problem, json={"detail": "The server has a fault."})
        if fate != "lose":
            self.send_response(answer.status_code)
            self.send_header("Content-Type", answer.headers.get("Content-Type", ""))
            self.send_header("Content-Length", str(len(answer.content)))
            self.end_headers()
            self.wfile.write(answer.content)

    do_GET = do_POST = do_DELETE = forward

    def log_message(self, *arguments):
        pass


@pytest.fixture
def proxy(sqlite_server):
    with Proxy(sqlite_server.url) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.02,), daemon=True).start()
        yield proxy
        proxy.shutdown()
