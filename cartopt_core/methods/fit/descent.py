"""The trust-region loop: a centre, a radius, and the steps that await their results.

The radius follows the share of a step's predicted gain that came true. After a bad step, geometry points come
first if the slopes are uncertain. A batch holds steps of several lengths, and geometry points around the
first of them, so that the next model is ready if that step succeeds.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.fit import tuning
from cartopt_core.methods.fit.archive import Archive
from cartopt_core.methods.fit.elements import Elements
from cartopt_core.methods.fit.geometry import geometry_points, repeats, with_points
from cartopt_core.methods.fit.model import Model
from cartopt_core.methods.fit.steps import Step, best_step, gain
from cartopt_core.methods.packing import Layout
from cartopt_core.methods.protocol import Batch, Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.study.results import Kind

LEAST_STEP = 1e-9  # scales
FAILING_RADIUS = 1e-4  # below it, a few bad steps in a row end the descent
MOST_FAILURES = 3
CHECKED_RADIUS = 0.01  # a model that expects no gain is believed below this radius
BLIND = 40  # a slope this uncertain, as a multiple of the curvature over one scale, is unknown
NOTABLE = 1e-3  # a gain, as a share of the value
JUMP = 10  # predicted gains: a short step that loses so much, and doubles the value, has met a jump
REMEMBERED = 40  # open steps, and points that gave no elements
LENGTH = 1  # a column of `forecasts`: the gain, the length, whether the model was poor, and the rank before


@dataclass
class Descent:
    scales: Array
    steps: Array  # rows: the points of the steps that may still get a result
    failed: Array  # rows: the latest points that gave no elements
    centre: int = -1  # the id of its best result, once it has one
    radius: float = tuning.FIRST_RADIUS
    forecasts: Array = field(default_factory=lambda: np.empty((0, 5)))  # a row for each step
    failures: int = 0  # turns in a row with bad steps
    crashes: int = 0  # turns in a row whose steps all crashed
    refusals: float = 0.0  # turns whose steps crashed or met a jump, less a share of the other turns
    is_rough: bool = False  # whether the last model found noise
    has_stepped: bool = False
    keeps_whole: bool = False  # whether whole numbers stay as they are
    mark: float = np.inf  # the violation or the value at the last notable gain
    idle: float = 0.0  # evaluations since, where a batch counts as a few

    @classmethod
    def new(cls, scales: Array) -> "Descent":
        return cls(scales, np.empty((0, len(scales))), np.empty((0, len(scales))))

    def movable(self, context: Context) -> NDArray[np.bool_]:
        reach = 0 if self.keeps_whole else 1.001 * self.radius * self.scales
        return np.asarray(context.ordered & (context.steps <= reach))

    @property
    def is_blocked(self) -> bool:
        """By an edge that the models cannot see: crashes at random leave most steps alone."""
        return self.refusals >= tuning.BLOCKED

    # Learning

    def learn(self, context: Context, archive: Archive, results: ResultTable, own: Array | None) -> None:
        """If it `keeps_whole`, only a result with the whole numbers of the point `own` can be its centre."""
        is_usable = np.isin(results.ids, archive.ids)
        ran_elsewhere = np.abs((results.drawn - results.points) / self.scales).max(axis=1) > LEAST_STEP
        self.failed = np.vstack([self.failed, results.drawn[~is_usable | ran_elsewhere]])[-REMEMBERED:]
        row, usable = archive.row_of(self.centre), results[is_usable]
        before = (np.inf, np.inf) if row is None else archive.rank(row)
        self._judge_steps(context, results, before)
        if own is not None:
            usable = usable[(usable.points == own)[:, context.steps > 0].all(axis=1)]
        if len(usable) and usable.rank(usable.order[0]) < before:
            self.centre, before = int(usable.ids[usable.order[0]]), usable.rank(usable.order[0])
        self.idle += min(len(results), 1 + len(self.scales) / 2)
        if not abs((merit := before[0] or before[1]) - self.mark) <= NOTABLE * abs(merit):
            self.mark, self.idle = merit, 0

    def _judge_steps(self, context: Context, results: ResultTable, best: tuple[float, float]) -> None:
        answers = self._are_steps(results.drawn)
        judged = [(results.rank(row), self.forecasts[step].tolist()) for step, row in np.argwhere(answers)]
        is_out = self._are_steps(context.pending).any(axis=1) & ~answers.any(axis=1)
        self.steps, self.forecasts = self.steps[is_out][-REMEMBERED:], self.forecasts[is_out][-REMEMBERED:]
        if not judged:
            return
        rank, (predicted, length, was_poor, *before) = min(judged)
        shortest = min(forecast[LENGTH] for _, forecast in judged)
        gained, merit = gain((before[0], before[1]), rank), abs(before[0] or before[1])
        is_jump = length < tuning.FIRST_RADIUS and -np.inf < gained < -max(merit, JUMP * predicted)
        self.refusals = max(0, self.refusals + (1 if rank[0] == np.inf or is_jump else -tuning.PARDON))
        if rank[0] == np.inf:  # one crash may be chance
            self.crashes += len(judged)
            self.failures += self.crashes > 1
            self.radius = min(self.radius, shortest * (0.8 if self.crashes == 1 else tuning.SHRINK))
            return
        self.crashes = 0
        ratio = gained / predicted
        if ratio < tuning.BAD:
            if shortest < 1.5 * self.radius:
                self.failures += 1
                least = self.radius * (tuning.POOR_SHRINK if was_poor else 0.1)
                self.radius = min(self.radius, max(tuning.SHRINK * shortest, least))
        elif rank < best:
            self.failures = 0
            wanted = length * (tuning.GROWTH if ratio >= tuning.GOOD else 1)
            self.radius = min(max(wanted, tuning.KEEP * self.radius), tuning.MOST_RADIUS)

    def _are_steps(self, points: Array) -> NDArray[np.bool_]:
        """A row for each step, and a column for each point."""
        distances = np.abs((self.steps[:, None] - points) / self.scales).max(axis=2)
        return np.asarray(distances <= 1e-3 * self.forecasts[:, [LENGTH]])

    # Planning

    def plan(
        self, model: Model, goal: Elements, tolerance: float, rival: tuple[float, float]
    ) -> Batch | None:
        """The next batch, which is empty if the radius has changed. None if the model can gain no more.

        The descent also ends if it is not going to reach the rank `rival`.
        """
        context, movable = model.context, self.movable(model.context)
        axes, n = model.directions(movable), len(movable)
        is_failing = self.radius < FAILING_RADIUS and self.failures >= MOST_FAILURES
        is_idle = self.idle > 5 * n + 20
        if not axes.size or is_failing or is_idle or self.is_blocked or self.radius < LEAST_STEP:
            return None
        covariance = model.regression.slope_covariance
        bearable = tuning.POOR * max(1, model.noise / self.radius**2)
        doubt = _largest_deviation(covariance, axes)
        is_blind, is_poor = doubt * self.radius > BLIND, doubt > bearable
        if is_blind:
            return self._filled(model, axes, []) or self._smaller(model, tuning.SHRINK)
        if is_poor and self.failures and context.count == 1:
            coming = with_points(covariance, model.offsets(context.pending)[-4 * n :])
            if _largest_deviation(coming, axes) > bearable and (batch := self._filled(model, axes, [])):
                return batch

        step = best_step(model, goal, movable, 1 if self.has_stepped else tuning.FIRST_STEP)
        expected = gain(model.rank, step.rank)
        is_inside = step.length < 0.9 * self.radius
        if is_inside and not is_poor and 3 * expected < gain(model.rank, rival) and not self.failures:
            return None
        if expected <= tolerance or step.length < LEAST_STEP:
            if self.radius <= CHECKED_RADIUS:
                return None
            return (self._filled(model, axes, []) if is_poor else None) or self._smaller(model, 0.2)

        steps = self._steps(model, goal, step)
        forecasts = [(gain(model.rank, each.rank), each.length, is_poor, *model.rank) for each in steps]
        self.forecasts = np.vstack([self.forecasts, *forecasts])
        self.steps, self.has_stepped = np.vstack([self.steps, *(each.point for each in steps)]), True
        if not len(self.steps):  # they have all been tried
            self.failures += 1
            return self._smaller(model, 0.8 * min(1, step.length / self.radius))
        ahead = None if self.failures else step
        return self._filled(model, axes, steps, ahead) or Batch(self.steps, ["sample"] * len(self.steps))

    def _steps(self, model: Model, goal: Elements, first: Step) -> list[Step]:
        """Of several lengths, as far as the batch has room. None repeats a known point."""
        context, steps = model.context, list[Step]()
        is_cut_short = first.length >= 0.9 * self.radius and not self.failures
        reaches = [1.0, *(reach for reach in tuning.REACHES if reach < 1 or is_cut_short)]
        for reach in reaches[: max(1, (context.count + len(context.pending)) // tuning.POINTS_A_STEP)]:
            if len(steps) == context.count:
                break
            radii = reach * first.length / self.radius
            step = first if reach == 1 else best_step(model, goal, self.movable(context), radii)
            offset = model.offsets(step.point[None])
            planned = np.vstack([self.steps, *(each.point for each in steps)])
            known = np.vstack([self.failed, model.points, context.pending])
            is_new = not repeats(offset, model.offsets(planned)) | repeats(offset, model.offsets(known), 1e-3)
            if is_new and gain(model.rank, step.rank) > 0:
                steps.append(step)
        return steps

    def _filled(
        self, model: Model, axes: Array, steps: list[Step], ahead: Step | None = None
    ) -> Batch | None:
        """The steps, and geometry points for the rest of the batch."""
        context = model.context
        points = np.array([step.point for step in steps]).reshape(len(steps), len(axes))
        length = tuning.GEOMETRY if self.has_stepped else 1
        more = geometry_points(
            model,
            axes,
            context.count - len(steps),
            tuning.AHEAD * ahead.length / self.radius if ahead else length,
            planned=np.vstack([context.pending, points]),
            failed=self.failed,
            around=ahead.point if ahead else model.centre,
        )
        kind: Kind = "sample" if self.has_stepped else "initial"
        points = np.vstack([points, more])
        return Batch(points, [kind] * len(points)) if len(points) else None

    def _smaller(self, model: Model, factor: float) -> Batch:
        self.radius *= factor
        return Batch(model.points[:0], [])

    def again(self, radius: float) -> "Descent":
        """From the same centre, with no memory of bad steps."""
        return replace(self, radius=radius, failures=0, crashes=0, idle=0)


def _largest_deviation(covariance: Array, axes: Array) -> float:
    """It is 1 if there is a point one radius away along each axis."""
    return float(np.sqrt(np.linalg.eigvalsh(axes.T @ covariance @ axes)[-1]))


LAYOUT = Layout(
    Descent,
    scales="scales",
    steps="steps",
    failed="failed",
    centre="centre",
    radius="radius",
    forecasts="forecasts",
    failures="failures",
    crashes="crashes",
    refusals="refusals",
    is_rough="is_rough",
    has_stepped="has_stepped",
    keeps_whole="keeps_whole",
    mark="mark",
    idle="idle",
)
