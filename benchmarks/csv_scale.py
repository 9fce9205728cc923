"""Large imports and exports, over HTTP on SQLite: their time, their memory, and how long other studies wait.

python -m benchmarks.csv_scale

Every round has a new server and database for each size. The sizes take turns, and the medians are compared.
Then the largest requests that the server takes are sent once each, while a worker of another study goes on.
"""

import argparse
import io
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from cartopt_client import Client
from tests.processes import Server

SIZES = (10_000, 100_000)
VARIABLES = 5
TARGET = 12
MOST_MEGABYTES = 1000
LONGEST_WAIT = 1


def table(rows: int) -> bytes:
    x = np.random.default_rng(rows).uniform(-1, 1, (rows, VARIABLES))
    header = ",".join([*(f"x{number}" for number in range(1, VARIABLES + 1)), "value"])
    file = io.BytesIO()
    np.savetxt(file, np.column_stack([x, abs(x).sum(axis=1)]), "%.17g", ",", header=header, comments="")
    return file.getvalue()


def measure(client: Client, rows: int) -> dict[str, float]:
    study = client.create_study(x0=[0.5] * VARIABLES, seed=1)
    data, export = table(rows), io.BytesIO()
    started = time.perf_counter()
    added = study.import_csv(data)["added"]
    imported = time.perf_counter()
    study.export_csv(export)
    exported = time.perf_counter()
    if not added == export.getvalue().count(b",observed,") == rows:
        raise SystemExit(f"Of {rows} rows, some were not imported or not exported.")
    return {"import": imported - started, "export": exported - imported}


def largest_requests() -> dict[str, tuple[int, str, bytes]]:
    """The number of variables, the route and the body."""
    rows, width = SIZES[1], 150
    digits = np.random.default_rng(1).integers(0, 10, (rows, width + 1)).astype(np.uint8)
    characters = np.full((rows, 2 * width + 2), ord(","), np.uint8)
    characters[:, ::2], characters[:, -1] = digits + ord("0"), ord("\n")
    header = ",".join([*(f"x{number}" for number in range(1, width + 1)), "value\n"])
    known = [{"x": row[:30], "value": row[30]} for row in digits[:, :31].tolist()]
    study = {"name": "new", "x0": [0.5] * 30, "observations": known}
    return {
        "CSV, 150 variables": (width, "/large/observations", header.encode() + characters.tobytes()),
        "CSV, 5 variables": (VARIABLES, "/large/observations", table(rows)),
        "JSON, 30 variables": (30, "/large/observations", json.dumps(known).encode()),
        "JSON, 30 variables, at creation": (30, "", json.dumps(study).encode()),
    }


def beside_a_worker(server: Server, variables: int, route: str, body: bytes) -> tuple[float, float, float]:
    """The import's seconds, the server's peak megabytes, and the other study's longest request."""
    with Client(server.url) as client, ThreadPoolExecutor(1) as pool:
        client.create_study(name="large", x0=[0.5] * variables, seed=1)
        client.create_study(name="other", x0=[0.5, 0.5], seed=1)
        process, peak, longest = psutil.Process(server.process.pid), 0, 0.0
        started = time.perf_counter()
        importing = pool.submit(server.http.post, f"/v1/studies{route}", content=body, timeout=600)
        asking = None
        with ThreadPoolExecutor(1) as worker:
            while not importing.done():
                if asking is None or asking.done():
                    longest = max(longest, asking.result() if asking else 0)
                    asking = worker.submit(ask_and_release, server)
                peak = max(peak, process.memory_info().rss)
                time.sleep(0.02)
        importing.result().raise_for_status()
        return time.perf_counter() - started, peak / 1e6, max(longest, asking.result() if asking else 0)


def ask_and_release(server: Server) -> float:
    """Two requests that write. Gives the seconds of the slower."""
    asked = server.http.post("/v1/studies/other/ask", json={"count": 1}).raise_for_status()
    ids = [point["id"] for point in asked.json()["points"]]
    released = server.http.post("/v1/studies/other/release", json={"ids": ids}).raise_for_status()
    return max(asked.elapsed, released.elapsed).total_seconds()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    if rounds := parser.parse_args().rounds:
        compare_sizes(rounds)
    print(
        f"| 100,000 rows | body | time | peak memory (target: under {MOST_MEGABYTES:,} MB) "
        f"| another study's longest wait (target: under {LONGEST_WAIT} s) |"
    )
    print("| --- | --- | --- | --- | --- |")
    for label, (variables, route, body) in largest_requests().items():
        with tempfile.TemporaryDirectory() as folder, Server(Path(folder) / "scale.db") as server:
            seconds, megabytes, wait = beside_a_worker(server, variables, route, body)
        print(f"| {label} | {len(body) / 1e6:.0f} MB | {seconds:.0f} s | {megabytes:.0f} MB | {wait:.2f} s |")


def compare_sizes(rounds: int) -> None:
    seconds: dict[int, list[dict[str, float]]] = {rows: [] for rows in SIZES}
    for rows in SIZES * rounds:
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(Path(folder) / "scale.db") as server,
            Client(server.url) as client,
        ):
            measure(client, 100)  # The first request's imports would flatter the ratio.
            seconds[rows].append(measure(client, rows))

    print(f"| | {SIZES[0]:,} rows | {SIZES[1]:,} rows | ratio (target: at most {TARGET}) |")
    print("| --- | --- | --- | --- |")
    for operation in ("import", "export"):
        small, large = (statistics.median(each[operation] for each in seconds[rows]) for rows in SIZES)
        print(f"| {operation} | {small:.2f} s | {large:.2f} s | {large / small:.1f} |")
    print()


if __name__ == "__main__":
    main()
