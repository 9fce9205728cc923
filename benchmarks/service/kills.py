"""kill -9 of the server and of real workers while a study is changed, and crashes of PostgreSQL.

python -m benchmarks.service.kills 1000    makes so many kills, in place of 100
"""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from benchmarks.service.bench import KINDS, folder, verdict
from tests.failures.ordeal import ordeal
from tests.processes import Postgres

KILLS_A_ROUND = 50  # each round has new studies, with another seed
FAULTS = ("lost", "different", "torn")


def counts_on(kind: str, kills: int) -> Counter:
    counts = Counter()
    for seed in range(1, kills // KILLS_A_ROUND + 1):
        with folder() as path:
            if kind == "SQLite":
                counts.update(ordeal(path, str(path / "cartopt.db"), KILLS_A_ROUND, seed=seed))
            else:
                with Postgres() as postgres:
                    counts.update(ordeal(path, postgres.url, KILLS_A_ROUND, postgres, seed))
        counts.update(dict.fromkeys(FAULTS, 0))
        print(f"{kind}: {', '.join(f'{number:,} {what}' for what, number in counts.items())}", flush=True)
    return counts


def run(kills: int = 100) -> bool:
    with ThreadPoolExecutor() as pool:  # Nothing is timed, so both can run at once.
        outcomes = list(pool.map(partial(counts_on, kills=max(KILLS_A_ROUND, kills // len(KINDS))), KINDS))
    met = not any(counts[fault] for counts in outcomes for fault in FAULTS)
    print(f"Target, no result lost or different from an undisturbed run, and no change torn: {verdict(met)}")
    return met


if __name__ == "__main__":
    sys.exit(not run(*map(int, sys.argv[1:])))
