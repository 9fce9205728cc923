"""CARTopt, after Robertson, Price and Reale (2013). `CartoptMethod.advance` is the loop of their Fig. 1."""

from typing import cast

import numpy as np

from cartopt_core.methods.cart.partition import partition
from cartopt_core.methods.cart.reflection import householder, mirror_for, reflect
from cartopt_core.methods.packing import Layout, Plain
from cartopt_core.methods.paper import training_set
from cartopt_core.methods.paper.face_tests import (
    FIRST_POWER,
    LAST_POWER,
    FaceTests,
    follow_descents,
    tests_for,
)
from cartopt_core.methods.paper.level_set import LevelSet, open_level_set
from cartopt_core.methods.paper.sampling import sample_level_set
from cartopt_core.methods.paper.stopping_rule import StoppingRule
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.protocol import Batch, Context, Ending
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Kind

_LEVEL_SET = Layout(
    LevelSet,
    centre="centre",
    mirror="mirror",
    bounds="bounds",
    hull="hull",
    counts="counts",
    problematic="problematic",
    min_radius="min_radius",
    limits="limits",
)
_FACE_TESTS = Layout(FaceTests, faces="faces", rivals="rivals")
_STOPPING_RULE = Layout(
    StoppingRule, violation="violation", value="value", spread="spread", idle="idle", age="age"
)


