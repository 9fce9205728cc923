"""The recommended point, and the estimate of its value.

A candidate is named first and run afterwards, with new seeds. Only those runs count for its estimate, so the
luck that made the search like it has no part in it. For the same reason a new candidate replaces the one
before whatever their means, unless it is clearly worse.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cartopt_core.methods.noise.interval import half_widths
from cartopt_core.methods.packing import Layout, Plain, pack, unpack
from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import Indices
from cartopt_core.problem.points import Array, key
from cartopt_core.study.findings import Estimate
from cartopt_core.study.results import SEEDS, Result, violation

CLEARLY = 3.0  # standard errors
FEWEST_FOR_INTERVAL = 3  # runs
MOST_OWN_SEEDS = 16


@dataclass
class Candidate:
    """A point and its runs since it was named. Means and sums of squares follow Welford (1962)."""

    asked: Array  # the position to hand out
    x: Array  # where its runs take place: a simulator may round what it is asked
    means: Array  # of the scores
    squares: Array
    id: int = -1  # of its first run that worked
    runs: int = 0  # that worked
    failures: int = 0
    is_provisional: bool = False  # whether its one run is what made it a candidate
    own_seeds: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # used by no other point
    outputs: dict[str, Array] = field(default_factory=dict)  # the count and the sum of each

    @classmethod
    def at(cls, x: Array, columns: int) -> Self:
        return cls(x, x, np.zeros(columns), np.zeros(columns))

    @classmethod
    def of(cls, results: Sequence[Result], scores: Array) -> Self:
        candidate = cls.at(results[0].x, scores.shape[1])
        candidate.take_in(results, scores)
        return candidate

    def take_in(self, results: Sequence[Result], scores: Array) -> None:
        """Count those of the results that are its runs."""
        for result, score in zip(results, scores, strict=True):
            if result.seed in self.own_seeds.tolist():
                self.x = result.x
                self._count(result, score)
            elif (result.x == self.x).all():
                self._count(result, score)

    def repeat(self, context: Context, shared_seed: int | None = None) -> Batch:
        """One more run. Until the first is back it has a seed of its own, which will show where it ran."""
        is_first = not self.runs or not len(self.own_seeds)
        seed = int(context.rng.integers(SEEDS)) if shared_seed is None or is_first else shared_seed
        if is_first:
            self.own_seeds = np.append(self.own_seeds, seed)[:MOST_OWN_SEEDS]
        return Batch(context.space.to_search(self.asked[None]), ["repeat"], [seed])

    @property
    def rank(self) -> tuple[float, float]:
        return (violation(self.means[1:].tolist()), float(self.means[0])) if self.runs else (np.inf, np.inf)

    @property
    def deviations(self) -> Array:
        return np.sqrt(self.squares / max(self.runs - 1, 1))

    def is_clearly_worse(self, other: "Candidate", noise: Array) -> bool:
        """`noise` is the standard deviation of each score, as far as other repeats tell."""
        if not self.runs or not other.runs:
            return bool(other.runs and self.failures > 1)
        if self.failures > 2 * self.runs and other.failures < other.runs / 2:
            return True
        deviations = np.maximum(self.deviations, noise if self.runs < 8 else 0)
        broken = self.means[1:] - CLEARLY * deviations[1:] / math.sqrt(self.runs)
        if violation(np.nan_to_num(broken, nan=np.inf).tolist()) > other.rank[0]:
            return True
        error = max(deviations[0], other.deviations[0]) * math.sqrt(1 / self.runs + 1 / other.runs)
        is_inside = (other.means + CLEARLY * np.maximum(other.deviations, noise) / math.sqrt(other.runs))[
            1:
        ] <= 0
        luck = CLEARLY * error * other.is_provisional  # it was the best of many single runs
        return bool(is_inside.all() and self.means[0] - other.means[0] > CLEARLY * error + luck)

    def estimate(self, sign: float, gap: float, step: float, residuals: Array) -> Estimate:
        """`gap` is a difference that was seen between two runs of any point, or 0.

        If all the runs are equal, such a difference may still come in 3 of so many runs (the rule of three).
        """
        value, error, interval = sign * float(self.means[0]), None, None
        deviation = float(self.deviations[0])
        if self.runs >= FEWEST_FOR_INTERVAL and math.isfinite(deviation):
            error = deviation / math.sqrt(self.runs) or gap / self.runs
            below, above = (
                half_widths(self.runs, error, step, sign * residuals) if deviation else (3 * error,) * 2
            )
            interval = value - below, value + above
        outputs = {name: float(total / count) for name, (count, total) in self.outputs.items()}
        return Estimate(self.id, value, tuple(self.means[1:].tolist()), error, interval, self.runs, outputs)

    def snapshot(self) -> Plain:
        outputs = {"names": list(self.outputs), "sums": pack(np.array(list(self.outputs.values())))}
        return _CANDIDATE.pack(self) | {"outputs": outputs}

    @staticmethod
    def from_snapshot(snapshot: Plain) -> "Candidate":
        candidate, outputs = _CANDIDATE.unpack(snapshot), snapshot["outputs"]
        candidate.outputs = dict(zip(outputs["names"], unpack(outputs["sums"]), strict=True))
        return candidate

    def _count(self, result: Result, score: Array) -> None:
        if score[0] == np.inf:
            self.failures += 1
            return
        if self.is_provisional:
            self.runs, self.outputs, self.is_provisional = 0, {}, False
            self.means, self.squares = np.zeros(len(score)), np.zeros(len(score))
        self.id, self.runs = self.id if self.runs else result.id, self.runs + 1
        change = score - self.means
        self.means = np.nan_to_num(self.means + change / self.runs, nan=np.inf, posinf=np.inf, neginf=-np.inf)
        self.squares = self.squares + change * (score - self.means)
        for name, number in result.outputs.items():
            if isinstance(number, float) and (self.runs == 1 or name in self.outputs):
                self.outputs[name] = self.outputs.get(name, 0) + np.array([1, number])


_CANDIDATE = Layout(
    Candidate,
    asked="asked",
    x="x",
    means="means",
    squares="squares",
    id="id",
    runs="runs",
    failures="failures",
    is_provisional="is_provisional",
    own_seeds="own_seeds",
)


def best_of(results: Sequence[Result], scores: Array) -> Candidate | None:
    """Among results that this method did not plan: imports, or those from before a change of the study.

    A point with far more runs than any other was an answer, and all its runs count. Among other repeated
    points, the first half of the runs choose, and the second half estimate. Without repeats there is only the
    best run.
    """
    by_point = defaultdict[bytes, list[int]](list)
    for row in np.flatnonzero(scores[:, 0] < np.inf).tolist():
        by_point[key(results[row].x)].append(row)
    if not by_point:
        return None

    def candidate(rows: list[int]) -> Candidate:
        return Candidate.of([results[row] for row in rows], scores[rows])

    groups = sorted(by_point.values(), key=len, reverse=True)
    if len(groups) == 1 or len(groups[0]) >= 2 * len(groups[1]):
        return candidate(groups[0])
    if len(groups[0]) == 1:
        return replace(min(map(candidate, groups), key=lambda each: each.rank), is_provisional=True)
    repeated = [rows for rows in groups if len(rows) > 1]
    rows = min(repeated, key=lambda rows: candidate(rows[: len(rows) // 2]).rank)
    return candidate(rows[len(rows) // 2 :])
