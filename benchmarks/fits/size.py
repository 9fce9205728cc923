"""The time, memory and snapshots of a fit with 20 parameters, with 1,000 and with 10,000 residuals."""

import json
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.digits.problem import Array, generator
from cartopt_core import Optimizer

PEAKS = 10  # each with a height and a width
COUNTS = (1000, 10_000)
EVALUATIONS = 100
AGES = (200, 400, 800)  # evaluations


def spectrum(x: Array, count: int) -> Array:
    distances = np.linspace(0, PEAKS - 1, count)[:, None] - np.arange(PEAKS)
    return np.asarray((x[:PEAKS] / (1 + (distances / x[PEAKS:]) ** 2)).sum(axis=1))


def new_fit(count: int, loss: str, batch_size: int = 1) -> Optimizer:
    rng = generator("spectrum")
    measured = spectrum(rng.uniform(0.2, 0.8, 2 * PEAKS), count) + rng.normal(0, 0.01, count)
    parameters = [{"name": f"p{j}", "low": 0.05, "high": 1} for j in range(2 * PEAKS)]
    return Optimizer(
        parameters=parameters, fit={"data": {"y": measured}, "loss": loss}, batch_size=batch_size, seed=0
    )


def run(optimizer: Optimizer, count: int, evaluations: int) -> None:
    while optimizer.evaluations < evaluations:
        if optimizer.stop_reason:
            optimizer.resume()
        optimizer.tell([{"y": spectrum(x, count)} for x in optimizer.ask()])


def cost(count: int, loss: str) -> Array:
    """Of a whole fit: its evaluations, its seconds of CPU, and its most memory in MB."""
    figures = []
    for traces in (False, True):  # tracing takes time
        tracemalloc.start() if traces else None
        optimizer, began = new_fit(count, loss), time.process_time()
        while not optimizer.stop_reason and optimizer.evaluations < EVALUATIONS:
            run(optimizer, count, optimizer.evaluations + 1)
        figures.append(tracemalloc.get_traced_memory()[1] / 1e6 if traces else time.process_time() - began)
        tracemalloc.stop()
    return np.array([optimizer.evaluations, *figures])


def main() -> None:
    run(new_fit(100, "absolute"), 100, 25)  # imports
    for loss in ("squares", "absolute", "worst"):
        few, many = (cost(count, loss) for count in COUNTS)
        print(
            f"{loss}: {few[0]:.0f} and {many[0]:.0f} evaluations; {few[1]:.2f} and {many[1]:.2f} s, ratio"
            f" {many[1] / few[1]:.1f}; {few[2]:.1f} and {many[2]:.1f} MB, ratio {many[2] / few[2]:.1f}",
            flush=True,
        )
    for count in COUNTS:
        optimizer, sizes = new_fit(count, "squares", batch_size=20), []
        for age in AGES:
            run(optimizer, count, age)
            sizes.append(f"{len(json.dumps(optimizer.to_state()['engine'])) / 1e6:.1f} MB after {age}")
        print(f"the snapshot with {count:,} residuals: {', '.join(sizes)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
