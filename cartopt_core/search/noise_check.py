"""Notices noise in a study that does not declare it.

As a search closes in, neighbouring points of an exact objective differ less and less. If they come three times
nearer and differ as much as before, the objective is noisy, or else it has many jumps or ripples. Two more runs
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

GROUP = 40  # results, of which the median distance and the median gap to the nearest are taken
MOST_GROUPS = 12
NEARER = 3.0
LEAST_POWER = 0.3  # gaps fall as a power of the distance: 2 at a smooth minimum, 1 at a kink, 0 under noise
ROUNDING = 1e-6  # smaller gaps than this share of the first group's are taken for rounding errors
APART = 1e-7  # the two runs' distance, as a share of a typical one in the group
NOISY = 0.01  # their gap, as a share of the group's
MOST_TRIES = 3  # while the two are exactly equal, as counts can be by chance

ADVICE = (
    "The objective looks noisy: two runs of almost the same point gave different results. The best value is "
    "then the luckiest run, and better than the truth. Give noise = true and max_evaluations."
)


@dataclass
class NoiseCheck:
    points: Array  # of the group that is filling
    scores: Array
    groups: Array  # a row for each of the first and the latest: the distance, then the gap of each score
    pair: Array  # the positions of the two runs, while they are awaited
    limits: Array  # for each score, the gap between those two that means noise
    tries: int = 0
    is_noisy: bool = False

    @staticmethod
    def of(settings: Settings) -> "NoiseCheck":
        space, columns = settings.search_space, 1 + settings.constraint_count
        is_off = settings.noise or settings.has_front or scaling.as_published(settings)
        tries = MOST_TRIES if is_off or space.integer[space.free].all() else 0
        points, scores, groups = (np.empty((0, width)) for width in (len(space.free), columns, 1 + columns))
        return NoiseCheck(points, scores, groups, np.empty((0, len(space.x0))), np.empty(0), tries)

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
            table = ResultTable.of(results[-MOST_GROUPS * GROUP :], settings)
            works = np.isfinite(scores := table.scores).all(axis=1)
            self.points = np.vstack([self.points, table.points[works]])
            self.scores = np.vstack([self.scores, scores[works]])
            while len(self.points) >= GROUP:
                self._close_group(settings, self.points[:GROUP], self.scores[:GROUP])
                self.points, self.scores = self.points[GROUP:], self.scores[GROUP:]
        return results

    def _close_group(self, settings: Settings, points: Array, scores: Array) -> None:
        distances = np.abs(points[:, None] - points).max(axis=2) + np.diag(np.full(GROUP, np.inf))
        distance = np.median(distances.min(axis=1))
        gaps, earlier = np.median(np.abs(scores - scores[distances.argmin(axis=1)]), axis=0), self.groups
        self.groups = np.vstack([earlier[:1], earlier[1:][-MOST_GROUPS:], [distance, *gaps]])
        nearer = earlier[:, :1] / distance
        stay = ((nearer > NEARER) & (earlier[:, 1:] < gaps * nearer**LEAST_POWER)).any(axis=0)
        if (suspect := stay & (gaps > ROUNDING * self.groups[0, 1:])).any():
            space, best = settings.search_space, scores[:, 0].argmin()
            towards = points[distances[best].argsort()[GROUP // 4]] - points[best]
            step = APART * towards * ~space.integer[space.free]
            pair = space.to_positions(points[best] + np.outer([1, 2], step))[0]
            if (pair[0] != pair[1]).any():
                self.pair, self.limits = pair, np.where(suspect, NOISY * gaps, np.inf)

    def _judge(self, scores: Array) -> None:
        gaps = np.nan_to_num(np.abs(scores[0] - scores[1]), posinf=0)
        self.is_noisy = bool((gaps > self.limits).any())
        self.tries = MOST_TRIES if gaps[self.limits < np.inf].any() else self.tries + 1
        self.pair, self.groups = self.pair[:0], self.groups[[0, -1]]


NOISE_CHECK = Layout(
    NoiseCheck,
    points="points",
    scores="scores",
    groups="groups",
    pair="pair",
    limits="limits",
    tries="tries",
    is_noisy="is_noisy",
)
