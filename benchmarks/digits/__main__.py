"""Runs the adaptive method on one half of each suite, and prints its digits beside the peers' stored ones."""

import argparse
import sys
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits import margins, ours, stored
from benchmarks.digits.problem import HALVES
from benchmarks.digits.run import CHECKPOINTS, Run
from benchmarks.digits.stored import Scores
from benchmarks.digits.suites import SUITES, Suite
from cartopt_core import SettingsError


def cells(figures: Iterable[float], sign: str = "") -> str:
    return "".join(f"{figure:{sign}8.2f}" for figure in figures)


def line(label: str, *parts: str) -> None:
    print(f"{label:38}" + "    ".join(parts), flush=True)


def show_peers(mine: Scores, peers: dict[str, Scores], names: list[str]) -> None:
    """Those that ran every problem come first. Each is followed by our margin on the problems that it ran."""
    for name, peer in sorted(peers.items(), key=lambda p: (-len(p[1]), -margins.mean(p[1], p[1])[-1])):
        label = name if len(peer) == len(names) else f"{name}, on {len(peer)} of {len(names)}"
        line(
            label,
            cells(margins.mean(peer, peer)),
            *([cells(margins.margin(mine, peer), "+")] if mine else []),
        )


def show_margins(suite: Suite, mine: Scores, peers: dict[str, Scores], names: list[str]) -> None:
    of_suite, of_each = margins.best_of_suite(peers, names), margins.best_of_each(peers, names)
    if not mine:
        line("best peer of the suite", cells(of_suite))
        line("best peer of each problem", cells(of_each))
        return
    figures = margins.mean(mine, names)
    line("best peer of each problem", cells(of_each), cells(figures - of_each, "+"))
    line("best peer of the suite", cells(of_suite), cells(figures - of_suite, "+"))
    met = np.round(figures - of_suite, 2) >= suite.targets
    line("target", " " * 24, cells(suite.targets, "+"), ", ".join("met" if m else "MISSED" for m in met))


def show_each(mine: Scores, peers: dict[str, Scores], names: list[str]) -> None:
    line(
        "\nproblem",
        f"{'adaptive' if mine else 'best peer':>25}",
        f"{'margin over its best peer' * bool(mine):>25}",
    )
    for name in names:
        best = margins.best_of_each(peers, [name])
        ends = {label: margins.mean(peer, [name])[-1] for label, peer in peers.items() if name in peer}
        figures = margins.mean(mine, [name]) if mine else best
        line(name, cells(figures), cells(figures - best, "+") * bool(mine), max(ends, key=ends.__getitem__))


def compare(suite: Suite, half: str, changes: dict[str, Any], seeds: int, each: bool) -> bool:
    """False if our solver refuses the settings."""
    problems = [problem for problem in suite.problems() if problem.half == half]
    names, peers = [problem.name for problem in problems], stored.read(suite.name, problems)
    settings, mine, began = suite.settings | changes, {}, time.process_time()
    print(
        f"\n{suite.name}: {suite.title}. {len(problems)} problems ({half}), {suite.budget_per_variable}n runs"
    )
    try:
        for p in problems if seeds else []:
            mine[p.name] = [ours.solve(Run(p, suite.budget(p), s), settings).score() for s in range(seeds)]
    except SettingsError as error:
        print(f"The adaptive method was not run: {error}", file=sys.stderr)
        mine = {}
    line("", "".join(f"{name:>8}" for name in CHECKPOINTS), f"{'our margin' * bool(mine):>24}")
    if mine:
        shown = ", ".join(f"{name}={value}" for name, value in settings.items()) or "defaults"
        line(
            "adaptive",
            cells(margins.mean(mine, names)),
            f"{shown}; {time.process_time() - began:.0f} s of CPU",
        )
    if mine and seeds > 1:
        line(f"  standard error, {seeds} seeds", cells(margins.standard_error(mine)))
    show_peers(mine, peers, names)
    show_margins(suite, mine, peers, names)
    if each:
        show_each(mine, peers, names)
    return bool(mine) or not seeds


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; all by default")
    parser.add_argument("--half", choices=HALVES, default=HALVES[0], help="default: %(default)s")
    ours.add_settings_option(parser)
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="our runs of each problem; 0 for none"
    )
    parser.add_argument("--each", action="store_true", help="list the problems, each with its best peer")
    given = parser.parse_args()
    if unknown := [name for name in given.suites if name not in SUITES]:
        parser.error(f"there is no suite {unknown[0]!r}; the suites are {', '.join(SUITES)}")
    if given.seeds < 0:
        parser.error("--seeds must be 0 or more")
    chosen = [SUITES[name] for name in given.suites or SUITES]
    ran = [compare(suite, given.half, dict(given.set), given.seeds, given.each) for suite in chosen]
    sys.exit(not all(ran))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
