"""Importing and exporting 100,000 rows against 10,000, over HTTP on SQLite.

python -m benchmarks.csv_scale

Every round has a new server and database for each size. The sizes take turns, and the medians are compared.
"""

import argparse
import io
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from cartopt_client import Client
from tests.processes import Server

SIZES = (10_000, 100_000)
VARIABLES = 5
TARGET = 12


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    seconds: dict[int, list[dict[str, float]]] = {rows: [] for rows in SIZES}
    for rows in SIZES * parser.parse_args().rounds:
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


if __name__ == "__main__":
    main()