class CartoptMethod:
    """The paper's method, as a `Method`."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._forget()

    def _forget(self) -> None:
        self.training = self.recent = ResultTable.of([], self.settings)  # T, and what will join it next
        self.level_set: LevelSet | None = None
        self.tests = FaceTests(np.empty((0, 3), np.int64), np.empty((0, 2)))  # those in the open batch
        self.stopping_rule = StoppingRule()
        self.power = FIRST_POWER  # α is 3 to this power
        self.previous_log_measure = 0.0
        self.initial_due = 0  # points still to be drawn from the start box

    def begin(self, context: Context, known: ResultTable) -> Batch:
        """Steps 1 and 2. A restart draws its 2N points in two batches, so that asks keep their size."""
        self._forget()
        self._remember(known)
        lower, upper = context.start_box()
        self.previous_log_measure = float(np.log(upper - lower).sum())
        N = self.settings.batch_size
        if context.restart:
            self.initial_due = N
            return _batch(initial=context.sample_start_box(N))
        others = int((known.points != context.start).any(axis=1).sum())
        initial = context.sample_start_box(max(2 * N - 1 - others, 0))
        return _batch(start=context.start[None], initial=initial)

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        """Step 3."""
        self._remember(results)
        if unfinished := self._rest_of_iteration(context, results):
            return unfinished

        training = self._update_training_set()  # (a)
        if ending := self.stopping_rule.ending(training, self.settings, context):
            return ending
        is_low = training_set.classify(training, self.settings.low_count)  # (b)
        centre = training.points[training.order[0]]
        mirror = mirror_for(training.points[is_low] - centre, walled=_meets_constraint(training))  # (c)
        reflected = reflect(training.points - centre, mirror)
        boxes = partition(reflected, is_low)  # (d)
        level_set = open_level_set(boxes, reflected, centre, mirror, context)
        tests = tests_for(level_set, boxes, reflected, training)

        self.power = self._next_power(results)
        if self.level_set:
            self.previous_log_measure = self.level_set.log_measure()
        self.training, self.level_set = training, level_set
        return self._draw_batch(context, level_set, tests)  # (e) and (f); the driver does (g)

    def draw(self, context: Context, count: int) -> Array:
        if self.level_set is None:
            return context.sample_start_box(count)
        return sample_level_set(self.level_set, count, context.rng)

    def _remember(self, results: ResultTable) -> None:
        newest_first = training_set.lean(results)[::-1]
        self.recent = newest_first + self.recent if len(self.recent) else newest_first
        if len(self.recent) > 4 * self.settings.batch_size:  # an import: keep what can join the training set
            self.recent = training_set.updated(self.recent[:0], self.recent, self.settings.batch_size)

    def _update_training_set(self) -> ResultTable:
        training = training_set.updated(self.training, self.recent, self.settings.batch_size)
        self.recent = self.recent[:0]
        return training

    def _rest_of_iteration(self, context: Context, results: ResultTable) -> Batch | None:
        """What must be evaluated before the next partition, if the last batch was only a part."""
        if self.initial_due:
            count, self.initial_due = self.initial_due, 0
            return _batch(initial=context.sample_start_box(count))
        if self.settings.face_tests == "sequential" and self.level_set and self.tests:
            tests = follow_descents(self.level_set, self.tests, results)
            last = self.power == LAST_POWER
            self.power += not last
            return self._draw_batch(context, self.level_set, tests.some(np.arange(0)) if last else tests)
        return None

    def _next_power(self, results: ResultTable) -> int:
        """Merged face tests carry α over: it grows while any face shows descent."""
        if self.tests and not self.tests.answers(results).size:  # streaming: they are still out
            return self.power
        return min(self.power + 1, LAST_POWER) if self.tests.descents(results).size else FIRST_POWER

    def _draw_batch(self, context: Context, level_set: LevelSet, tests: FaceTests) -> Batch:
        N, rng = self.settings.batch_size, context.rng
        level_set.close(3.0**self.power, self.previous_log_measure, self.settings.low_count)
        if self.settings.face_tests == "merged":
            tests = tests.some(rng.permutation(len(tests))[: N // 2])
            count = N - len(tests)
        else:
            count = 0 if tests else N
        self.tests = tests
        return _batch(face_test=tests.draw(level_set, rng), sample=self.draw(context, count))

    def state(self) -> Plain:
        if self.level_set is None:
            return {"training_set": None, "householder": None, "level_set": None}
        level_set, training = self.level_set, self.training
        bounds = level_set.bounds + reflect(level_set.centre[None], level_set.mirror)
        return {
            "training_set": {
                "points": training.points.tolist(),
                "values": training.values.tolist(),
                "low": training_set.classify(training, self.settings.low_count).tolist(),
            },
            "householder": householder(level_set.mirror).tolist(),
            "level_set": {
                "boxes": [{"lower": lower, "upper": upper} for lower, upper in bounds.tolist()],
                "log_measure": level_set.log_measure(),
                "previous_log_measure": self.previous_log_measure,
            },
        }

    def record(self) -> Record | None:
        if (level_set := self.level_set) is None:
            return None
        is_low, ids = training_set.classify(self.training, self.settings.low_count), self.training.ids
        return Record(
            centre=level_set.centre,
            axes=householder(level_set.mirror),
            lower=level_set.bounds[:, 0],
            upper=level_set.bounds[:, 1],
            low=ids[is_low].tolist(),
            high=ids[~is_low].tolist(),
            log_measure=level_set.log_measure(),
            mirror=level_set.mirror,
        )

    def snapshot(self) -> Plain:
        return {
            "training": self.training.snapshot(),
            "recent": self.recent.snapshot(),
            "level_set": self.level_set and _LEVEL_SET.pack(self.level_set),
            "tests": _FACE_TESTS.pack(self.tests),
            "progress": _STOPPING_RULE.pack(self.stopping_rule),
            "power": self.power,
            "previous_log_measure": self.previous_log_measure,
            "initial_due": self.initial_due,
        }

    def restore(self, snapshot: Plain) -> None:
        self.training = ResultTable.from_snapshot(snapshot["training"])
        self.recent = ResultTable.from_snapshot(snapshot["recent"])
        self.level_set = snapshot["level_set"] and _LEVEL_SET.unpack(snapshot["level_set"])
        self.tests = _FACE_TESTS.unpack(snapshot["tests"])
        self.stopping_rule = _STOPPING_RULE.unpack(snapshot["progress"])
        self.power, self.initial_due = snapshot["power"], snapshot["initial_due"]
        self.previous_log_measure = snapshot["previous_log_measure"]


def _meets_constraint(training: ResultTable) -> bool:
    """Whether there are points on both sides of the constraints."""
    if not training.constraints.size:
        return False
    violations = training.violations
    return bool(violations.min() == 0 and ((violations > 0) & (violations < np.inf)).any())


def _batch(**points: Array) -> Batch:
    """Points of each kind, in the order given."""
    kinds: list[Kind] = []
    for kind, rows in points.items():
        kinds += [cast(Kind, kind)] * len(rows)
    return Batch(np.concatenate(list(points.values())), kinds)
