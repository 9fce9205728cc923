"""How the dashboard and its routes answer for a large study, and what an open page costs the workers.

python -m benchmarks.dashboard [--postgres] [--only answers|opening|cost]

It needs Chromium. The browser, the server and the workers share this computer, and the objective takes no
time. So the workers use all the processor that they can get, and lose whatever the page takes.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import Browser

from app.db.migrate import open_database
from app.studies.insights import read_insights
from app.studies.reading import read_study
from benchmarks import large_study
from tests.dashboard.browsing import WHOLE_PAGE, chromium, show
from tests.processes import CARTOPT, Postgres, Server, clean_environment, create_database, wait_until

SMALL, LARGE = 1000, 100_000
MOST_TIME_RATIO = 3
MOST_BYTES = 2e6
MOST_COST = 0.1
WORKERS = 4
SCREEN = {"width": 1440, "height": 1000}
PAGE = f"/studies/{large_study.NAME}"
PLOTS = ("progress", "partition", "measure", "timeline", "parameters", "outputs", "insights")

TRADE_OFF = "/studies/trade-off"
ANSWERS = {
    "table, newest first": f"{PAGE}/table?order=newest&count=12",
    "table, best first": f"{PAGE}/table?order=best&count=12",
    "table, worst first": f"{PAGE}/table?order=worst&count=12",
    "GET points": f"/v1{PAGE}/points",
    "GET points?order=best": f"/v1{PAGE}/points?order=best",
    "GET insights, kept": f"/v1{PAGE}/insights",
    "table of a trade-off": f"{TRADE_OFF}/table?order=best&count=12",
    "plot of the front": f"{TRADE_OFF}/front",
    "GET front?limit=100": f"/v1{TRADE_OFF}/front?limit=100",
}
IMPORTED_AT_ONCE = 10_000

TRANSFERS = """() => performance.getEntries().filter((entry) => "transferSize" in entry)
    .map((entry) => [entry.name.includes("/static/"), entry.transferSize, entry.decodedBodySize])"""

# The minimum moves and sinks below all stored values, so that the study does not end while it is timed.
OBJECTIVE = """
import math, time

def value(**parameters):
    now = time.time()
    return sum(abs(x - math.sin(now / 5)) for x in parameters.values()) - 100 - (now - {start})
"""


class Opening(NamedTuple):
    seconds: float  # until every plot of the page is drawn, with an empty cache
    server_seconds: float  # for the page and the data of every plot
    sent: int  # bytes, scripts included
    data: int  # bytes of the page and its data, uncompressed


def add_trade_off(server: Server, size: int) -> None:
    """Imported results of Zitzler, Deb and Thiele's first problem. A quarter of them lie on its front."""
    parameters = [{"name": f"p{j}", "low": 0, "high": 1} for j in range(5)]
    study = {"name": "trade-off", "parameters": parameters, "minimize": ["f", "g"], "max_evaluations": 100}
    server.http.post("/v1/studies", json=study).raise_for_status()
    X = np.random.default_rng(1).random((size, len(parameters)))
    X[::4, 1:] = 0
    distance = 1 + 9 * X[:, 1:].mean(axis=1)
    second = distance * (1 - np.sqrt(X[:, 0] / distance))
    known = [
        {"x": x, "outputs": {"f": x[0], "g": g}} for x, g in zip(X.tolist(), second.tolist(), strict=True)
    ]
    for start in range(0, size, IMPORTED_AT_ONCE):
        body = {"observations": known[start : start + IMPORTED_AT_ONCE]}
        server.http.post(f"/v1{TRADE_OFF}/observations", json=body, timeout=600).raise_for_status()


def compare_answers(servers: dict[int, Server], rounds: int) -> bool:
    """The sizes take turns, and each one's shortest time counts, so that other work disturbs little."""

    def fetch(path: str, server: Server) -> float:
        start = time.perf_counter()
        server.http.get(path).raise_for_status()
        return time.perf_counter() - start

    def learn(server: Server) -> float:
        with closing(open_database(server.database)) as database:
            unseen = replace(read_study(database, large_study.NAME), created_at=time.time())
            start = time.process_time()
            read_insights(database, unseen)
            return time.process_time() - start

    for size, server in servers.items():
        add_trade_off(server, size)
    timings = {name: (partial(fetch, path), 5 * rounds) for name, path in ANSWERS.items()}
    timings["insights, computed anew"] = learn, rounds
    print(f"Answers, the shortest of {5 * rounds}\n  {'points':26}{SMALL:10,}{LARGE:10,}")
    ratios = []
    for name, (timing, count) in timings.items():
        small, large = np.min([list(map(timing, servers.values())) for _ in range(count)], axis=0)
        ratios.append(large / small)
        print(
            f"  {name:26}{1000 * small:7.1f} ms{1000 * large:7.1f} ms{large / small:7.2f} times", flush=True
        )
    met = max(ratios) <= MOST_TIME_RATIO
    print(f"  target: {MOST_TIME_RATIO} times, {'met' if met else 'MISSED'}")
    return met


