"""What the benchmarks stand on: throw-away databases, a clock, and asks that wait."""

import json
import resource
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from benchmarks.large_study import CACHE
from cartopt_client import Client
from tests.processes import Postgres, Server, create_database

KINDS = ("SQLite", "PostgreSQL")


@contextmanager
def folder() -> Iterator[Path]:
    """In the checkout, because /tmp may be in memory, where syncing is free."""
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        yield Path(name)


@contextmanager
def databases(kind: str) -> Iterator[Callable[[], str]]:
    """Gives a function that makes empty databases."""
    if kind == "SQLite":
        with folder() as path:
            numbers = count()
            yield lambda: str(path / f"{next(numbers)}.db")
    else:
        with Postgres() as postgres:
            yield lambda: create_database(postgres.url)


def timed(function: Callable, *arguments: object) -> tuple[float, object]:
    start = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - start, answer


def kinked(x: list[float]) -> float:
    return float(np.abs(np.subtract(x, 0.3)).sum())


def warm_up(server: Server) -> None:
    """A server's first turn imports scikit-learn."""
    with Client(server.url) as client:
        study = client.create_study(x0=[1.0])
        study.tell([{"id": point.id, "value": kinked(point.x)} for point in study.ask()])


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


@contextmanager
def waiting_asks(server: Server, name: str, number: int) -> Iterator[int]:
    """Asks that wait throughout the block, each on its own connection: as many as get in within 35 s."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, number + 1000), most))
    with ExitStack() as stack:
        connections, deadline = [], time.monotonic() + 35
        for index in range(number):
            body = json.dumps({"count": 1, "wait": 60, "worker": f"idle-{index}", "request_id": "1"})
            head = f"POST /v1/studies/{name}/ask HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
            connections.append(stack.enter_context(socket.create_connection(("127.0.0.1", server.port))))
            connections[-1].sendall(f"{head}\r\n\r\n{body}".encode())
            if index % 100 == 99:  # This one queues behind the others, so they have been taken in.
                server.http.post(f"/v1/studies/{name}/ask").raise_for_status()
                if time.monotonic() > deadline:
                    break
        time.sleep(1)
        yield len(connections)
        for connection in connections:
            connection.setblocking(False)
            try:
                answer = connection.recv(300)
            except BlockingIOError:
                continue
            raise RuntimeError(f"An ask did not wait to the end: {answer!r}")
