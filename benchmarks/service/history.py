"""Requests to a study with 100,000 points, against one with 1,000, and the server's memory."""

from collections import defaultdict
from statistics import median

import numpy as np
import psutil
import psycopg

from benchmarks import large_study
from benchmarks.service.bench import KINDS, databases, timed, verdict
from cartopt_client import Client, Study
from tests.processes import Server

SMALL, LARGE = 1000, 100_000
REQUESTS = 300
MOST_RATIO = 1.3
MOST_MEGABYTES = 50


def value_of(point) -> float:
    return large_study.objective(np.array(point.x))


def step(study: Study, times: dict[str, list[float]]) -> None:
    seconds, [point] = timed(study.ask, 1)
    times["ask"].append(seconds)
    seconds, receipt = timed(study.tell, point, value_of(point))
    times["tell" if receipt["study"]["iteration"] == point.iteration else "tell that turns"].append(seconds)
    seconds, current = timed(study.read)
    times["read"].append(seconds)
    if current["status"] == "finished":
        study.resume()


def serve_many(study: Study, evaluations: int) -> None:
    while evaluations > 0:
        if not (points := study.ask()):
            study.resume()
            continue
        study.tell([{"id": point.id, "value": value_of(point)} for point in points])
        evaluations -= len(points)


def megabytes(server: Server) -> float:
    return psutil.Process(server.process.pid).memory_info().rss / 1e6


def compare(kind: str) -> bool:
    with databases(kind) as new:
        locations = new(), new()
        for location, size in zip(locations, (SMALL, LARGE), strict=True):
            large_study.fill(location, size)
            if kind == "PostgreSQL":  # Autovacuum would have done this while the study grew.
                with psycopg.connect(location, autocommit=True) as connection:
                    connection.execute("VACUUM ANALYZE")
        with Server(locations[0]) as small, Server(locations[1]) as large:
            studies = [Client(server.url).study(large_study.NAME) for server in (small, large)]
            times = defaultdict(list), defaultdict(list)
            for _ in range(REQUESTS):
                for study, taken in zip(studies, times, strict=True):
                    step(study, taken)
            met = True
            for request in ("ask", "tell", "read", "tell that turns"):
                before, after = (1e3 * median(taken[request]) for taken in times)
                line = f"{kind:11}{request:16}{before:6.2f} ms -> {after:6.2f} ms: {after / before:.2f}"
                met &= after <= MOST_RATIO * before
                print(f"{line} (target {MOST_RATIO}: {verdict(after <= MOST_RATIO * before)})", flush=True)
            return met


def memory() -> bool:
    """One server process makes the whole history itself, so that a leak would show."""
    with databases("SQLite") as new:
        location = new()
        large_study.fill(location, SMALL)
        with Server(location) as server, Client(server.url) as client:
            study = client.study(large_study.NAME)
            serve_many(study, 1)
            before = megabytes(server)
            serve_many(study, LARGE - SMALL)
            grown = megabytes(server) - before
    is_met = grown < MOST_MEGABYTES
    print(
        f"Memory: {before:.0f} MB at {SMALL:,} points, {grown:+.1f} MB after serving up to {LARGE:,}"
        f" (target {MOST_MEGABYTES}: {verdict(is_met)})"
    )
    return is_met


def run() -> bool:
    return all([*map(compare, KINDS), memory()])
