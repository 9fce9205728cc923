"""A group of next points: choose a centre on the front, fit the models about it, and pick candidates."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.front.candidates import Candidates
from cartopt_core.methods.front.design import search_box
from cartopt_core.methods.front.hypervolume import Scale
from cartopt_core.methods.front.models import Known, Learned, fit_models
from cartopt_core.methods.front.refinement import Refinement
from cartopt_core.methods.front.selection import SAME, Pool
from cartopt_core.methods.front.tuning import FrontTuning
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import Indices
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

NEAR = 24  # candidates about the best one
SHARES = np.array([[1], [0.5], [0.2]])  # of the way to a refined point
MOST_PROJECTED = 8  # of the candidates that break a known requirement, since each takes long
CLUSTER = 1e-3  # its width, in scaled losses
MOST_OUT = 200  # points that are out, for which a group allows


class Plan(NamedTuple):
    """What the method has settled for this turn."""

    radius: float
    boldness: float  # 1, falling to 0 at the end of the budget
    learned: Learned
    new: int  # results that the hyperparameters are to learn from


class Focus(NamedTuple):
    """Where a group looks."""

    centre: int  # a place among the leaders
    scale: Scale
    radius: float
    is_wide: bool


def next_group(
    context: Context, known: Known, plan: Plan, out: Array, count: int, tuning: FrontTuning
) -> tuple[Array, Learned]:
    """Up to `count` new points, and the hyperparameters."""
    rng, variables, leaders = context.rng, known.variables, known.leaders
    centre, scale, radius, is_wide = _focus(known, plan, tuning, rng)
    models = fit_models(known, int(leaders[centre]), plan.radius, plan.learned, plan.new, tuning, rng)
    if not models.limits and not any(models.objectives):
        return known.points[:0], models.learned

    places = scale.scaled(known.archive.losses[leaders])
    size = max(tuning.parents, int(tuning.parent_share * len(leaders)))
    by_distance = np.square(places - places[centre]).sum(axis=1).argsort(kind="stable")
    ranks = _distinct(places[by_distance])
    near, around = by_distance[ranks[:size]], by_distance[: ranks[size] if size < len(ranks) else None]
    parents, others = known.points[leaders[near]], known.points[models.rows]
    candidates = Candidates(variables, parents, places[near], others, radius, rng)
    requirements = Requirements(context, variables)
    refinement = Refinement(context, variables, requirements, models, radius, tuning)
    floor_results = math.inf if is_wide else tuning.floor_results
    pool = Pool(known, models, scale, tuning.optimism * plan.boldness, out, floor_results)
    if len(out):
        pool.believe(_nearest_to(known, around, out))

    def add(*points: Array) -> None:
        pool.add(_meeting(context, requirements, _on_bounds(variables, np.vstack(points))))

    def refine(row: int) -> None:
        start = pool.points[row]
        end = (
            refinement.towards_gain(start, pool.corner(row))
            if known.has_front
            else refinement.towards_feasible(start)
        )
        add(variables.allowed(start + SHARES * (end - start)), candidates.near(end, NEAR))

    if is_wide:
        add(candidates.jumps(tuning.candidates // 2, search_box(context)))
        for start in range(min(tuning.wide_starts, len(pool.points))):
            refine(start)
    add(candidates.draw(tuning.candidates + 5 * count))
    found: list[Array] = []
    while len(found) < count and (row := pool.best()) is not None:
        refine(row)
        found.append(pool.take(row if (best := pool.best()) is None else best))
    return np.reshape(found, (-1, variables.n)), models.learned


def _focus(known: Known, plan: Plan, tuning: FrontTuning, rng: np.random.Generator) -> Focus:
    """The front so far may be a small part of the true one. So some groups have a far reference point."""
    archive, front = known.archive, known.archive.losses[known.leaders]
    luck, objectives = rng.random() / max(plan.boldness, 1e-9), front.shape[1]
    is_wide, is_at_end = luck < tuning.wide_chance, 0 <= luck - tuning.wide_chance < tuning.end_chance
    scale = Scale.of(front, tuning.reference)
    if is_wide or is_at_end or len(_distinct(scale.scaled(front))) <= tuning.short_front * objectives:
        apart = known.usable & (archive.spacings >= np.median(archive.spacings[known.usable]))
        scale = Scale.of(front, 1.0, np.quantile(archive.losses[apart], 0.75, axis=0))
    if is_at_end:
        centre = int(front[:, rng.integers(objectives)].argmin())
    else:
        sides = scale.contributions(front) ** (tuning.centre_power / objectives) + 1e-12
        centre = int(rng.choice(len(front), p=sides / sides.sum()))
    distances = np.sort(known.distances(int(known.leaders[centre])))[: tuning.neighbours + 1]
    radius = max(plan.radius, min(distances[-1] / math.sqrt(known.variables.n), tuning.first_radius))
    if is_wide:
        radius = max(radius, tuning.first_radius * rng.uniform(0.2, 1.5))
    return Focus(centre, scale, radius, is_wide)


def _distinct(places: Array) -> Indices:
    """The first row of each cluster, such as a search for one objective leaves where it ends."""
    return np.sort(np.unique(np.round(places / CLUSTER), axis=0, return_index=True)[1])


def _nearest_to(known: Known, around: Indices, out: Array) -> Array:
    """The points that are out in this part of the front. The models know too little of the others."""
    nearest = cdist(known.variables.features(out), known.features[known.leaders]).argmin(axis=1)
    return np.asarray(out[np.isin(nearest, around)][-MOST_OUT:])


def _on_bounds(variables: Variables, points: Array) -> Array:
    """A point that misses a bound by rounding is put on it. The user gets 80, and not 79.99999999999997."""
    for bound in (variables.lower, variables.upper):
        points = np.where(np.abs(points - bound) < SAME * variables.lengths, bound, points)
    return points


def _meeting(context: Context, requirements: Requirements, points: Array) -> Array:
    """The points that meet the known requirements, and the first few others, moved to where they do."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(requirements):
        return points
    values = requirements.values(points)
    holds = np.where(requirements.is_equality, np.abs(values) < 1e-9, values <= 0).all(axis=1)
    moved = context.space.to_positions(points[~holds][:MOST_PROJECTED])[0]
    return np.vstack([points[holds], context.space.to_search(moved)])
