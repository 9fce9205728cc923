"""Do the insights name what was planted in a study, and nothing where there is only chance?

Each study has 3 to 6 parameters, whose effects differ by factors of three, and is searched for 200 runs.
Run as `python -m benchmarks.insights`.
"""

import argparse
from collections import Counter
from typing import NamedTuple

import numpy as np

from cartopt_core import Optimizer
from cartopt_core.insights import learn
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result

BUDGET = 200
SHAPES = (np.square, np.abs, lambda d: np.expm1(2 * d) - 2 * d, lambda d: np.abs(d) + 0.2 * (d > 0.1))
GRID = np.linspace(0, 1, 201)


class Planted(NamedTuple):
    """Over the unit box, parameter j changes the value with a standard deviation of `weights[j]`."""

    weights: np.ndarray
    centres: np.ndarray
    shapes: list
    limits: dict  # runs crash where all hold: for a parameter, whether it is an upper limit, and its value
    widths: np.ndarray

    @classmethod
    def draw(cls, rng):
        size = rng.integers(3, 7)
        limits = {}
        columns = rng.choice(size, rng.integers(1, 3), replace=False)
        for j in columns:
            share = rng.uniform(0.2, 0.35) ** (1 / len(columns))
            limits[j] = (True, share) if rng.random() < 0.5 else (False, 1 - share)
        shapes = [SHAPES[k] for k in rng.integers(len(SHAPES), size=size)]
        weights = rng.permutation(3.0 ** -np.arange(size))
        return cls(weights, rng.uniform(0.2, 0.8, size), shapes, limits, 10 ** rng.uniform(-2, 3, size))

    def value(self, u):
        terms = zip(self.weights, self.shapes, self.centres, u, strict=True)
        return float(sum(w * shape(x - c) / shape(GRID - c).std() for w, shape, c, x in terms))

    def crashes(self, U):
        return np.all(
            [(U[..., j] < limit) == is_upper for j, (is_upper, limit) in self.limits.items()], axis=0
        )

    def is_named_by(self, rules):
        """Whether the first rule has the planted parameters and sides, each within 15% of the range."""
        found = {
            (int(condition["name"][1:]), side == "high"): condition[side]
            for rule in rules[:1]
            for condition in rule["conditions"]
            for side in condition.keys() & {"low", "high"}
        }
        return found.keys() == {(j, is_upper) for j, (is_upper, _) in self.limits.items()} and all(
            abs(limit / self.widths[j] - self.limits[j][1]) <= 0.15 for (j, _), limit in found.items()
        )

    def is_ordered_by(self, importance):
        """Whether the three that matter most come first, in their order."""
        return list(importance)[:3] == [f"p{j}" for j in np.argsort(-self.weights)[:3]]


def insights_of(planted, crashes, search, seed):
    parameters = [{"name": f"p{j}", "low": 0, "high": width} for j, width in enumerate(planted.widths)]
    settings = {"parameters": parameters, "max_evaluations": BUDGET, "seed": seed}
    results = []

    def run(X):
        values = [np.inf if crashes(u) else planted.value(u) for u in X / planted.widths]
        results.extend(Result(0, x, value) for x, value in zip(X, values, strict=True))
        return values

    if search == "random":
        run(np.random.default_rng(seed).random((BUDGET, len(parameters))) * planted.widths)
    else:
        optimizer = Optimizer(**settings | SEARCHES[search])
        while len(X := optimizer.ask()):
            optimizer.tell(run(X))
    crashed = sum(result.value == np.inf for result in results)
    return learn(Settings.from_dict(settings), results) | {"crashed": crashed}


SEARCHES = {
    "random": {},
    "cartopt": {"method": "cartopt"},
    "adaptive": {"method": "adaptive"},
    "global": {"scope": "global"},
}
COLUMNS = {
    "named": "crash region named",
    "silent": "no rule given",
    "rare": "of those, with under five crashes",
    "ordered": "order found",
    "made up": "rule made up",
}


def measure(search, seeds):
    counts = Counter()
    for seed in seeds:
        rng = np.random.default_rng([seed, 1])
        planted, rate = Planted.draw(rng), rng.uniform(0.05, 0.6)
        found = insights_of(planted, planted.crashes, search, seed)
        counts["named"] += planted.is_named_by(found["failures"])
        counts["silent"] += not found["failures"]
        counts["rare"] += not found["failures"] and found["crashed"] < 5
        counts["ordered"] += planted.is_ordered_by(found["importance"])
        by_chance = insights_of(planted, lambda u, rng=rng, rate=rate: rng.random() < rate, search, seed)
        counts["made up"] += bool(by_chance["failures"])
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 were tuned on")
    parser.add_argument("--search", choices=SEARCHES, nargs="+", default=list(SEARCHES))
    options = parser.parse_args()
    print("| points from |", " | ".join(COLUMNS.values()), "|\n| ---" + " | ---:" * len(COLUMNS), "|")
    for search in options.search:
        counts = measure(search, range(options.first_seed, options.first_seed + options.studies))
        cells = (str(counts[key]) for key in COLUMNS)
        print("|", " | ".join([search, *cells]), "|", flush=True)


if __name__ == "__main__":
    main()
