"""What the engine knows, and all its phases share. Its points are positions along the parameters' axes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cartopt_core.methods.choosing import method_for
from cartopt_core.methods.protocol import Batch, Context, Ending, Method
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.search import scaling
from cartopt_core.search.accuracy import Accuracy
from cartopt_core.search.noise_check import NoiseCheck
from cartopt_core.study.results import Demand, Kind, Proposal, Recall, Result, gained

if TYPE_CHECKING:
    from cartopt_core.search.exploration.exploration import Exploration

GAIN = 10  # tolerances by which a restart must improve on the run before
DIVERGENT_VALUE = -1e305  # about to overflow,
ORDINARY_SLOPE = 1e200  # in an objective that started out far from that
# The adaptive method's batches may be too small to judge the objective by, so their results are pooled.
FIRST_POOL, POOL = 8, 20
NO_RANK = (math.inf, math.inf)
STEPS_AN_ITERATION = 1000  # so that an engine that starts afresh does not repeat its random numbers


class SearchState:
    def __init__(self, settings: Settings, iteration: int) -> None:
        self.settings = settings
        self.iteration = iteration
        self.steps = STEPS_AN_ITERATION * iteration  # with the seed, the random generator's whole state
        self.empty_steps = 0  # the latest batches that held no new point
        self.method = method_for(settings)
        self.exploration = _exploration_for(settings)
        self.accuracy = Accuracy()
        self.noise_check = NoiseCheck.of(settings)
        self.demand = Demand(settings.batch_size)  # of the turn or the draw that is under way

        self.best = ResultTable.of([], settings)  # one row, once there is a finite value
        self.varied = settings.has_front  # whether two results have differed; a front's method sees to that
        self.scouted = 0  # points
        self.pool = self.best  # the latest results, until they are enough for `accuracy`

        self.space = scaling.usual_space(settings)  # the coordinates of this run
        self.best_x = self.space.x0
        self.batch = np.empty((0, len(self.space.free)))  # the method's open batch, as it drew it
        self.has_run = False  # whether the method has been called on
        self.restart = 0
        self.start = self.space.start  # of this run
        self.start_rank = NO_RANK  # the best when it began
        self.ending: Ending | None = None  # of the last run; None if it drew only known points
        self.converged = False  # whether a run has converged since the last gain
        self.surveyed = False  # whether the last survey gained nothing

    @property
    def rank(self) -> tuple[float, float]:
        """Of the best result."""
        return self.best.rank(0) if len(self.best) else NO_RANK

    @property
    def has_signal(self) -> bool:
        """Whether there is anything to learn from: a finite value, and another that differs."""
        return self.varied and len(self.best) > 0

    @property
    def seems_constant(self) -> bool:
        """Whether enough results have come to say so, if all are the same."""
        return not self.varied and (bool(self.scouted) or not 0 < len(self.pool) < FIRST_POOL)

    @property
    def has_diverged(self) -> bool:
        if self.settings.has_front:  # one objective may rightly have no least value
            return False
        violation, value = self.rank
        overflowing = value < DIVERGENT_VALUE and 0 < self.accuracy.first_slope < ORDINARY_SLOPE
        return violation == 0 and (overflowing or self.settings.search_space.ran_away(self.best_x))

    @property
    def shown(self) -> tuple[Method, SearchSpace]:
        """The run that users see: the engine's own, or the best descent of a global study."""
        descent = self.exploration and self.exploration.descents.best
        if descent and descent.has_begun and not descent.holds_labels:
            return descent.method, descent.space
        return self.method, self.space

    def gained_since(self, rank: tuple[float, float]) -> bool:
        tolerance, _ = self.accuracy.limits(self.settings, self.space, self.rank, self.best_x)
        return gained(rank, self.rank, GAIN * tolerance)

    def take_in(self, results: Sequence[Result], recall: Recall) -> ResultTable:
        """The answers to the open batch, in its order, then the other results."""
        keys = [key(x) for x in self.space.to_positions(self.batch)[0]]
        given = {key(result.x): result for result in results}
        missing = [k for k in dict.fromkeys(keys) if k not in given]
        known = {**(recall(missing) if missing else {}), **given}
        answers = {slot: result for slot, k in enumerate(keys) if (result := known.get(k)) is not None}
        answering = {result.id for result in answers.values()}  # one that ran elsewhere is in both

        others = results if self.settings.noise else given.values()
        arrived = [*answers.values(), *(result for result in others if result.id not in answering)]
        table = ResultTable.of(arrived, self.settings, self.space)
        table.slots[: len(answers)] = list(answers)
        table.drawn[: len(answers)] = self.batch[list(answers)]
        if arrived:
            self._note_best(table, arrived[table.order[0]].x)
            table = self._without_the_last_runs(table)
        self.batch = self.batch[:0]
        return table

    def measure(self, results: ResultTable) -> None:
        """Let `accuracy` learn from these results, or keep them until there are more."""
        pool = self.pool + results
        enough = 0 if self.settings.method == "cartopt" else POOL if self.accuracy.first_slope else FIRST_POOL
        if len(pool) >= enough:
            self.accuracy.learn(pool, self.space.radius)
        self.pool = pool[: 0 if len(pool) >= enough else None]

    def start_at_best(self) -> None:
        self.start, self.start_rank = self.best.points[0], self.rank

    def move_to(self, space: SearchSpace) -> None:
        """Change the coordinates, between two runs."""
        if not np.array_equal(space.scale, self.space.scale):
            self.accuracy = Accuracy()
        self.pool = self.pool[:0]
        points = space.to_search(self.best_x[None])[: len(self.best)]
        self.space, self.start, self.best = (
            space,
            space.start,
            replace(self.best, points=points, drawn=points),
        )

    def context(self, *stream: int) -> Context:
        polish = not self.restart or self.gained_since(self.start_rank)  # a run that only confirms need not
        tolerance, min_radius = self.accuracy.limits(
            self.settings, self.space, self.rank, self.best_x, polish
        )
        pending = np.reshape(self.demand.pending, (-1, len(self.space.x0)))
        return Context(
            rng=np.random.default_rng([self.settings.seed, self.steps, *stream]),
            restart=self.restart,
            start=self.start,
            radius=max(self.space.radius, 1e3 * float(self.space.spacing(self.best_x).max(initial=0))),
            lower=self.space.lower,
            upper=self.space.upper,
            steps=self.space.steps(self.best_x),
            min_radius=min_radius,
            tolerance=tolerance,
            count=self.demand.count,
            pending=self.space.to_search(self.settings.space.positions(pending) if len(pending) else pending),
            remaining=self.demand.remaining,
            space=self.space,
        )

    def open(self, batch: Batch) -> list[Proposal]:
        """Keep the method's batch, to match the results with it."""
        self.batch = batch.points
        return self.proposals(*batch)

    def proposals(self, points: Array, kinds: list[Kind], seeds: list[int] | None = None) -> list[Proposal]:
        X, moved = self.space.to_positions(points)
        drawn = [points[i] if was_moved else None for i, was_moved in enumerate(moved.tolist())]
        return list(map(Proposal, X, kinds, drawn, seeds or itertools.repeat(None)))

    def _note_best(self, table: ResultTable, x: Array) -> None:
        first, last = table.rank(table.order[0]), table.rank(table.order[-1])
        # After a turn without a finite value, `scouted` is the only trace of the infinite ones.
        had_results = len(self.best) or self.scouted
        self.varied |= first != last or bool(had_results and first != self.rank)
        if first < self.rank:
            self.best, self.best_x = replace(table[table.order[:1]], slots=np.array([-1])), x

    def _without_the_last_runs(self, table: ResultTable) -> ResultTable:
        """Drop late answers to the run before. They lie close together, and would shrink this run at once."""
        if not self.restart or not len(self.batch) or (table.slots >= 0).all():
            return table
        width = np.abs(self.batch - self.start).max()
        late = (table.slots < 0) & (np.abs(table.points - self.start).max(axis=1) < 1e-3 * width)
        late[table.order[0]] &= not self.gained_since(self.start_rank)
        return table[~late]


def _exploration_for(settings: Settings) -> "Exploration | None":
    """For a global study, and for one whose labels have variables to adapt. Some methods see to both."""
    ordered = settings.search_space.ordered[settings.search_space.free]
    is_needed = (settings.scope == "global" and len(ordered)) or (ordered.any() and not ordered.all())
    if not is_needed or settings.noise or settings.has_front:
        return None
    from cartopt_core.search.exploration.exploration import Exploration  # imports much of SciPy

    return Exploration(settings)
