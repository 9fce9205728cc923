"""Runs the peers, and adds to results/ each run that is not yet there. It may be stopped at any time."""

import argparse
import contextlib
import functools
import time
import warnings
from importlib.metadata import version
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.digits import peers, stored
from benchmarks.digits.problem import HALVES, Problem
from benchmarks.digits.run import Finished, Run
from benchmarks.digits.scaled import ScaledRun
from benchmarks.digits.suites import SUITES, Suite

PEERS = {  # the function and its package
    "COBYQA": (peers.cobyqa, "scipy"),
    "COBYLA": (peers.cobyla, "scipy"),
    "dual_annealing": (peers.dual_annealing, "scipy"),
    "NOMAD": (peers.nomad, "PyNomadBBO"),
    "lq-CMA-ES": (peers.lq_cma, "cma"),
    "pycma BIPOP": (peers.bipop, "cma"),
    "pycma Lagrangian": (peers.cma_lagrangian, "cma"),
    "CatCMA": (peers.catcma, "cmaes"),
    "Optuna TPE": (peers.tpe, "optuna"),
    "Optuna GP": (peers.gp, "optuna"),
}


class Entry(NamedTuple):
    """A peer in a suite. A slow one gets a part: from each half, every k-th of the smaller problems."""

    suite: str
    peer: str
    seeds: int = 1
    most_variables: int = 10
    every: int = 1

    def part(self, problems: list[Problem]) -> list[Problem]:
        small = [problem for problem in problems if problem.n <= self.most_variables]
        return [p for half in HALVES for p in [p for p in small if p.half == half][:: self.every]]


# The strong and cheap ones come first.
ENTRIES = [
    Entry("bbob", "COBYQA"),
    Entry("crashes", "COBYQA"),
    Entry("constraints", "COBYLA"),
    Entry("choices", "CatCMA", seeds=3),
    Entry("integers", "CatCMA"),
    Entry("basins", "pycma BIPOP"),
    Entry("basins", "dual_annealing"),
    Entry("crashes", "pycma BIPOP", seeds=3),
    Entry("crashes", "NOMAD"),
    Entry("integers", "NOMAD"),
    Entry("bbob", "lq-CMA-ES"),
    Entry("crashes", "lq-CMA-ES"),
    Entry("constraints", "COBYQA"),
    Entry("integers", "lq-CMA-ES"),
    Entry("integers", "pycma BIPOP"),
    Entry("choices", "pycma BIPOP"),
    Entry("bbob", "pycma BIPOP"),
    Entry("bbob", "dual_annealing"),
    Entry("bbob", "COBYLA"),
    Entry("crashes", "COBYLA"),
    Entry("constraints", "pycma Lagrangian"),
    Entry("bbob", "NOMAD", most_variables=5),
    Entry("constraints", "NOMAD", most_variables=4),
    Entry("choices", "NOMAD", most_variables=4),
    Entry("choices", "Optuna TPE", most_variables=4),
    Entry("basins", "lq-CMA-ES", most_variables=3),
    Entry("basins", "COBYQA", most_variables=2),
    Entry("bbob", "Optuna TPE", most_variables=5),
    Entry("crashes", "Optuna TPE", most_variables=5),
    Entry("integers", "Optuna TPE", every=4),
    Entry("bbob", "Optuna GP", most_variables=2, every=2),
    Entry("crashes", "Optuna GP", most_variables=3, every=3),
    Entry("constraints", "Optuna TPE", most_variables=3),
]

problems_of = functools.cache(lambda name: SUITES[name].problems())


def solve(peer: str, suite: Suite, problem: Problem, seed: int) -> Run:
    run = Run(problem, suite.budget(problem), seed)
    with contextlib.suppress(Finished):
        PEERS[peer][0](ScaledRun(run))
    return run


def record(entry: Entry) -> None:
    problems, package = entry.part(problems_of(entry.suite)), PEERS[entry.peer][1]
    done, began = stored.read(entry.suite, problems).get(entry.peer, {}), time.monotonic()
    for problem in problems:
        for seed in range(len(done.get(problem.name, [])), entry.seeds):
            run = solve(entry.peer, SUITES[entry.suite], problem, seed)
            stored.append(entry.suite, entry.peer, f"{package} {version(package)}", run)
    print(
        f"{entry.suite}, {entry.peer}: {len(problems)} problems, {time.monotonic() - began:.0f} s", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.digits.record", description=__doc__)
    parser.add_argument("--suite", choices=SUITES, help="this suite only")
    parser.add_argument("--peer", choices=PEERS, help="this peer only")
    arguments = parser.parse_args()
    for entry in ENTRIES:
        if arguments.suite in (None, entry.suite) and arguments.peer in (None, entry.peer):
            record(entry)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers', about flat values and restarts
    with threadpool_limits(1):
        main()
