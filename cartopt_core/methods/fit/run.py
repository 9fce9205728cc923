"""One run on the models: a descent, the neighbours in whole numbers, and the check.

    descent ──> each neighbour has a descent of its own ──> check ──> verified, or the model has failed
       ^────────────── one of them gains ──────────────────────┘

The point is verified if the elements are smooth there, and the model that the check has made exact has its
minimum there.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from cartopt_core.methods.fit import check, descent, tuning
from cartopt_core.methods.fit.archive import Archive
from cartopt_core.methods.fit.check import Check
from cartopt_core.methods.fit.descent import Descent
from cartopt_core.methods.fit.elements import Elements
from cartopt_core.methods.fit.geometry import repeats
from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.fit.scales import first_scales, next_scales
from cartopt_core.methods.fit.steps import best_step, gain
from cartopt_core.methods.fit.uncertainty import continuous
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings

Outcome = Literal["verified", "settled", "failed"]  # "settled": whole numbers may yet gain together

TOLERANCE = 1e-10  # the least gain that is sought, as a share of the value
CLOSE_GAIN = 1e-6  # a gain that is left after steps have failed, likewise
CLOSE_STEP = 0.1  # a step that is left, as a share of the check's width
ROUGH_GAIN = 2  # a gain that is left, as a multiple of the value's roughness
LEAST_REACH = 3e-3  # scales within which the check's model is searched
MOST_CHECKS = 4
NO_RANK = (np.inf, np.inf)


class ModelRun:
    def __init__(self, settings: Settings, goal: Elements, scales: Array) -> None:
        self._settings, self._goal = settings, goal
        self.descent = Descent.new(scales)
        self.check: Check | None = None  # the latest
        self.is_checking = False
        self.checks = 0
        self.incumbent = -1  # the id of the result whose neighbours are being tried, or have been
        self.neighbours = np.empty((0, len(scales)))  # those that are left. The first has its turn

    @classmethod
    def at(cls, settings: Settings, goal: Elements, context: Context, start: Array) -> "ModelRun":
        return cls(settings, goal, first_scales(context, context.space.to_positions(start[None])[0][0]))

    @property
    def needed(self) -> list[int]:
        """The ids of the results that the archive must keep."""
        checked = [self.check.centre, *self.check.ids.ravel().tolist()] if self.check else []
        return [self.descent.centre, self.incumbent, *checked]

    def learn(self, context: Context, archive: Archive, results: ResultTable) -> None:
        own = self.neighbours[0] if len(self.neighbours) else None
        self.descent.learn(context, archive, results, own)

    def plan(self, context: Context, archive: Archive) -> Batch | Outcome:
        while True:
            if self.is_checking and (batch := self.checked(context, archive)):
                return batch
            if (row := archive.row_of(self.descent.centre)) is None:
                outcome = self._first_of_neighbour(context, archive)
            else:
                model = self._model(context, archive, row)
                rival = self._rank(archive, self.incumbent) if len(self.neighbours) else NO_RANK
                outcome = self.descent.plan(model, self._goal, self._tolerance(model), rival)
                outcome = outcome or self._after_descent(model)
            if isinstance(outcome, str) or (outcome and len(outcome.points)):
                return outcome

    def _model(self, context: Context, archive: Archive, row: int) -> Model:
        model = Model(self._settings, context, archive, row, self.descent.scales, self.descent.radius)
        if (
            self._settings.noise
            or self.check
            or self.descent.is_rough
            or self.descent.failures > tuning.DOUBT
        ):
            model.allow_for_noise(self._goal.of_objective)
            self.descent.is_rough = model.noise > 0
        if self.descent.has_stepped or len(model.rows) >= len(model.scales):
            slopes = model.changes[self._goal.of_objective] @ model.regression.slope_weights.T
            effects = np.linalg.norm(slopes, axis=0) / model.scales
            self.descent.scales = next_scales(context, archive.positions[row], model.scales, effects)
        return model

    def _tolerance(self, model: Model) -> float:
        if self._settings.tolerance is not None and not model.rank[0]:
            return self._settings.tolerance
        return TOLERANCE * abs(model.rank[0] or model.rank[1])

    def _after_descent(self, model: Model) -> Outcome | None:
        """None if the run goes on."""
        if self._settings.noise or (self.descent.is_blocked and not len(self.neighbours)):
            return "failed"
        if len(self.neighbours) or self._has_new_neighbours(model):
            self._next_neighbour(model.archive)
            return None
        if not continuous(model).size:
            return "settled"
        if not self.is_checked(model):
            if self.checks >= MOST_CHECKS or (self.checks > 1 and self.check and not self.check.is_smooth):
                return "failed"
            self.begin_check(model)
            return None
        if model.rank[0] or not self._is_minimum(model):
            return "failed"
        return "verified" if np.count_nonzero(model.context.steps) <= 1 else "settled"

    # Neighbours

    def _has_new_neighbours(self, model: Model) -> bool:
        context, archive = model.context, model.archive
        row = archive.row_of(self.incumbent)
        if row is not None and (model.points[row] == model.centre)[context.steps > 0].all():
            return False
        points = context.space.to_search(context.space.neighbours(archive.positions[model.row]))
        if len(points):
            self.incumbent, self.neighbours = self.descent.centre, np.vstack([model.centre, points])
        return len(points) > 0

    def _next_neighbour(self, archive: Archive) -> None:
        """After one that has gained, the descent goes on from there with every variable."""
        scales, failed, centre = self.descent.scales, self.descent.failed, self.descent.centre
        self.descent = replace(Descent.new(scales), failed=failed, has_stepped=True)
        self.neighbours = self.neighbours[1:]
        if self._rank(archive, centre) < self._rank(archive, self.incumbent):
            self.descent.centre, self.neighbours, self.checks = centre, self.neighbours[:0], 0
        elif not len(self.neighbours):
            self.descent.centre, self.descent.radius = self.incumbent, check.MIDDLE
        self.descent.keeps_whole = len(self.neighbours) > 0

    def _first_of_neighbour(self, context: Context, archive: Archive) -> Batch | Outcome | None:
        """The descent has no centre yet. The next neighbours fill the batch."""
        if not len(self.neighbours):
            return "failed"
        known = context.space.to_search(archive.positions)
        is_same = np.asarray(np.isclose(known, self.neighbours[:, None], rtol=1e-12, atol=0).all(axis=2))
        has_failed = (self.neighbours[:, None] == self.descent.failed).all(axis=2).any(axis=1)
        if is_same[0].any():
            self.descent.centre = int(archive.ids[is_same[0].argmax()])
        elif has_failed[0]:
            self._next_neighbour(archive)
        else:
            return _batch(context, self.neighbours[~is_same.any(axis=1) & ~has_failed])
        return None

    @staticmethod
    def _rank(archive: Archive, id: int) -> tuple[float, float]:
        return NO_RANK if (row := archive.row_of(id)) is None else archive.rank(row)

    # The check

    def is_checked(self, model: Model) -> bool:
        """Whether the model's centre lies among the points of a finished check."""
        if not self.check or self.is_checking or (row := model.archive.row_of(self.check.centre)) is None:
            return False
        distance = np.linalg.norm((model.points[row] - model.centre) / self.check.scales)
        return bool(distance <= 2.5 * max(self.check.widths.max(), check.NARROW))

    def begin_check(self, model: Model) -> None:
        centre = int(model.archive.ids[model.row])
        self.check = Check.new(centre, model.scales, continuous(model).T)
        self.is_checking, self.checks = True, self.checks + 1

    def checked(self, context: Context, archive: Archive) -> Batch | None:
        """The check's next batch, or None at its end."""
        assert self.check
        row = archive.row_of(self.check.centre)
        assert row is not None
        model = Model(self._settings, context, archive, row, self.check.scales, 1.0)
        widths = check.NOISY_WIDTHS if self._settings.noise else check.WIDTHS
        if len(points := self.check.advance(model, self.descent.failed, widths)):
            return _batch(context, points)
        has_left = self._rank(archive, self.descent.centre) < model.rank and self.check.has_plateau
        radius = tuning.FIRST_RADIUS if has_left else max(check.MIDDLE, self.check.widths.max() / 3)
        self.is_checking, self.descent = False, self.descent.again(radius)
        return None

    def _is_minimum(self, model: Model) -> bool:
        """By a model of the check's points alone, because others may lie beyond a jump."""
        assert self.check
        if not self.check.is_smooth:
            return False
        archive = model.archive[np.isin(model.archive.ids, [self.check.centre, *self.check.ids.ravel()])]
        row, width = archive.row_of(self.check.centre), float(self.check.widths.max())
        assert row is not None
        exact = Model(self._settings, model.context, archive, row, self.check.scales, max(width, LEAST_REACH))
        step = best_step(exact, self._goal, exact.context.ordered & (exact.context.steps == 0))
        roughness = max(abs(self._goal.rank(each)[1] - exact.rank[1]) for each in self.check.bent(archive))
        enough = max(self._tolerance(model), CLOSE_GAIN * abs(model.rank[1]), ROUGH_GAIN * roughness)
        return gain(model.rank, step.rank) <= enough or step.length <= CLOSE_STEP * width

    # What is stored

    def snapshot(self) -> Plain:
        return {
            "descent": descent.LAYOUT.pack(self.descent),
            "check": self.check and check.LAYOUT.pack(self.check),
            "is_checking": self.is_checking,
            "checks": self.checks,
            "incumbent": self.incumbent,
            "neighbours": pack(self.neighbours),
        }

    def restore(self, snapshot: Plain) -> None:
        self.descent = descent.LAYOUT.unpack(snapshot["descent"])
        self.check = snapshot["check"] and check.LAYOUT.unpack(snapshot["check"])
        self.is_checking, self.checks = snapshot["is_checking"], snapshot["checks"]
        self.incumbent, self.neighbours = snapshot["incumbent"], unpack(snapshot["neighbours"])


def _batch(context: Context, points: Array) -> Batch:
    """As many as are wanted. If all are out already, the engine waits for them."""
    is_out = repeats(points - points[0] + 1, context.pending - points[0] + 1, 1e-7)
    points = (points if is_out.all() else points[~is_out])[: context.count]
    return Batch(points, ["sample"] * len(points))
