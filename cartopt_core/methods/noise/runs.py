"""The runs that the method remembers, and the differences between runs of one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result

NO_SEED = -1
MOST_GAPS = 32
LARGEST = 1e150  # of a value in a regression, so that squares do not overflow


@dataclass
class Runs:
    """A row is one run, or the mean of `counts` runs that were merged. The oldest comes first."""

    ids: Indices
    positions: Array
    seeds: Indices
    scores: Array
    counts: Array
    gaps: Array  # a row for each of the latest repeats: how far its scores were from the run before
    total: int = 0  # runs, with those that are forgotten
    repeats: int = 0  # gaps, likewise
    has_noise: bool = False  # whether any repeat has differed
    value_gap: float = 0.0  # the latest gap in the value that was not 0

    @classmethod
    def empty(cls, settings: Settings) -> Self:
        whole, scores = np.empty(0, np.int64), np.empty((0, 1 + settings.constraint_count))
        return cls(whole, np.empty((0, len(settings.variables))), whole, scores, np.empty(0), scores)

    def __len__(self) -> int:
        return len(self.ids)

    def add(self, results: Sequence[Result], scores: Array) -> None:
        single, gaps = np.flatnonzero(self.counts == 1), []
        latest = dict(zip(map(key, self.positions[single]), self.scores[single], strict=True))
        for result, score in zip(results, scores, strict=True):
            if (before := latest.get(key(result.x))) is not None:
                gaps.append(np.where(score == before, 0, np.abs(score - before)))
            latest[key(result.x)] = score
        self.gaps = np.vstack([self.gaps, *gaps])[-MOST_GAPS:]
        self.ids = np.append(self.ids, [result.id for result in results])
        self.positions = np.vstack([self.positions, *(result.x for result in results)])
        self.seeds = np.append(self.seeds, [NO_SEED if r.seed is None else r.seed for r in results])
        self.scores = np.vstack([self.scores, scores])
        self.counts = np.append(self.counts, np.ones(len(results)))
        self.total += len(results)
        self.repeats += len(gaps)
        finite = np.nan_to_num(np.reshape(gaps, (-1, scores.shape[1])), posinf=0)
        self.has_noise |= bool(finite.any())
        self.value_gap = float([self.value_gap, *finite[finite[:, 0] > 0, 0]][-1])

    def noise(self) -> Array:
        """The standard deviation of each score, from the latest repeats."""
        gaps = self.gaps[np.isfinite(self.gaps).all(axis=1)][-MOST_GAPS // 3 :]
        return np.asarray(0.886 * gaps.sum(axis=0) / max(len(gaps), 1))  # √π / 2, for normal noise

    def table(self, space: SearchSpace) -> ResultTable:
        points, values, constraints = space.to_search(self.positions), self.scores[:, 0], self.scores[:, 1:]
        return ResultTable(self.ids, points, points, values, constraints, np.full(len(self), -1))

    def keep(self, rows: Indices) -> None:
        rows = np.sort(rows)
        self.ids, self.positions, self.seeds = self.ids[rows], self.positions[rows], self.seeds[rows]
        self.scores, self.counts = self.scores[rows], self.counts[rows]


RUNS = Layout(
    Runs,
    ids="ids",
    positions="positions",
    seeds="seeds",
    scores="scores",
    counts="counts",
    gaps="gaps",
    total="total",
    repeats="repeats",
    has_noise="has_noise",
    value_gap="value_gap",
)
