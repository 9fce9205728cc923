"""Runs the peers, and adds to results/ each run that is not yet there. It may be stopped at any time."""

import argparse
import contextlib
import warnings
from importlib.metadata import version

from threadpoolctl import threadpool_limits

from benchmarks.digits.run import Finished
from benchmarks.fronts import peers, stored
from benchmarks.fronts.problems import Problem, problems
from benchmarks.fronts.run import Run

SLOW = "Optuna GP"
PEERS = {  # the function, its package and its seeds
    "NSGA-II": (peers.nsga2, "pymoo", 2),
    "Optuna TPE": (peers.tpe, "optuna", 1),
    "NOMAD": (peers.nomad, "PyNomadBBO", 1),
    SLOW: (peers.gp, "optuna", 1),
}
# Of the held-out half: the problem with the fewest variables in each family, and among the engineering ones.
SLOW_PART = ("f8 in 2", "SRN", "Kursawe", "DTLZ7", "welded beam")


def part_for(peer: str) -> list[Problem]:
    by_name = {problem.name: problem for problem in problems()}
    return [by_name[name] for name in (SLOW_PART if peer == SLOW else by_name)]


def record(peer: str) -> None:
    solve, package, seeds = PEERS[peer]
    for problem in part_for(peer):
        done = stored.read().get(peer, {})
        for seed in range(len(done.get(problem.name, [])), seeds):
            run = Run(problem, seed)
            with contextlib.suppress(Finished):
                solve(run)
            stored.append(peer, f"{package} {version(package)}", run)
            print(f"{peer}, {problem.name}: {run.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fronts.record", description=__doc__)
    parser.add_argument("--peer", choices=PEERS, help="this peer only")
    chosen = parser.parse_args().peer
    warnings.simplefilter("ignore")  # the peers', about their experimental features
    with threadpool_limits(1):
        for name in [chosen] if chosen else PEERS:
            record(name)
