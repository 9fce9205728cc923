"""What one server process on PostgreSQL carries: the figures behind the sizing advice. There is no target."""

import http.client
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from statistics import median

import psutil

from benchmarks.service.bench import databases, kinked, timed, waiting_asks, warm_up
from cartopt_client import Client
from tests.processes import Server

CLIENTS = 32
SECONDS = 4
WAITING = 10_000

Send = Callable[..., dict]


def rate(server: Server, name: str, action: Callable[[Send, int], object]) -> str:
    """Clients repeat `action` as fast as they can. http.client leaves more of the CPU to the server."""

    def repeat(index: int) -> int:
        def send(route: str = "", **body: object) -> dict:
            method, content = ("POST", json.dumps(body).encode()) if route else ("GET", None)
            connection.request(method, f"/v1/studies/{name}/{route}".rstrip("/"), content)
            response = connection.getresponse()
            if response.status != 200:
                raise RuntimeError(response.read())
            return json.load(response)

        done = 0
        with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
            while time.perf_counter() < start + SECONDS:
                action(send, index)
                done += 1
        return done

    process = psutil.Process(server.process.pid)
    start, used = time.perf_counter(), sum(process.cpu_times()[:2])
    with ThreadPoolExecutor(CLIENTS) as pool:
        done = sum(pool.map(repeat, range(CLIENTS)))
    seconds, used = time.perf_counter() - start, sum(process.cpu_times()[:2]) - used
    return f"{done / seconds:6.0f} a second, {1e3 * used / done:5.2f} ms of the server's CPU each"


def evaluate(send: Send, index: int) -> None:
    [point] = send("ask", count=1, wait=30, worker=f"worker-{index}", request_id=str(time.time()))["points"]
    send("tell", id=point["id"], value=kinked(point["x"]))


def run() -> bool:
    with databases("PostgreSQL") as new, Server(new()) as server, Client(server.url) as client:
        client.create_study(name="stream", x0=[1.0] * 10, mode="stream", seed=1)
        warm_up(server)
        print(f"{CLIENTS} clients on one study of 10 variables")
        print(f"  evaluations (ask and tell) {rate(server, 'stream', evaluate)}")

        study = client.create_study(name="batch", x0=[1.0] * 10, batch_size=100, seed=1)
        _, *points = study.ask()
        beats = rate(server, "batch", lambda send, index: send("heartbeat", ids=[points[index].id]))
        print(f"  heartbeats                 {beats}")
        with waiting_asks(server, "batch", 1):
            in_vain = rate(server, "batch", lambda send, _: send("ask", request_id="1"))
        print(f"  asks that are told to wait {in_vain}")
        print(f"  reads of the study         {rate(server, 'batch', lambda send, _: send())}")

        def tell_milliseconds(some: list) -> float:
            return 1e3 * median(timed(study.tell, point, kinked(point.x))[0] for point in some)

        process = psutil.Process(server.process.pid)
        alone, memory, start = tell_milliseconds(points[:99]), process.memory_info().rss, time.perf_counter()
        with waiting_asks(server, "batch", WAITING) as waiting:
            print(
                f"{waiting:,} waiting asks: taken in within {time.perf_counter() - start:.0f} s,"
                f" {(process.memory_info().rss - memory) / waiting / 1e3:.0f} kB each,"
                f" {process.num_fds():,} open files, {process.num_threads()} threads;"
                f" a tell takes {tell_milliseconds(points[99:]):.1f} ms against {alone:.1f} ms"
            )
    return True
