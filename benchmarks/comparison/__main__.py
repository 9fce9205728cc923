"""Runs what is not yet in benchmarks/.cache/, prints the tables and draws the data profiles."""

import argparse
import warnings

from threadpoolctl import threadpool_limits

from benchmarks.comparison import cache, overhead, profiles, tables
from benchmarks.comparison.problem_sets import SETS

PARTS = ("ours", "solvers", "ablation", "overhead")
PLOT = cache.FOLDER / "comparison.png"


def show(title: str, text: str) -> None:
    print(f"## {title}\n\n{text}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.comparison", description=__doc__)
    parser.add_argument("--only", choices=PARTS, help="one part of the benchmark")
    only = parser.parse_args().only
    sets = {name: problems() for name, problems in SETS.items()}
    if only in (None, "ours"):
        show("The adaptive method", tables.ours(sets))
        show("How it stops", tables.stops(sets))
    if only in (None, "solvers"):
        for name, problems in sets.items():
            show(profiles.TITLES[name], tables.summary(problems))
        show("Where the adaptive method loses", tables.losses(sets))
        show("Where it misses", tables.misses(sets))
        profiles.plot(sets, PLOT)
    if only in (None, "ablation"):
        show("Ablation", tables.ablation(sets))
    if only in (None, "overhead"):
        show("CPU time for each evaluation", overhead.against_lq())
        show("By size and age", overhead.by_size_and_age())


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers', about flat values and restarts
    with threadpool_limits(1):
        main()
