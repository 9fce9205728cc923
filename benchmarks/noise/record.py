"""Runs the peers, and adds to results/peers.csv each run that is not yet there. It may be interrupted."""

import argparse
import csv
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.digits.problem import HALVES, Array
from benchmarks.noise import peers
from benchmarks.noise.problems import NoisyProblem, Run, bbob_with_noise
from benchmarks.noise.simulators import simopt_problems

RESULTS = Path(__file__).parent / "results" / "peers.csv"
COLUMNS = ["peer", "version", "problem", "kind", "typical_error", "seed", "true_value"]
SUITES = {"bbob": bbob_with_noise, "simopt": simopt_problems}


class Peer(NamedTuple):
    """A slow one gets a part: from each half, every k-th of the problems of each size that is listed."""

    solve: Callable[[peers.ScaledRun], Array]
    package: str
    seeds: int
    every: dict[int, int] | None = None

    def part(self, problems: list[NoisyProblem]) -> list[NoisyProblem]:
        if self.every is None:
            return problems
        groups = [(half, n, k) for n, k in self.every.items() for half in HALVES]
        return [p for half, n, k in groups for p in _of(problems, half, n)[::k]]


PEERS = {
    "CMA-ES's mean": Peer(peers.cma_mean, "cma", 3),
    "LRA-CMA": Peer(peers.lra_cma, "cmaes", 2),
    "Py-BOBYQA": Peer(peers.py_bobyqa, "Py-BOBYQA", 1, {1: 1, 2: 1, 3: 1, 5: 2, 10: 12}),
    "BADS": Peer(peers.bads, "pybads", 1, {1: 1, 2: 1, 3: 1, 5: 4}),
    "BADS, not stopping": Peer(peers.bads_to_the_budget, "pybads", 1, {2: 3}),
}


def _of(problems: list[NoisyProblem], half: str, n: int) -> list[NoisyProblem]:
    return [problem for problem in problems if (problem.exact.half, problem.exact.n) == (half, n)]


def stored(problems: list[NoisyProblem]) -> dict[str, dict[str, list[float]]]:
    """Each peer's digits on these problems, for each seed. A problem that has changed is an error."""
    named, scores = {problem.exact.name: problem for problem in problems}, defaultdict(dict)
    for row in csv.DictReader(RESULTS.read_text().splitlines() if RESULTS.exists() else []):
        if problem := named.get(row["problem"]):
            change = float(row["typical_error"]) / problem.exact.typical_error - 1
            if row["kind"] != problem.kind or abs(change) > 1e-4:
                raise ValueError(
                    f"{RESULTS}: {row['problem']} has changed; delete its rows and record them again"
                )
            digits = problem.digits(float(row["true_value"]))
            scores[row["peer"]].setdefault(row["problem"], []).append(digits)
    return dict(scores)


def record(name: str, problems: list[NoisyProblem]) -> None:
    peer, done, began = PEERS[name], stored(problems).get(name, {}), time.process_time()
    for problem in peer.part(problems):
        exact = problem.exact
        for seed in range(len(done.get(exact.name, [])), peer.seeds):
            value = exact.f(exact.from_unit(peer.solve(peers.ScaledRun(Run(problem, seed)))))
            package, typical = f"{peer.package} {version(peer.package)}", f"{exact.typical_error:.6g}"
            with RESULTS.open("a", newline="") as file:
                rows = [] if file.tell() else [COLUMNS]
                rows.append([name, package, exact.name, problem.kind, typical, seed, f"{value:.13g}"])
                csv.writer(file, lineterminator="\n").writerows(rows)
    print(
        f"{name}: {len(peer.part(problems))} problems, {time.process_time() - began:.0f} s of CPU", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.noise.record", description=__doc__)
    parser.add_argument("--suite", choices=SUITES, help="this suite only")
    parser.add_argument("--peer", choices=PEERS, help="this peer only")
    given = parser.parse_args()
    problems = [p for suite, make in SUITES.items() if given.suite in (None, suite) for p in make()]
    for name in [given.peer] if given.peer else PEERS:
        record(name, problems)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main()
