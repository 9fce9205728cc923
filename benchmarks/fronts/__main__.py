"""Runs our method on one half of the problems, and prints its digits beside the peers' stored ones."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.digits import margins
from benchmarks.digits.__main__ import cells, line
from benchmarks.digits.ours import add_settings_option
from benchmarks.digits.problem import HALVES
from benchmarks.digits.run import CHECKPOINTS
from benchmarks.digits.stored import Scores
from benchmarks.fronts import ours, stored
from benchmarks.fronts.problems import Problem, problems
from benchmarks.fronts.run import Run

END, SECONDS = -2, -1  # places among a run's figures
TARGETS = {"NSGA-II": 0.5, "Optuna TPE": 0.5, "NOMAD": 0.5, "Optuna GP": 0.1}  # our margin at the end


def show_means(mine: Scores, peers: dict[str, Scores], chosen: list[Problem]) -> None:
    """Each peer is followed by our margin, and our share of its time, on the problems that it ran."""
    line("", "".join(f"{name:>8}" for name in CHECKPOINTS), f"{'our margin':>24}")
    figures, runs = margins.mean(mine, mine), sum(problem.budget for problem in chosen)
    line("ours", cells(figures[:SECONDS]), f"{1e3 * figures[SECONDS] * len(chosen) / runs:.1f} ms a point")
    if len(next(iter(mine.values()))) > 1:
        line("  standard error over seeds", cells(margins.standard_error(mine)[:SECONDS]))
    for name, peer in peers.items():
        theirs, margin = margins.mean(peer, peer), margins.margin(mine, peer)
        line(
            name if len(peer) == len(mine) else f"{name}, on {len(peer)} of {len(mine)}",
            cells(theirs[:SECONDS]),
            cells(margin[:SECONDS], "+"),
            f"target {TARGETS[name]:+} {'met' if round(margin[END], 2) >= TARGETS[name] else 'MISSED'}",
            f"{theirs[SECONDS]:.1f} s a problem, ours {1 + margin[SECONDS] / theirs[SECONDS]:.3f} of that",
        )


def show_ends(solvers: dict[str, Scores], groups: dict[str, list[str]]) -> None:
    line("\nat the end", "", "".join(f"{name:>12}" for name in solvers))
    for label, names in groups.items():
        ends = [
            f"{margins.mean(s, names)[END]:.2f}" if set(names) <= set(s) else "" for s in solvers.values()
        ]
        line(label, "", "".join(f"{end:>12}" for end in ends))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fronts", description=__doc__)
    parser.add_argument("--half", choices=HALVES, default=HALVES[0], help="default: %(default)s")
    add_settings_option(parser)
    parser.add_argument("--seeds", type=int, default=1, metavar="N", help="our runs of each problem")
    parser.add_argument("--each", action="store_true", help="list the problems, and not only the families")
    given = parser.parse_args()
    if given.seeds < 1:
        parser.error("--seeds must be 1 or more")
    chosen = [problem for problem in problems() if problem.half == given.half]
    mine = {
        p.name: [stored.figures(ours.solve(Run(p, seed), dict(given.set))) for seed in range(given.seeds)]
        for p in chosen
    }
    peers = {name: {p: runs[p] for p in mine if p in runs} for name, runs in stored.read().items()}
    peers = {name: runs for name, runs in peers.items() if runs}
    show_means(mine, peers, chosen)
    groups = {p.family: [q.name for q in chosen if q.family == p.family] for p in chosen}
    show_ends({"ours": mine} | peers, groups | {name: [name] for name in mine if given.each})


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
