"""Notices noise in a study that does not declare it.

Results are looked at in groups. A group is rough if neighbouring points differ as much as any two, and no
trend explains their order. Then the objective is noisy, or else it has many jumps or ripples. Two more runs
tell which: they are so near each other that only noise can make them differ. No method sees these two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cartopt_core.methods.packing import Layout
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.search import scaling
from cartopt_core.study.results import Proposal, Recall, Result

GROUP = 40  # results
ROUGH = 0.75  # the median gap to the nearest point, as a share of the median gap between any two
UNEXPLAINED = 0.65  # the share of the ranks' variance that a trend leaves
ROUNDING = 1e-6  # gaps below this share of those in the first group are taken for rounding errors
APART = 1e-7  # the two runs' distance, as a share of a typical one in the group
NOISY = 0.003  # their gap, as a share of the group's
MOST_TRIES = 3  # while the two are exactly equal, as counts can be by chance

ADVICE = (
    "The objective looks noisy: two runs of almost the same point gave different results. The best value is "
    "then the luckiest run, and better than the truth. Give noise = true and max_evaluations."
)


@dataclass
class NoiseCheck:
    """Each of a result's scores is checked: its value and its constraints."""

    points: Array  # of the group that is filling
    scores: Array
    first_gaps: Array  # empty until the first group is full
    pair: Array  # the positions of the two runs, while they are awaited
    limits: Array  # the gaps between those two that mean noise
    tries: int = 0
    is_noisy: bool = False

    @staticmethod
    def of(settings: Settings) -> "NoiseCheck":
        space, none = settings.search_space, np.empty(0)
        is_off = settings.noise or settings.has_front or scaling.as_published(settings)
        tries = MOST_TRIES if is_off or space.integer[space.free].all() else 0
        points, scores = np.empty((0, len(space.free))), np.empty((0, 1 + settings.constraint_count))
        return NoiseCheck(points, scores, none, none, none, tries)

    @property
    def advice(self) -> tuple[str, ...]:
        return (ADVICE,) if self.is_noisy else ()

    def proposals(self) -> list[Proposal]:
        return [Proposal(x, "sample") for x in self.pair]

    def take_in(self, settings: Settings, results: Sequence[Result], recall: Recall) -> Sequence[Result]:
        """Returns the results without those of the pair."""
        if len(self.pair):
            runs = [run for run in recall(list(map(key, self.pair))).values() if run]
            if len(runs) == 2:
                self._judge(ResultTable.of(runs, settings).scores)
            return [result for result in results if all(result.id != run.id for run in runs)]
        if results and self.tries < MOST_TRIES:
            table = ResultTable.of(results[-GROUP:], settings)
            works = np.isfinite(table.scores).all(axis=1)
            self.points = np.vstack([self.points, table.points[works]])[-GROUP:]
            self.scores = np.vstack([self.scores, table.scores[works]])[-GROUP:]
            if len(self.points) == GROUP:
                self._check_group(settings)
                self.points, self.scores = self.points[:0], self.scores[:0]
        return results

    def _check_group(self, settings: Settings) -> None:
        points, scores, space = self.points, self.scores, settings.search_space
        columns = np.ascontiguousarray(points.T)
        distances = np.abs(columns[:, :, None] - columns[:, None]).max(axis=0) + np.diag(
            np.full(GROUP, np.inf)
        )
        gaps = _median(np.abs(scores - scores[distances.argmin(axis=1)]))
        self.first_gaps = self.first_gaps if len(self.first_gaps) else gaps
        is_rough = gaps > ROUGH * _median(np.abs(scores[:, None] - scores).reshape(GROUP**2, -1))
        is_rough &= gaps > ROUNDING * np.maximum(self.first_gaps, ROUNDING * np.abs(scores).min(axis=0))
        if is_rough.any() and (is_rough := is_rough & (_unexplained(points, scores) > UNEXPLAINED)).any():
            best = scores[:, 0].argmin()
            step = APART * (points[distances[best].argsort()[GROUP // 4]] - points[best])
            step[space.integer[space.free]] = 0
            pair = space.to_positions(points[best] + np.outer([1, 2], step))[0]
            if (pair[0] != pair[1]).any():
                self.pair, self.limits = pair, np.where(is_rough, NOISY * gaps, np.inf)

    def _judge(self, scores: Array) -> None:
        gaps = np.nan_to_num(np.abs(scores[0] - scores[1]), posinf=0)
        self.is_noisy = bool((gaps > self.limits).any())
        self.tries = MOST_TRIES if gaps[self.limits < np.inf].any() else self.tries + 1
        self.pair = self.pair[:0]


def _median(rows: Array) -> Array:
    """Of an even number of rows. NumPy's own takes several times as long."""
    middle = len(rows) // 2
    below, above = np.sort(rows, axis=0)[middle - 1 : middle + 1]
    return np.asarray((below + above) / 2)


def _unexplained(points: Array, scores: Array) -> Array:
    """For each score, 1 minus the adjusted R² of its ranks on the coordinates and their squares."""
    z = np.nan_to_num((points - points.mean(axis=0)) / points.std(axis=0), posinf=0, neginf=0)
    terms = np.column_stack([np.ones(GROUP), (z * z).sum(axis=1), z, z[:, 1:] ** 2])[:, : GROUP // 2]
    ranks = scores.argsort(axis=0).argsort(axis=0)
    residuals = ranks - terms @ np.linalg.lstsq(terms, ranks, rcond=1e-9)[0]
    return np.asarray((residuals**2).sum(axis=0) / (GROUP - terms.shape[1]) / ranks.var(axis=0, ddof=1))


NOISE_CHECK = Layout(
    NoiseCheck,
    points="points",
    scores="scores",
    first_gaps="first_gaps",
    pair="pair",
    limits="limits",
    tries="tries",
    is_noisy="is_noisy",
)
