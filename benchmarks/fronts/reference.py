"""Each problem's true front, as nearly as a long search finds it. Run this module to store what is missing.

The search is none of those compared: differential evolution that keeps every point that no other beats.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

from benchmarks.digits.problem import Array, generator
from benchmarks.fronts.problems import Problem, problems

PATH = Path(__file__).parent / "results" / "references.json"
BEYOND = 1.1  # the reference point, where the true front goes from 0 to 1 in each objective
FIRST, GENERATIONS, OFFSPRING = 20_000, 100, 2500


class Reference(NamedTuple):
    least: list[float]
    most: list[float]
    hypervolume: float

    def hypervolume_of(self, values: Array) -> float:
        scaled = (values - self.least) / np.subtract(self.most, self.least)
        scaled = scaled[(scaled < BEYOND).all(axis=1)]
        return moocore.hypervolume(scaled, ref=np.full(len(self.least), BEYOND)) if len(scaled) else 0.0


@cache
def stored() -> dict[str, Reference]:
    return {name: Reference(**r) for name, r in json.loads(PATH.read_text()).items()} if PATH.exists() else {}


def true_front(problem: Problem) -> Array:
    rng, n, width = generator(problem.name, "reference"), problem.n, problem.high - problem.low
    X, F = np.empty((0, n)), np.empty((0, problem.objectives))
    new = rng.uniform(problem.low, problem.high, (FIRST, n))
    for generation in range(GENERATIONS):
        values, constraints = problem.evaluate(new)
        feasible = (constraints <= 0).all(axis=1) & np.isfinite(values).all(axis=1)
        X, F = np.vstack([X, new[feasible]]), np.vstack([F, values[feasible]])
        kept = np.flatnonzero(moocore.is_nondominated(F.round(9)))
        kept = kept[F[kept, 0].argsort()]
        X, F = X[kept], F[kept]

        scaled = (F - F.min(axis=0)) / (np.ptp(F, axis=0) + 1e-300)
        gaps = np.zeros(len(F)) + 1e-12
        for column in scaled.T:  # the crowding distance
            order = column.argsort()
            between = np.diff(column[order], prepend=-0.03, append=1.03).clip(max=0.03)
            gaps[order] += between[1:] + between[:-1]
        parents = rng.choice(len(X), OFFSPRING, p=gaps / gaps.sum())
        strides = rng.choice([-1, 1], OFFSPRING) * len(X) ** rng.random(OFFSPRING) ** 2
        mates = np.clip(parents + strides.astype(int), 0, len(X) - 1)
        sizes = 10 ** rng.uniform(-2 - 5 * generation / GENERATIONS, 0, (OFFSPRING, 1))
        moves = rng.random((OFFSPRING, n)) < rng.choice([0, 1 / n, 1], (OFFSPRING, 1))
        new = X[parents] + rng.uniform(-1, 1, (OFFSPRING, 1)) * (X[mates] - X[parents])
        new = np.clip(new + moves * sizes * width * rng.standard_normal(new.shape), problem.low, problem.high)
    return F


def ends(front: Array) -> tuple[Array, Array]:
    """Points that are far worse in one objective, for a gain of under 1e-5 in another, set no end."""
    scaled = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    proper = front[moocore.is_nondominated(scaled + 1e-5 * scaled.sum(axis=1, keepdims=True))]
    return proper.min(axis=0), proper.max(axis=0)


def main() -> None:
    references = stored()
    for problem in problems():
        if problem.name not in references:
            front = true_front(problem)
            reference = Reference(*(end.tolist() for end in ends(front)), 0)
            references[problem.name] = reference._replace(hypervolume=reference.hypervolume_of(front))
            lines = [f"{json.dumps(name)}: {json.dumps(r._asdict())}" for name, r in references.items()]
            PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"{problem.name}: {len(front)} points", flush=True)


if __name__ == "__main__":
    with np.errstate(all="ignore"):
        main()
