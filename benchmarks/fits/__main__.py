"""Runs the fit method on one half of Moré and Wild's problems, beside the peers' stored results."""

import argparse
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits.problem import HALVES
from benchmarks.digits.run import CHECKPOINTS
from benchmarks.fits import ours, stored
from benchmarks.fits.problems import SUITES, FitProblem, FitRun, problems

WORKERS = 8
TABLES = [*SUITES, "workers"]


def line(label: str, *rows: list[float]) -> None:
    print(
        f"{label:48}" + "    ".join("".join(f"{figure:8.2f}" for figure in row) for row in rows), flush=True
    )


def mean(figures: dict[str, list[float]], names: list[str]) -> list[float]:
    return list(np.mean([figures[name][: len(CHECKPOINTS)] for name in names], axis=0))


def show_digits(suite: str, chosen: list[FitProblem], each: bool) -> None:
    names, mine, began = [problem.name for problem in chosen], {}, time.process_time()
    for problem in chosen:
        ours.solve(run := FitRun(problem, seed=0))
        mine[problem.name] = run.score()
    print(
        f"\n{f'{suite}: {len(names)} problems':48}{''.join(f'{c:>8}' for c in CHECKPOINTS)}{'our margin':>28}"
    )
    line(f"ours ({time.process_time() - began:.0f} s of CPU)", mean(mine, names))
    peers = stored.read(suite)
    for peer, figures in peers.items():
        if ran := [name for name in names if name in figures]:
            label = peer if ran == names else f"{peer}, on {len(ran)}"
            line(label, mean(figures, ran), list(np.subtract(mean(mine, ran), mean(figures, ran))))
    for name in names if each else ():
        line(f"  {name}"[:47], mine[name], mean(peers["DFO-LS"], [name]))


def show_rounds(chosen: list[FitProblem], each: bool) -> None:
    """On the problems on which DFO-LS gains three digits. A round of ours has the same budget to spend."""
    peer, rows = stored.read("squares")["DFO-LS"], []
    for problem in chosen:
        if np.isfinite(theirs := peer[problem.name][-1]):
            run = FitRun(problem, seed=0)
            run.enough, run.budget = stored.DIGITS, WORKERS * run.budget
            rows.append([ours.solve(run, WORKERS), theirs])
            if each:
                line(f"  {problem.name}"[:47], rows[-1])
    rounds = np.array(rows)
    ratios = rounds[:, 0] / rounds[:, 1]
    print(f"\nrounds to three digits, {len(rows)} problems: ours with {WORKERS} workers, DFO-LS, the ratio")
    line("in all", [*rounds.sum(axis=0), rounds[:, 0].sum() / rounds[:, 1].sum()])
    line("median", [*np.median(rounds, axis=0), np.median(ratios)])
    line("geometric mean", list(np.exp(np.log(np.c_[rounds, ratios]).mean(axis=0))))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fits", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"{', '.join(TABLES)}; all by default")
    parser.add_argument("--half", choices=HALVES, default=HALVES[0], help="default: %(default)s")
    parser.add_argument("--each", action="store_true", help="list the problems, each beside DFO-LS")
    given = parser.parse_args()
    if unknown := set(given.tables) - set(TABLES):
        parser.error(f"there is no table {min(unknown)!r}; the tables are {', '.join(TABLES)}")
    for table in given.tables or TABLES:
        chosen = [p for p in problems("squares" if table == "workers" else table) if p.half == given.half]
        show_rounds(chosen, given.each) if table == "workers" else show_digits(table, chosen, given.each)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
