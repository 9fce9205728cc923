"""The optimizer's own CPU time for each evaluation, beside pycma's with the same population."""

import argparse
import statistics
import time

import cma
import numpy as np
from threadpoolctl import threadpool_limits

from cartopt_core import Optimizer

BATCH = 20


def objective(points: np.ndarray) -> list[float]:
    return np.abs(np.asarray(points) - 0.3).sum(axis=1).tolist()


def cartopt_round(optimizer: Optimizer) -> None:
    optimizer.tell(objective(optimizer.ask()))


def pycma_round(strategy: cma.CMAEvolutionStrategy) -> None:
    points = strategy.ask()
    strategy.tell(points, objective(points))
    strategy.stop()


def measure(n: int, method: str, rounds: int, seed: int) -> tuple[float, float]:
    """Seconds an evaluation for us and for pycma. They take turns, so that load hits both alike."""
    optimizer = Optimizer(np.ones(n), method=method, batch_size=BATCH, seed=seed)
    strategy = cma.CMAEvolutionStrategy(np.ones(n), 1, {"popsize": BATCH, "seed": seed + 1, "verbose": -9})
    ours = theirs = 0.0
    for _ in range(rounds // 10):
        start = time.process_time()
        for _ in range(10):
            cartopt_round(optimizer)
        middle = time.process_time()
        for _ in range(10):
            pycma_round(strategy)
        ours, theirs = ours + middle - start, theirs + time.process_time() - middle
    return ours / optimizer.evaluations, theirs / strategy.countevals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variables", type=int, nargs="+", default=[2, 10])
    parser.add_argument("--method", default="cartopt")
    args = parser.parse_args()
    print("| n | ours, µs an evaluation | pycma | ratio |\n| ---: | ---: | ---: | ---: |")
    with threadpool_limits(1):
        measure(2, args.method, 60, seed=0)  # imports and caches
        for n in args.variables:
            runs = [measure(n, args.method, min(200, 30 * n), seed) for seed in range(3)]
            ours, theirs = (statistics.median(times) for times in zip(*runs, strict=True))
            print(f"| {n} | {ours * 1e6:.0f} | {theirs * 1e6:.0f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
