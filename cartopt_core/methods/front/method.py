"""The method with several objectives: a first design, then groups of points that add the most hypervolume."""

import math
from collections.abc import Sequence

import numpy as np

from cartopt_core.methods.front.archive import ARCHIVE, Archive
from cartopt_core.methods.front.design import spread_points
from cartopt_core.methods.front.group import Plan, next_group
from cartopt_core.methods.front.models import Known, Learned
from cartopt_core.methods.front.tuning import FrontTuning
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.protocol import Batch, Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.regression import HYPERPARAMETERS
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Kind, Result

FEWEST_WORKED = 3  # results, for a model
APART = 0.3  # a known result with this spacing stands for a point of the first design
FLAT_RESULTS = 400  # that are all the same end the run
RUNAWAY = 1e3  # start radii


class FrontMethod:
    """Its one run spends the budget, unless every result is the same."""

    def __init__(self, settings: Settings, tuning: FrontTuning | None = None) -> None:
        self.settings, self.tuning, self.archive = settings, tuning or FrontTuning(), Archive.empty(settings)
        self.radius = self.tuning.first_radius
        self.learned: Learned = {}
        self.design_until = 0  # `Archive.total` at the end of the first design,
        self.learned_at = 0  # and when the hyperparameters last learned

    def take_in(self, results: Sequence[Result]) -> None:
        self.archive.add(results, self.settings)

    def begin(self, context: Context, known: ResultTable) -> Batch:
        now, archive, tuning = self._updated(context), self.archive, self.tuning
        size = min(tuning.design * (now.variables.n + 1), tuning.design_share * (context.remaining or 0))
        size -= (archive.worked & (archive.spacings > APART)).sum()
        self.design_until, self.radius = archive.total + max(math.ceil(size), 0), tuning.first_radius
        if (np.vstack([now.points, context.pending]) == context.start).all(axis=1).any():
            return self._planned(context, now)
        out = np.vstack([context.pending, context.start])
        rest = self._planned(context._replace(count=context.count - 1, pending=out), now)
        return Batch(np.vstack([context.start, rest.points]), ["start", *rest.kinds])

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        known, archive = self._updated(context), self.archive
        scores = np.hstack([archive.losses, archive.constraints])
        if archive.total > FLAT_RESULTS and (scores == scores[0]).all():
            return "flat"
        return self._planned(context, known)

    def draw(self, context: Context, count: int) -> Batch:
        known = self._known(context)
        if len(self.archive.spacings) < len(self.archive):  # another phase has had the latest turns
            return self._spread(context, known, context.pending, count)
        return self._next(context, known, count, new=0)[0]

    def findings(self, context: Context) -> Findings:
        if np.isfinite([context.lower, context.upper]).all() or not self.archive.feasible.any():
            return Findings()
        space = context.space
        offsets = space.to_search(self.archive.positions[self.archive.leaders()]) - space.start
        if not len(far := space.free[np.abs(offsets).max(axis=0) > RUNAWAY * space.radius]):
            return Findings()
        name = self.settings.space.names[far[0]]
        advice = (
            f"The front reaches very far from the start in {name}, and may have no end. Check the"
            " directions, give the parameters low and high, or limit the objectives in require."
        )
        return Findings(advice=(advice,))

    def state(self) -> Plain:
        return {"training_set": None, "frame": None, "level_set": None}

    def record(self) -> None:
        return None

    def snapshot(self) -> Plain:
        return {
            "archive": ARCHIVE.pack(self.archive),
            "learned": {str(output): HYPERPARAMETERS.pack(each) for output, each in self.learned.items()},
            "radius": self.radius,
            "design_until": self.design_until,
            "learned_at": self.learned_at,
        }

    def restore(self, snapshot: Plain) -> None:
        self.archive, self.radius = ARCHIVE.unpack(snapshot["archive"]), snapshot["radius"]
        self.learned = {
            int(output): HYPERPARAMETERS.unpack(each) for output, each in snapshot["learned"].items()
        }
        self.design_until, self.learned_at = snapshot["design_until"], snapshot["learned_at"]

    def _known(self, context: Context) -> Known:
        variables, points = Variables(context), context.space.to_search(self.archive.positions)
        leaders = self.archive.leaders()
        usable = self.archive.worked & ~self.archive.penalized(leaders)
        return Known(self.archive, variables, points, variables.features(points), leaders, usable)

    def _updated(self, context: Context) -> Known:
        """Let the archive and the radius follow the latest results."""
        known, first, size = self._known(context), len(self.archive.spacings), len(self.archive)
        self.archive.measure(known.features)
        joined = int((known.leaders >= first).sum())
        if self.archive.total - (size - first) >= self.design_until:
            self._adapt_radius(known.variables, joined, size - first - joined)
        self.archive.forget()
        return known if len(self.archive) == size else self._known(context)

    def _adapt_radius(self, variables: Variables, joined: int, missed: int) -> None:
        tuning = self.tuning
        doublings = (joined / tuning.doubling - missed) / (tuning.halving * (variables.n + 2))
        widest = min(
            float(((variables.upper - variables.lower) / variables.lengths).max()) / 2, tuning.most_radius
        )
        self.radius = min(max(self.radius * 2 ** max(-1, min(doublings, 1)), tuning.least_radius), widest)

    def _planned(self, context: Context, known: Known) -> Batch:
        tuning, new = self.tuning, self.archive.total - self.learned_at
        interval = np.clip(
            tuning.learning_interval * self.learned_at, tuning.least_interval, tuning.most_interval
        )
        count = min(context.count, context.remaining or context.count)
        batch, learned = self._next(context, known, count, new if new >= interval else 0)
        if learned is not self.learned and new >= interval:
            self.learned, self.learned_at = learned, self.archive.total
        return batch

    def _next(self, context: Context, known: Known, count: int, new: int) -> tuple[Batch, Learned]:
        archive, tuning, out = self.archive, self.tuning, context.pending
        first = (
            self.design_until - archive.total - len(out) if archive.worked.sum() >= FEWEST_WORKED else count
        )
        design = self._spread(context, known, out, min(max(first, 0), count))
        points, kinds, remaining = design.points, design.kinds, context.remaining or 0
        boldness = min(1.0, remaining / (tuning.last_share * (archive.total + remaining + 1)))
        plan = Plan(self.radius, boldness, self.learned, new)
        left = count - max(first, 0)
        size = max(tuning.group, math.ceil(left / tuning.most_groups))
        for wanted in (min(size, rest) for rest in range(left, 0, -size)):
            group, learned = next_group(context, known, plan, np.vstack([out, points]), wanted, tuning)
            plan = plan._replace(learned=learned, new=0)
            points, kinds = np.vstack([points, group]), [*kinds, *_kinds("sample", group)]
        rest = self._spread(context, known, np.vstack([out, points]), count - len(points))
        return Batch(np.vstack([points, rest.points]), kinds + rest.kinds), plan.learned

    def _spread(self, context: Context, known: Known, out: Array, count: int) -> Batch:
        points = spread_points(context, known, out, count) if count > 0 else out[:0]
        return Batch(points, _kinds("initial", points))


def _kinds(kind: Kind, points: Array) -> list[Kind]:
    return [kind] * len(points)
