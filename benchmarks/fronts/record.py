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
SLOW_SECONDS = 300  # of CPU time, after which the slow peer begins no further problem


def part_for(peer: str) -> list[Problem]:
    """The slow peer gets the held-out problems, those with the fewest variables first."""
    if peer != SLOW:
        return problems()
    return sorted((p for p in problems() if p.half == "held-out"), key=lambda problem: problem.n)


def record(peer: str) -> None:
    solve, package, seeds = PEERS[peer]
    for problem in part_for(peer):
        done = stored.read().get(peer, {})
        if peer == SLOW and sum(runs[0][-1] for runs in done.values()) > SLOW_SECONDS:
            return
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
