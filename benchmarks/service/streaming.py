"""Twenty workers with log-normal run times: streaming against batches, in real time over HTTP."""

import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.paper_problems import PROBLEMS, Problem
from benchmarks.service.bench import databases, verdict, warm_up
from cartopt_client import Client
from tests.processes import Server

WORKERS = 20
MEDIAN_SECONDS = 0.25
SIGMA = 1
ERROR = 1e-3
BUDGET = 1500
DISCONTINUOUS = ("B1", "B2", "B3", "R1", "R2", "R3", "R4")
LEAST_BUSY = 0.9
LEAST_SPEEDUP = 2.5


class Run(NamedTuple):
    seconds: float
    evaluations: int
    busy: float
    reached: bool


def search(url: str, problem: Problem, seed: int, mode: str) -> Run:
    """Time runs until the tell that ends the study is answered."""
    fields = {"x0": problem.x0, "target": problem.minimum + ERROR, "max_evaluations": BUDGET}
    with Client(url) as client:
        name = client.create_study(seed=seed, mode=mode, **fields).name
    ended, ends, spells = threading.Event(), [], []
    ready = threading.Barrier(WORKERS)

    def work(index: int) -> None:
        random = np.random.default_rng([seed, index])
        with Client(url) as client:
            study = client.study(name)
            ready.wait()
            starts.append(time.perf_counter())
            while points := study.ask(1, worker=f"worker-{index}"):
                start = time.perf_counter()
                seconds = MEDIAN_SECONDS * random.lognormal(sigma=SIGMA)
                spells.append((start, start + seconds))
                if ended.wait(seconds):
                    return
                current = study.tell(points[0], problem.f(points[0].x))["study"]
                if current["status"] == "finished":
                    ends.append((time.perf_counter(), current["evaluations"], current["stop_reason"]))
                    ended.set()

    starts = []
    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(work, range(WORKERS)))
    end, evaluations, reason = min(ends)
    seconds = end - min(starts)
    busy = sum(min(stop, end) - start for start, stop in spells if start < end)
    return Run(seconds, evaluations, busy / (WORKERS * seconds), reason == "target")


def run() -> bool:
    """On the paper's discontinuous problems, a seed each."""
    cases = list(enumerate(problem for problem in PROBLEMS if problem.name in DISCONTINUOUS))
    with databases("SQLite") as new, Server(new()) as server:
        warm_up(server)
        # Workers on batches mostly wait, so those studies can run side by side.
        with ThreadPoolExecutor(len(cases)) as pool:
            batches = list(pool.map(lambda case: search(server.url, case[1], case[0], "batch"), cases))
        streams = [search(server.url, problem, seed, "stream") for seed, problem in cases]

    for (_, problem), *runs in zip(cases, batches, streams, strict=True):
        cells = [
            f"{mode} {run.seconds:5.1f} s {run.evaluations:5} evaluations {run.busy:4.0%} busy"
            + ("" if run.reached else " (not reached)")
            for mode, run in zip(("batch", "stream"), runs, strict=True)
        ]
        print(f"{problem.name:4}{'  |  '.join(cells)}")
    busy = sum(run.busy * run.seconds for run in streams) / sum(run.seconds for run in streams)
    # A search that never gets there takes for ever, so the average is a median.
    speedup = median(
        (batch.seconds if batch.reached else math.inf) / stream.seconds if stream.reached else 0
        for batch, stream in zip(batches, streams, strict=True)
    )
    sooner = speedup >= LEAST_SPEEDUP
    print(f"Streaming keeps workers {busy:.1%} busy (target {LEAST_BUSY:.0%}: {verdict(busy >= LEAST_BUSY)})")
    print(f"It reaches {ERROR:g} {speedup:.2f} times sooner (target {LEAST_SPEEDUP}: {verdict(sooner)})")
    return busy >= LEAST_BUSY and sooner