def open_once(browser: Browser, server: Server) -> Opening:
    page = browser.new_page(viewport=WHOLE_PAGE)
    start = time.perf_counter()
    show(page, server.url + PAGE)
    seconds, transfers = time.perf_counter() - start, page.evaluate(TRANSFERS)
    page.context.close()

    start = time.perf_counter()
    for path in (PAGE, *(f"{PAGE}/{plot}" for plot in PLOTS)):
        server.http.get(path).raise_for_status()
    sent = sum(size for _, size, _ in transfers)
    data = sum(size for is_static, _, size in transfers if not is_static)
    return Opening(seconds, time.perf_counter() - start, sent, data)


def compare_openings(browser: Browser, servers: dict[int, Server], rounds: int) -> bool:
    runs = [[open_once(browser, server) for server in servers.values()] for _ in range(rounds + 1)][1:]
    small, large = (
        Opening(*map(statistics.median, zip(*own, strict=True))) for own in zip(*runs, strict=True)
    )
    print(f"Opening a study, median of {rounds}")
    print(f"  {'points':>8}{'drawn':>10}{'server':>10}{'data':>10}{'all sent':>10}")
    for size, one in zip(servers, (small, large), strict=True):
        times = f"{one.seconds:8.2f} s{one.server_seconds:8.3f} s"
        print(f"  {size:8,}{times}{one.data / 1e6:7.2f} MB{one.sent / 1e6:7.2f} MB")
    ratio = large.seconds / small.seconds
    met = ratio <= MOST_TIME_RATIO and max(large.data, large.sent) < MOST_BYTES
    print(
        f"  {ratio:.2f} times as long; target: {MOST_TIME_RATIO} times and 2 MB, {'met' if met else 'MISSED'}"
    )
    return met


def start_workers(server: Server, folder: Path) -> subprocess.Popen[bytes]:
    (folder / "objective.py").write_text(OBJECTIVE.format(start=time.time()))
    parameters = ", ".join(
        "{"
        + ", ".join(f"{key} = {json.dumps(value)}" for key, value in one.items() if value is not None)
        + "}"
        for one in read(server)["config"]["parameters"]
    )
    study = folder / f"{large_study.NAME}.toml"
    study.write_text(f'parameters = [{parameters}]\n[objective]\nfunction = "objective.py:value"\n')
    command = [CARTOPT, "worker", str(study), "--server", server.url, "--workers", str(WORKERS)]
    with open(folder / "log", "wb") as log:
        return subprocess.Popen(command, stdout=log, stderr=log, env=clean_environment())


def read(server: Server) -> dict:
    return server.http.get(f"/v1{PAGE}").raise_for_status().json()


def throughput(server: Server, seconds: float) -> float:
    before, start = read(server), time.perf_counter()
    time.sleep(seconds)
    after = read(server)
    if after["status"] != "running":
        sys.exit(f"The study ended while it was being timed: {after['stop_message']}")
    return (after["evaluations"] - before["evaluations"]) / (time.perf_counter() - start)


def compare_throughput(browser: Browser, server: Server, folder: Path, rounds: int, seconds: float) -> bool:
    rates: dict[bool, list[float]] = {False: [], True: []}
    requests: list[str] = []
    page = browser.new_page(viewport=SCREEN)
    page.on("request", lambda request: requests.append(request.url))
    workers = start_workers(server, folder)
    try:
        wait_until(lambda: workers.poll() is not None or read(server)["evaluations"] > LARGE + 500, pause=0.2)
        if workers.poll() is not None:
            sys.exit((folder / "log").read_text())
        for turn in range(2 * rounds):
            is_open = turn % 4 in (1, 2)  # closed, open, open, closed: a drift counts for both alike
            if turn % 2:
                show(page, server.url + PAGE if is_open else "about:blank")
            rates[is_open].append(throughput(server, seconds))
        page.context.close()
    finally:
        workers.terminate()
        workers.wait()

    polls = sum("seen=" in url for url in requests)
    redraws = sum(url.endswith("/progress") for url in requests) - requests.count(server.url + PAGE)
    print(f"Evaluations a second, {WORKERS} workers on the large study, {rounds} times {seconds:g} s each")
    for is_open, own in rates.items():
        each = ", ".join(f"{rate:.0f}" for rate in own)
        print(f"  page {'open' if is_open else 'closed':8}{statistics.mean(own):7.1f}  ({each})")
    cost = 1 - statistics.mean(rates[True]) / statistics.mean(rates[False])
    met = cost < MOST_COST and redraws > 0
    print(f"  the page polled {polls} times and redrew its plots {redraws} times")
    print(f"  it costs {cost:.1%}; target: under {MOST_COST:.0%}, {'met' if met else 'MISSED'}")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    parser.add_argument("--only", choices=["answers", "opening", "cost"])
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=12, help="of each timing of the workers")
    args = parser.parse_args()
    path = shutil.which("chromium") or shutil.which("chromium-browser") or sys.exit("Install Chromium first.")

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        cluster = stack.enter_context(Postgres()) if args.postgres else None
        servers = {}
        for size in (SMALL, LARGE):
            database = create_database(cluster.url) if cluster else folder / f"{size}.db"
            large_study.fill(database, size)
            servers[size] = stack.enter_context(Server(database))
        browser = stack.enter_context(chromium(path))
        parts = {
            "answers": partial(compare_answers, servers, args.rounds),
            "opening": partial(compare_openings, browser, servers, args.rounds),
            "cost": partial(compare_throughput, browser, servers[LARGE], folder, args.rounds, args.seconds),
        }
        met = [run() for name, run in parts.items() if args.only in (None, name)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
