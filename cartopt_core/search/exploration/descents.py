"""The descents that are under way: where a new one starts, when one is left, and what it has found."""

from collections.abc import Iterator

import numpy as np

from cartopt_core.methods.packing import Plain
from cartopt_core.methods.protocol import is_learner
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.search.exploration import starts
from cartopt_core.search.exploration.archive import USED, Archive
from cartopt_core.search.exploration.descent import Descent
from cartopt_core.search.exploration.labels import Labels
from cartopt_core.search.exploration.minima import Minima
from cartopt_core.search.exploration.standing import Standing
from cartopt_core.search.exploration.tuning import Tuning

NARROWEST = 1e-9  # first radius
CLOSE = 0.01  # a descent whose best results are this close together has found a minimum


class Descents:
    """The best descent stays when it is over, so that the polish can go on with it."""

    def __init__(self, settings: Settings, archive: Archive, tuning: Tuning) -> None:
        self.settings, self.archive, self.cube, self.tuning = settings, archive, archive.cube, tuning
        none = archive.results[:0]
        self.minima = Minima(self.cube, none, none.points)
        self.labels = Labels(self.cube, none, np.empty(0, bool))
        self.all: list[Descent] = []  # the oldest first
        self.opened = 0
        self.led_from: int | None = None  # the id of the last best result at which one began

    def __iter__(self) -> Iterator[Descent]:
        """Those that are not over."""
        return (descent for descent in self.all if not descent.is_over)

    @property
    def best(self) -> Descent | None:
        return min(self.all, key=lambda descent: descent.progress.rank, default=None)

    def leader(self, standing: Standing) -> Descent | None:
        """The best one, if it is as good as the study's best result."""
        best = self.best
        return best if best and standing.gap(best.progress.rank) <= standing.least_gain else None

    def labels_in_use(self, standing: Standing) -> Array:
        return np.array([standing.x, *(descent.x for descent in self)])

    # Leaving

    def review(self, standing: Standing) -> None:
        leader = self.leader(standing)
        for descent in list(self):
            tolerance = self._tolerance(descent, standing, descent is leader)
            descent.progress.note_gain(tolerance)
            if descent is not leader and self._has_arrived(descent):
                self.close(descent, is_minimum=False)
            elif self._has_settled(descent, standing, tolerance, descent is leader):
                self.close(
                    descent, descent.progress.agrees(descent.size, tolerance) or self._is_close(descent)
                )
        best = self.best
        self.all = [descent for descent in self.all if descent is best or not descent.is_over]

    def close(self, descent: Descent, is_minimum: bool) -> None:
        top, descent.is_over = descent.progress.top, True
        self.archive.mark(top.ids, USED)
        self.labels.note(top[:1])
        self.labels.finish(descent.x)
        self.minima.add(top[: int(is_minimum)])

    def wake(self) -> None:
        if (best := self.best) and not best.has_ended:
            best.is_over, best.progress.idle = False, 0

    def _tolerance(self, descent: Descent, standing: Standing, leads: bool) -> float:
        """The least gain that matters: for one that is behind, a share of its gap."""
        if leads:
            return standing.tolerance if standing.is_polishing else standing.least_gain
        tuning, rank, choices = self.tuning, descent.progress.rank, self.cube.choices
        share = tuning.kept_gain if rank[1] < self.minima.bar(tuning.kept) else tuning.other_gain
        if (descent.x[choices] != standing.x[choices]).any():
            share = tuning.label_gain
        else:
            share = min(tuning.other_gain, share * descent.slowness(tuning) ** 3)
        return max(standing.least_gain, 0 if rank[0] else share * standing.gap(rank))

    def _has_settled(self, descent: Descent, standing: Standing, tolerance: float, leads: bool) -> bool:
        progress, size = descent.progress, descent.size
        if descent.has_ended:
            return True
        must_end = leads and is_learner(descent.method)  # a fit ends by checking its models
        if not must_end and progress.idle >= size and progress.agrees(size, tolerance):
            return True
        if leads and standing.is_polishing:
            return False
        is_level = standing.gap(progress.rank) <= 1e-3 * standing.spread
        is_patient = leads or is_level or not len(progress.top)
        return progress.idle >= size * (self.tuning.long_patience if is_patient else self.tuning.patience)

    def _is_close(self, descent: Descent) -> bool:
        top, space = descent.progress.top, self.cube.space
        if space.integer[space.free].all() or descent.has_ended:
            return True
        return len(top) == descent.size and bool(
            self.cube.distances(top.points, top.points[:1]).max() < CLOSE
        )

    def _has_arrived(self, descent: Descent) -> bool:
        """Whether it has come to a known minimum, or to a better descent."""
        found, rank = self.minima.found, descent.progress.rank
        better = [x for row, x in enumerate(found.points) if found.rank(row) <= rank]
        better += [other.x for other in self.all if other.progress.rank < rank]
        if not better or not len(descent.progress.top):
            return False
        nearest = self.cube.distances(np.array(better), descent.x[None]).min()
        return bool(nearest < self.tuning.arrived * self.radius_of(descent))

    def radius_of(self, descent: Descent) -> float:
        ranges = self.cube.ranges[np.isin(self.cube.space.free, descent.space.free)]
        return min(self.tuning.widest, float((descent.space.radii / ranges).min()))

    # Starting

    def follow_best(self, standing: Standing) -> None:
        """Begin one at the best result, if none has it."""
        if not self.leader(standing) and self.led_from != (id := int(standing.best.ids[0])):
            self.led_from = id
            self._open(standing.best, self._reach_of_neighbours(standing.best) * self.cube.ranges)

    def open_trial(self, standing: Standing, radii: Array) -> Descent | None:
        """For the most promising labels. `radii` are those of the study's own run."""
        first = self.labels.next_trial(
            standing.x, self.labels_in_use(standing), self.settings.scope == "global"
        )
        if not len(first):
            return None
        known = first + self.archive.with_labels_of(first.points[0])
        return self._open(
            known[known.order[:1]], np.minimum(radii / 2, self.tuning.widest * self.cube.ranges)
        )

    def open_elsewhere(self, rng: np.random.Generator) -> Descent | None:
        """At a start that has passed its test, or now and then far from better results."""
        archive, tuning = self.archive, self.tuning
        is_far = rng.random() < tuning.far_share
        if (row := starts.next_start(archive, is_far)) is None:
            return None
        start = archive.results[[row]]
        shares = archive.nearest_better[1][row] * np.array(tuning.first_radius)
        radius = np.clip(self._reach_of_neighbours(start), *shares)
        radius = tuning.widest if is_far else np.clip(radius, NARROWEST, tuning.widest)
        return self._open(start, radius * self.cube.ranges)

    def _reach_of_neighbours(self, start: ResultTable) -> float:
        """The distance within which n + 2 other results lie."""
        distances = np.sort(self.cube.distances(self.archive.results.points, start.points)[:, 0])
        return float(np.clip(distances[: self.cube.n + 3][-1], NARROWEST, self.tuning.widest))

    def _open(self, start: ResultTable, radii: Array) -> Descent:
        results, x = self.archive.with_labels_of(start.points[0]), start.points[0]
        offsets = np.abs(self.cube.inward(results.points) - self.cube.inward(start.points)) * self.cube.ranges
        is_worse = np.array([results.rank(row) > start.rank(0) for row in range(len(results))], bool)
        known = start + results[is_worse & (offsets <= self.tuning.known_within * radii).all(axis=1)]
        self.archive.mark(start.ids, USED)
        self.opened += 1
        self.all.append(Descent.at(self.settings, x, radii, known, self.opened))
        return self.all[-1]

    # Storing

    def snapshot(self) -> Plain:
        return {
            "minima": self.minima.snapshot(),
            "labels": self.labels.snapshot(),
            "all": [descent.snapshot() for descent in self.all],
            "opened": self.opened,
            "led_from": self.led_from,
        }

    def restore(self, snapshot: Plain) -> None:
        self.minima = Minima.from_snapshot(self.cube, snapshot["minima"])
        self.labels = Labels.from_snapshot(self.cube, snapshot["labels"])
        self.all = [Descent.from_snapshot(self.settings, stored) for stored in snapshot["all"]]
        self.opened, self.led_from = snapshot["opened"], snapshot["led_from"]
