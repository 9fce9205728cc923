"""This checkout's throughput against another's, such as the last release's, with the same client.

python -m benchmarks.service.against FOLDER
"""

import sys
from pathlib import Path
from statistics import median

import psutil

from benchmarks.service.bench import KINDS, databases, verdict, warm_up
from benchmarks.service.throughput import http_rate
from cartopt_client import Client
from tests.processes import Server

ROUNDS = 9
VARIABLES = 10
LEAST_RATIO = 0.9
LAUNCH = "import sys; sys.path[0] = sys.argv.pop(1); from app.cli.main import main; sys.exit(main())"


def server_from(folder: Path, database: str) -> Server:
    return Server(database, program=[sys.executable, "-c", LAUNCH, str(folder)])


def measure(server: Server, count: int | None, seed: int) -> tuple[float, float]:
    """Evaluations a second, and the server's CPU time, which other programs on the machine disturb less."""
    process = psutil.Process(server.process.pid)
    with Client(server.url) as client:
        used = sum(process.cpu_times()[:2])
        return http_rate(client, count, VARIABLES, seed), sum(process.cpu_times()[:2]) - used


def compare(kind: str, other: Path) -> bool:
    met = True
    with databases(kind) as new, server_from(other, new()) as theirs, server_from(Path.cwd(), new()) as ours:
        for server in (theirs, ours):
            warm_up(server)
        for label, count in (("one point at a time", 1), ("whole batches", None)):
            rates, times = [], []
            for seed in range(ROUNDS):
                found = {server: measure(server, count, seed) for server in (theirs, ours)[:: (-1) ** seed]}
                rates.append(found[ours][0] / found[theirs][0])
                times.append(found[ours][1] / found[theirs][1])
            met &= (is_met := median(rates) >= LEAST_RATIO)
            print(
                f"{kind:11}{label:20}{median(rates):.2f} of the other's throughput, from {min(rates):.2f} to"
                f" {max(rates):.2f} (target {LEAST_RATIO}: {verdict(is_met)});"
                f" {median(times):.2f} of its CPU time",
                flush=True,
            )
    return met


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "app").is_dir():
        sys.exit(__doc__)
    met = [compare(kind, Path(sys.argv[1])) for kind in KINDS]
    sys.exit(not all(met))
