"""Fifty kill -9s of the server and of real workers on each database, and crashes of PostgreSQL."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from benchmarks.service.bench import KINDS, folder, verdict
from tests.failures.ordeal import ordeal
from tests.processes import Postgres

KILLS = 50


def counts_on(kind: str) -> Counter:
    with folder() as path:
        if kind == "SQLite":
            return ordeal(path, str(path / "cartopt.db"), KILLS)
        with Postgres() as postgres:
            return ordeal(path, postgres.url, KILLS, postgres)


def run() -> bool:
    with ThreadPoolExecutor() as pool:  # Nothing is timed, so both can run at once.
        outcomes = dict(zip(KINDS, pool.map(counts_on, KINDS), strict=True))
    for kind, counts in outcomes.items():
        print(f"{kind}: {', '.join(f'{number:,} {what}' for what, number in counts.items())}")
    met = not any(counts["lost"] or counts["different"] for counts in outcomes.values())
    print(f"Target, none lost and none different from an undisturbed run: {verdict(met)}")
    return met
