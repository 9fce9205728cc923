"""The descent: while the noise is small beside the differences between points, the exact method searches.

Now and then the best point is run again. The descent ends when such a repeat differs by enough to mislead.
"""

from dataclasses import dataclass, replace

import numpy as np

from cartopt_core.methods.noise import ties
from cartopt_core.methods.noise.runs import Runs
from cartopt_core.methods.noise.window import snapped
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Batch, Context, Method
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array, key

CLEAR = 300  # the latest results must spread this many times as far as a repeat
FIRST_CHECKS = 2  # repeats of the start
CHECK_EVERY = 12  # runs, or an eighth of those so far
MOST_EMPTY_BATCHES = 10


def noise_matters(runs: Runs, repeats: int, variables: int) -> bool:
    """By so many of the latest repeats. If many points share the best value, equal repeats prove nothing."""
    rows = np.flatnonzero(np.isfinite(runs.scores).all(axis=1))[-max(2 * variables + 2, CHECK_EVERY) :]
    if not repeats or not len(rows):
        return False
    scores, distinct = runs.scores[rows], np.unique(runs.positions[rows], axis=0, return_index=True)[1]
    if ties.is_common(runs.scores[:, 0].min(), scores[distinct, 0]):
        return True
    gaps = runs.gaps[-repeats:]
    spread = np.quantile(scores, 0.6, axis=0) - scores.min(axis=0)
    return bool((np.isfinite(gaps) & (CLEAR * gaps > spread)).any())


@dataclass
class Descent:
    """It does for the exact method what the engine does without noise: known points cost no run."""

    asked: Array  # the exact method's open batch
    start: Array
    restart: int = 0
    given: int = 0  # `Runs.total` when the exact method last had results
    next_check: int = 0  # likewise, when the next repeat is due
    checked: int = 0  # repeats so far

    def begin(self, exact: Method, context: Context, runs: Runs) -> Batch:
        table = runs.table(context.space)
        known = table[table.order[:1]] if self.restart else table
        self.given = runs.total
        return self._new(exact.begin(self._as_exact(context), known), context, table)

    def begin_again(self, exact: Method, context: Context, runs: Runs) -> Batch:
        table = runs.table(context.space)
        self.restart, self.start = self.restart + 1, table.points[table.order[0]]
        return self.begin(exact, context, runs)

    def advance(self, exact: Method, context: Context, runs: Runs) -> Batch | None:
        """None when the exact method has ended its run."""
        table = runs.table(context.space)
        for _ in range(MOST_EMPTY_BATCHES):
            outcome = exact.advance(
                self._as_exact(context), self._answers(context, table, runs.total - self.given)
            )
            self.given = runs.total
            if not isinstance(outcome, Batch):
                return None
            if len((batch := self._new(outcome, context, table)).points) or len(context.pending):
                return batch
        return None

    def checks(self, runs: Runs, most: int) -> int:
        """How many repeats the next batch has."""
        if count := min(most, max(FIRST_CHECKS - self.checked, int(runs.total >= self.next_check))):
            self.checked, self.next_check = (
                self.checked + count,
                runs.total + max(CHECK_EVERY, runs.total // 8),
            )
        return count

    def _as_exact(self, context: Context) -> Context:
        return context._replace(restart=self.restart, start=self.start, remaining=None)

    def _new(self, batch: Batch, context: Context, table: ResultTable) -> Batch:
        """Without the points that are known or out."""
        self.asked, seen, rows = batch.points, {*map(key, table.points), *map(key, context.pending)}, []
        for row, point in enumerate(map(key, snapped(context, batch.points))):
            rows += [] if point in seen else [row]
            seen.add(point)
        return Batch(batch.points[rows], [batch.kinds[row] for row in rows])

    def _answers(self, context: Context, table: ResultTable, new: int) -> ResultTable:
        """The first run of each point of the open batch, and then of each other new point."""
        first = {key(point): row for row, point in reversed(list(enumerate(table.points)))}
        found = {slot: first.get(key(point)) for slot, point in enumerate(snapped(context, self.asked))}
        answers = {slot: row for slot, row in found.items() if row is not None}
        others = sorted({row for row in first.values() if row >= len(table) - new} - {*answers.values()})
        slots = np.array(list(answers), np.int64)
        return replace(table[list(answers.values())], slots=slots, drawn=self.asked[slots]) + table[others]


DESCENT = Layout(
    Descent,
    asked="asked",
    start="start",
    restart="restart",
    given="given",
    next_check="next_check",
    checked="checked",
)
