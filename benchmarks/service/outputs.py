"""Requests to studies whose results hold series of 10, 1,000 and 10,000 numbers."""

import json
from collections import defaultdict
from statistics import median

import numpy as np

from benchmarks.service.bench import KINDS, databases, kinked, timed, verdict, warm_up
from tests.processes import Server
from tests.service.routes import Routes, answer

SIZES = (10, 1000, 10_000)
RESULTS = 60
SEARCHES = (("cartopt", "batch"), ("adaptive", "stream"))
# For each request, the sizes that are compared, and the target for the ratio of their times.
TARGETS = {"tell": (1000, 10_000, 12), "ask": (10, 10_000, 1.3), "read": (10, 10_000, 1.3)}


def step(study: Routes, size: int, times: dict[tuple[str, int], list[float]]) -> None:
    seconds, [point] = timed(study.ask, 1)
    times["ask", size].append(seconds)
    sag = point["x"][0] * np.sin(np.linspace(0, np.pi, size))
    body = json.dumps({"id": point["id"], "outputs": {"mass": kinked(point["x"]), "sag": sag.tolist()}})
    seconds, receipt = timed(study.send, "tell", body)
    answer(receipt)
    times["tell", size].append(seconds)
    times["read", size].append(timed(study.get)[0])


def compare(kind: str) -> bool:
    met = True
    with databases(kind) as new, Server(new()) as server:
        warm_up(server)
        for method, mode in SEARCHES:
            studies = {size: Routes(server.http, f"{method}-{size}") for size in SIZES}
            for study in studies.values():
                study.create(x0=[1.0] * 5, minimize="mass", require=["sag <= 2"], method=method, mode=mode)
            times = defaultdict(list)
            for _ in range(RESULTS):
                for size, study in studies.items():
                    step(study, size, times)
            for request, (small, large, most) in TARGETS.items():
                before, after = (1e3 * median(times[request, size]) for size in (small, large))
                met &= (is_met := after <= most * before)
                print(
                    f"{kind:11}{method:9}{mode:7}{request:5}{small:5,} -> {large:,} numbers:"
                    f"{before:7.1f} ms ->{after:7.1f} ms: {after / before:.2f}"
                    f" (target {most}: {verdict(is_met)})",
                    flush=True,
                )
    return met


def run() -> bool:
    return all(list(map(compare, KINDS)))
