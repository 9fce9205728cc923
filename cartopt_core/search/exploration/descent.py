"""A descent: one run of the adaptive method, from a start of its own, beside other runs."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from cartopt_core.methods.choosing import method_for
from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Batch, Context, Method, is_learner
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.search.exploration.archive import at_positions
from cartopt_core.search.exploration.progress import Progress
from cartopt_core.search.exploration.tuning import Tuning
from cartopt_core.study.findings import Findings, Uncertainty
from cartopt_core.study.results import Result

LARGEST_BATCH = 20  # that its method plans for. A descent gets only a part of the study's batch
NUDGE = 1e-6  # of the radius


class Descent:
    """Its coordinates are those of `space`, which has its start as origin, and may hold the labels."""

    def __init__(self, settings: Settings, space: SearchSpace, number: int) -> None:
        self.settings, self.space, self.number = settings, space, number
        self.holds_labels = len(space.free) < len(settings.search_space.free)
        self.method = _method_in(settings, space if self.holds_labels else settings.search_space)
        self.size = int(space.ordered[space.free].sum()) + 2  # the unit in which its results are counted
        self.progress = Progress(at_positions([], settings))
        self.unseen = self._inward(self.progress.top)  # the results that its method has not had
        self.batch = self.unseen.points  # the last that it drew
        self.has_begun = False
        self.has_ended = False  # whether its method has said so
        self.is_over = False

    @classmethod
    def at(cls, settings: Settings, x: Array, radii: Array, known: ResultTable, number: int) -> Self:
        """From `x`, with its labels held. The best of the `known` results is the one at `x`."""
        usual = settings.search_space
        descent = cls(settings, usual.around(x, radii, bool(usual.ordered[usual.free].any())), number)
        if is_learner(descent.method):  # it needs outputs, which the known results no longer have
            return descent
        descent.unseen = descent._inward(known)
        descent.progress.add(known[known.order[:1]], descent.size)
        return descent

    @classmethod
    def going_on(cls, settings: Settings, space: SearchSpace, method: Method, results: ResultTable) -> Self:
        """The engine's own run, which has yet to see these results."""
        descent = cls(settings, space, 0)
        descent.method.restore(method.snapshot())
        descent.unseen, descent.has_begun = results, True
        return descent

    @property
    def x(self) -> Array:
        """Its best result, or its start."""
        return self.progress.x if len(self.progress.top) else self.space.x0

    def slowness(self, tuning: Tuning) -> float:
        """How many times the usual number of results it has had, and at least 1."""
        return max(1, self.progress.seen / (tuning.usual_results * self.size))

    def learn(self, results: Sequence[Result], table: ResultTable, slots: Indices) -> None:
        """`table` holds the same results. `slots` are their rows in the last batch, or -1."""
        if is_learner(self.method):
            self.method.take_in(results)
        self.progress.add(table, self.size)
        inward = self._inward(table)
        drawn = inward.points.copy()
        drawn[slots >= 0] = self.batch[slots[slots >= 0]]
        self.unseen += replace(inward, drawn=drawn, slots=slots)

    def context(self, outer: Context, count: int, pending: Array) -> Context:
        """The engine's context, in this descent's coordinates."""
        space, x = self.space, self.x
        kept = np.isin(outer.space.free, space.free)
        return outer._replace(
            restart=0,
            start=space.start if self.has_begun else space.to_search(x[None])[0],
            radius=space.radius,
            lower=space.lower,
            upper=space.upper,
            steps=space.steps(x),
            min_radius=np.maximum(
                (outer.min_radius * outer.space.scale)[kept] / space.scale, 2 * space.spacing(x)
            ),
            count=count,
            pending=space.to_search(pending),
            space=space,
        )

    def propose(self, context: Context) -> Array:
        """The positions of its next batch."""
        unseen, outcome = self.unseen, self._outcome(context)
        if not isinstance(outcome, Batch):
            self.has_ended = True
        self.batch = outcome.points[: context.count] if isinstance(outcome, Batch) else self.batch[:0]
        self.unseen = unseen[:0] if self.has_begun else replace(unseen, slots=np.full(len(unseen), -1))
        self.progress.idle += not len(self.batch)
        return self.space.to_positions(self.batch)[0]

    def draw(self, context: Context) -> Array:
        """Further points. This changes nothing."""
        drawn = self.method.draw(context, context.count) if self.has_begun else self._scatter(context)
        return self.space.to_positions(drawn.points if isinstance(drawn, Batch) else drawn)[0]

    def findings(self, outer: Context) -> Findings | None:
        if not (self.has_begun and is_learner(self.method)):
            return None
        findings = self.method.findings(self.context(outer, 0, self.progress.top.points[:0]))
        if not (known := findings.uncertainty):
            return findings
        none = dict.fromkeys(self.settings.space.names[j] for j in self.settings.search_space.free)
        correlations = {
            name: {**none, **known.correlations.get(name, {})} for name in none
        }  # with the labels
        return findings._replace(
            uncertainty=Uncertainty({**none, **known.standard_errors}, correlations, known.undetermined)
        )

    def _outcome(self, context: Context) -> Batch | str:
        unseen = self.unseen
        if self.has_begun:
            answers_first = np.where(unseen.slots < 0, np.inf, unseen.slots).argsort(kind="stable")
            return self.method.advance(context, unseen[answers_first])
        if not len(self.progress.top):  # a method needs a value to begin with
            return Batch(self._scatter(context), [])
        self.has_begun = True
        return self.method.begin(context, replace(unseen, slots=np.full(len(unseen), -1)))

    def _scatter(self, context: Context) -> Array:
        """A point next to the start, then points in ever larger boxes about it, within the bounds."""
        sizes = np.full((context.count, 1), 2.0 ** min(self.progress.seen / self.size - 1, 3))
        if not self.progress.seen and not len(context.pending):
            sizes[0] = NUDGE
        lower = np.maximum(context.start - sizes * context.radius, context.lower)
        upper = np.minimum(context.start + sizes * context.radius, context.upper)
        return np.asarray(context.rng.uniform(lower, upper))

    def _inward(self, results: ResultTable) -> ResultTable:
        points = self.space.to_search(results.points)
        return replace(results, points=points, drawn=points)

    def snapshot(self) -> Plain:
        space = self.space
        has_state = self.has_begun or is_learner(self.method)
        return {
            "number": self.number,
            "space": None if space is self.settings.search_space else [pack(space.x0), pack(self._radii())],
            "holds_labels": self.holds_labels,
            "method": self.method.snapshot() if has_state else None,
            "progress": self.progress.snapshot(),
            "unseen": self.unseen.snapshot(),
            "batch": pack(self.batch),
            "stage": [self.has_begun, self.has_ended, self.is_over],
        }

    def _radii(self) -> Array:
        """For each of the study's free variables."""
        free = self.settings.search_space.free
        radii = np.ones(len(free))
        radii[np.isin(free, self.space.free)] = self.space.radii
        return radii

    @classmethod
    def from_snapshot(cls, settings: Settings, snapshot: Plain) -> Self:
        space = settings.search_space
        if snapshot["space"]:
            x, radii = map(unpack, snapshot["space"])
            space = space.around(x, radii, hold_labels=snapshot["holds_labels"])
        descent = cls(settings, space, snapshot["number"])
        if snapshot["method"] is not None:
            descent.method.restore(snapshot["method"])
        descent.progress = Progress.from_snapshot(snapshot["progress"])
        descent.unseen, descent.batch = (
            ResultTable.from_snapshot(snapshot["unseen"]),
            unpack(snapshot["batch"]),
        )
        descent.has_begun, descent.has_ended, descent.is_over = snapshot["stage"]
        return descent


def _method_in(settings: Settings, space: SearchSpace) -> Method:
    """The method of a study that is like this one, but has this space and small batches."""
    narrower = copy.copy(settings)
    vars(narrower).update(search_space=space, batch_size=min(settings.batch_size, LARGEST_BATCH))
    if settings.method == "adaptive":
        return method_for(narrower)
    from cartopt_core.methods.adaptive import AdaptiveMethod

    return AdaptiveMethod(narrower)
