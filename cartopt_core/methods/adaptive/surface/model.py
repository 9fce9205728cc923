"""The model: the surface that best predicts the results near the frame.

Nobody says what form the objective has. So the best surface of each link is kept from one generation to the
next and fitted again, and a variation of it, or a fresh guess, takes its place if that predicts better.

A point z with the height h, in spreads above the best, has the weight (1 + |z|²/4n)^-decay / (1 + |h|).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cartopt_core.methods.adaptive.frame import FRAME, Frame
from cartopt_core.methods.adaptive.surface.forms import SURFACE, Surface, homogeneous, slopes
from cartopt_core.methods.adaptive.surface.regression import Fit, fit, monomials, to_coefficients, to_forms
from cartopt_core.methods.adaptive.surface.tuning import SurfaceTuning
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

FEWEST_PIECES = {"sum": 1, "max": 2, "norm": 2, "squares": 1}  # for each link
NEWEST = 20  # points on which the model's error is measured
HIGHEST = 1e15  # spreads, above which a value says nothing of the neighbourhood


@dataclass(frozen=True)
class Model:
    """The objective is about level + spread * surfaces[0](z), for z in `frame`."""

    frame: Frame
    level: float
    spread: float
    error: float  # in spreads
    surfaces: list[Surface]  # the best, then the others

    def __call__(self, points: Array) -> Array:
        return self.level + self.spread * self.surfaces[0](self.frame.inward(points))

    def surfaces_in(self, frame: Frame, level: float, spread: float) -> list[Surface]:
        """The same functions, in other units."""
        change = np.eye(len(frame.centre) + 1)
        change[1:] = self.frame.inverse() @ np.column_stack([frame.centre - self.frame.centre, frame.axes])
        moved = []
        for surface in self.surfaces:
            forms = change.T @ surface.forms @ change * (self.spread / spread)
            if surface.link == "squares":
                forms[1:] *= math.sqrt(spread / self.spread)
            forms[0, 0, 0] += (self.level - level) / spread
            moved.append(replace(surface, forms=forms))
        return moved

    def snapshot(self) -> Plain:
        numbers = {"level": self.level, "spread": self.spread, "error": self.error}
        return {**numbers, "frame": FRAME.pack(self.frame), "surfaces": [*map(SURFACE.pack, self.surfaces)]}

    @classmethod
    def from_snapshot(cls, snapshot: Plain) -> Self:
        frame = FRAME.unpack(snapshot["frame"])
        surfaces = [SURFACE.unpack(surface) for surface in snapshot["surfaces"]]
        return cls(frame, snapshot["level"], snapshot["spread"], snapshot["error"], surfaces)


def fit_model(
    frame: Frame,
    results: ResultTable,
    spread: float,
    previous: Model | None,
    rng: np.random.Generator,
    tuning: SurfaceTuning,
) -> Model | None:
    """`results` are finite, and the newest come last. None if there is too little to go on."""
    n = len(frame.centre)
    if len(results) < n + 3 or not 0 < spread < math.inf:
        return None
    level = float(results.values[results.order[0]])
    results = results[np.abs(results.values - level) / spread < HIGHEST]
    Z, heights = frame.inward(results.points), (results.values - level) / spread
    weights = _nearness(Z, tuning) / (1 + np.abs(heights))

    skipped: list[Surface] = []  # those that are not fitted this time, to save time
    fits = [_separable(frame, results.points, heights, weights, tuning)]
    if (n + 1) * (n + 2) / 2 <= tuning.most_coefficients:
        search = _FormSearch(
            monomials(Z) * weights[:, None], heights * weights, Z[results.order[0]], rng, tuning
        )
        kept = previous.surfaces_in(frame, level, spread) if previous else []
        last_best = {surface.link: surface for surface in kept if np.abs(surface.forms).max() < HIGHEST}
        for link in ("smooth", *FEWEST_PIECES):
            leads = link == next(iter(last_best), None)
            trials = int(search.effort(leads) + rng.random())
            if link in last_best and link != "smooth" and not leads and not trials:
                skipped.append(last_best[link])
            elif best := search.best_fit(link, last_best.get(link), trials):
                fits.append((best, Surface(link, best.width > n + 1, to_forms(best.coefficients, n))))
    fits = sorted((found for found in fits if found[0].score < math.inf), key=lambda found: found[0].score)
    if not fits:
        return None

    error = _typical_error((fits[0][0].errors / weights)[-NEWEST:], heights[-NEWEST:])
    return Model(frame, level, spread, error, [surface for _, surface in fits] + skipped)


def fit_constraints(frame: Frame, results: ResultTable, tuning: SurfaceTuning) -> Array:
    """A form for each constraint: a quadratic, or a plane if variables are many or points few."""
    n = len(frame.centre)
    results = results[np.flatnonzero(np.isfinite(results.constraints).all(axis=1))]
    Z = frame.inward(results.points)
    size = (n + 1) * (n + 2) // 2
    basis = monomials(Z) if size <= min(tuning.most_coefficients, len(Z) - 2) else homogeneous(Z)
    weights = _nearness(Z, tuning)[:, None] ** 3
    basis = basis * weights
    normal = basis.T @ basis
    normal.flat[:: len(normal) + 1] += 1e-12 * normal.trace() + 1e-300
    coefficients = np.zeros((results.constraints.shape[1], size))
    coefficients[:, : len(normal)] = np.linalg.solve(normal, basis.T @ (results.constraints * weights)).T
    return to_forms(coefficients, n)


def _typical_error(errors: Array, heights: Array) -> float:
    """A little over the median, among the better points."""
    errors = np.sort(errors[heights.argsort()[: 1 + int(0.7 * len(heights))]])
    return float(min(HIGHEST, errors[int(0.6 * len(errors))]))


def _nearness(Z: Array, tuning: SurfaceTuning) -> Array:
    return np.asarray((1 + (Z * Z).mean(axis=1) / 4) ** -tuning.distance_decay)


def _separable(
    frame: Frame, points: Array, heights: Array, weights: Array, tuning: SurfaceTuning
) -> tuple[Fit, Surface]:
    """A quadratic without products of two variables, which needs only 2n + 1 points."""
    n, deviations = len(frame.centre), frame.deviations()
    scaled = (points - frame.centre) / deviations
    basis = np.column_stack([homogeneous(scaled), scaled**2]) * weights[:, None]
    found = fit(
        "separable", 1, np.zeros((1, 2 * n + 1)), basis, heights * weights, tuning.refit_steps, tuning
    )
    axes, (constant, linear, square) = (
        frame.axes / deviations[:, None],
        np.split(found.coefficients[0], [1, n + 1]),
    )
    form = np.empty((n + 1, n + 1))
    form[0, :1] = constant
    form[0, 1:] = form[1:, 0] = linear @ axes / 2
    form[1:, 1:] = (axes.T * square) @ axes
    return found, Surface("separable", False, form[None])


class _FormSearch:
    """Seeks the best surface of each link, on the same weighted points."""

    def __init__(
        self, basis: Array, heights: Array, best: Array, rng: np.random.Generator, tuning: SurfaceTuning
    ) -> None:
        self.tuning = tuning
        self.basis, self.heights, self.best, self.rng = basis, heights, best, rng
        self.plane, self.quadratic = len(best) + 1, basis.shape[1]  # how many coefficients each has
        affordable = min(tuning.most_coefficients, len(heights) / tuning.points_per_coefficient)
        self.room = affordable - self.quadratic  # for the pieces
        size = min(affordable, self.quadratic * self.plane)
        self.cheapness = (tuning.cheap_coefficients / size) ** 1.5

    def effort(self, leads: bool) -> float:
        """How many new surfaces a link gets: fewer if they are large, and more for the best link."""
        return float(self.tuning.trials * min(1, self.cheapness * (3 if leads else 1)))

    def best_fit(self, link: str, last: Surface | None, trials: int) -> Fit | None:
        best, tuning = None, self.tuning
        if last or link == "smooth":
            start = to_coefficients(last.forms) if last else np.zeros((1, self.quadratic))
            if link == "max":  # what the pieces share belongs to q₀
                shared = start[1:].mean(axis=0)
                start[0] += shared
                start[1:] -= shared
            width = self.quadratic if last and last.curved else self.plane
            best = fit(link, width, start, self.basis, self.heights, tuning.refit_steps, tuning)
        for _ in range(0 if link == "smooth" else trials):
            if best and best.score < math.inf and self.rng.random() > tuning.fresh_share:
                width, start = self._variation(best)
            else:
                width, start = self._guess(link)
            if FEWEST_PIECES[link] < len(start) <= 1 + self.room / width:
                trial = fit(link, width, start, self.basis, self.heights, tuning.trial_steps, tuning)
                best = best if best and best.score <= trial.score else trial
        return best

    def _guess(self, link: str) -> tuple[int, Array]:
        fewest = FEWEST_PIECES[link]
        # The square of a plane would add nothing to q₀.
        curved = link == "squares" or (self.rng.random() < 0.5 and fewest * self.quadratic <= self.room)
        width = self.quadratic if curved else self.plane
        most = min(2 * len(self.best) if link == "max" else self.plane, int(self.room / width))
        count = int(self.rng.integers(fewest, max(fewest, most) + 1, 2).max())
        pieces = self._kinks(count) / (1 if link == "max" else math.sqrt(count))
        return width, np.vstack([np.zeros(self.quadratic), pieces])

    def _variation(self, last: Fit) -> tuple[int, Array]:
        """With one piece more, one fewer, one replaced, or all of them curved."""
        link, width, start = last.link, last.width, last.coefficients.copy()
        pieces = self.basis @ start[1:].T
        if link == "sum":  # a piece that keeps its sign makes no kink
            use = np.abs(pieces).sum(axis=0) - np.abs(pieces.sum(axis=0))
        else:
            use = np.abs(slopes(link, pieces, self.basis[:, 0])).sum(axis=0)
        least_used = int(use.argmin())
        change = self.rng.choice(["add", "drop", "other"], p=self.tuning.changes)
        if change == "other" and width < self.quadratic:
            return self.quadratic, start
        if change != "drop":
            new = self.tuning.new_piece * self._kinks(1)
            if link == "max":  # split a busy piece
                new += start[1 + self.rng.choice(len(use), p=use / use.sum())]
            start = np.vstack([start, new])
        if change != "add" or len(start) > 1 + self.room / width:
            if link == "sum":
                start[0] += np.sign(pieces[:, least_used].sum()) * start[1 + least_used]
            start = np.delete(start, 1 + least_used, axis=0)
        return width, start

    def _kinks(self, count: int) -> Array:
        """Random planes that are zero at the best point."""
        gradients = self.rng.normal(size=(count, len(self.best))) / math.sqrt(len(self.best))
        pieces = np.zeros((count, self.quadratic))
        pieces[:, 0], pieces[:, 1 : self.plane] = -gradients @ self.best, gradients
        return pieces
