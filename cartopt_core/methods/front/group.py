"""A group of next points: choose a centre on the front, fit the models about it, and pick candidates."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.front.candidates import Candidates
from cartopt_core.methods.front.hypervolume import Scale
from cartopt_core.methods.front.models import Known, Learned, Models, fit_models
from cartopt_core.methods.front.refinement import Refinement
from cartopt_core.methods.front.selection import Pool
from cartopt_core.methods.front.tuning import FrontTuning
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

NEAR = 24  # candidates about the best one
SHARES = np.array([[1], [0.5], [0.2]])  # of the way to a refined point
MOST_PROJECTED = 8  # of the candidates that break a known requirement, since each takes long
MOST_OUT = 200  # points that are out, for which a group allows


class Plan(NamedTuple):
    """What the method has settled for this turn."""

    radius: float
    boldness: float  # 1, falling to 0 at the end of the budget
    learned: Learned
    new: int  # results that the hyperparameters are to learn from


def next_group(
    context: Context, known: Known, plan: Plan, out: Array, count: int, tuning: FrontTuning
) -> tuple[Array, Learned]:
    """Up to `count` new points, and the hyperparameters."""
    rng, variables, leaders = context.rng, known.variables, known.leaders
    is_wide = rng.random() < tuning.wide_chance * plan.boldness
    radius = max(plan.radius, tuning.first_radius * rng.uniform(0.2, 1.5)) if is_wide else plan.radius
    front, scale = known.archive.losses[leaders], _scale(known, is_wide, tuning)
    places = scale.scaled(front)
    sides = scale.contributions(front) ** (tuning.centre_power / front.shape[1]) + 1e-12
    centre = rng.choice(len(leaders), p=sides / sides.sum())
    models = fit_models(known, int(leaders[centre]), plan.learned, plan.new, tuning, rng)
    if not models.limits and not any(models.objectives):
        return known.points[:0], models.learned

    size = max(tuning.parents, int(tuning.parent_share * len(leaders)))
    near = np.square(places - places[centre]).sum(axis=1).argsort(kind="stable")[:size]
    parents, others = known.points[leaders[near]], known.points[models.rows]
    candidates = Candidates(variables, parents, places[near], others, radius, rng)
    requirements = Requirements(context, variables)
    refinement = Refinement(context, variables, requirements, models, radius, tuning)
    pool = Pool(known, models, scale, tuning.optimism * plan.boldness, out)
    if len(out):
        pool.believe(_nearest_to_parents(known, near, out))

    pool.add(_meeting(context, requirements, candidates.draw(tuning.candidates + 5 * count)))
    found = []
    while len(found) < count and (row := pool.best()) is not None:
        start = pool.points[row]
        refined = _refined(refinement, known, models, pool, row)
        pool.add(
            _meeting(
                context,
                requirements,
                np.vstack(
                    [variables.allowed(start + SHARES * (refined - start)), candidates.near(refined, NEAR)]
                ),
            )
        )
        found.append(pool.take(row if (best := pool.best()) is None else best))
    return np.reshape(found, (-1, variables.n)), models.learned


def _refined(refinement: Refinement, known: Known, models: Models, pool: Pool, row: int) -> Array:
    if known.has_front:
        return refinement.towards_gain(pool.points[row], pool.corner(row))
    return refinement.towards_feasible(pool.points[row])


def _scale(known: Known, is_wide: bool, tuning: FrontTuning) -> Scale:
    """A front of few points may be a small part of the true one, so other results set the reference too."""
    archive, front = known.archive, known.archive.losses[known.leaders]
    if not is_wide and len(front) > 2 * front.shape[1]:
        return Scale.of(front, tuning.reference)
    typical = archive.losses[
        archive.worked & (archive.spacings >= np.median(archive.spacings[archive.worked]))
    ]
    return Scale.of(front, 1.0, np.quantile(typical, 0.75, axis=0))


def _nearest_to_parents(known: Known, near: Array, out: Array) -> Array:
    """The points that are out in this part of the front. The models know too little of the others."""
    nearest = cdist(known.variables.features(out), known.features[known.leaders]).argmin(axis=1)
    return np.asarray(out[np.isin(nearest, near)][-MOST_OUT:])


def _meeting(context: Context, requirements: Requirements, points: Array) -> Array:
    """The points that meet the known requirements, and the first few others, moved to where they do."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(requirements):
        return points
    values = requirements.values(points)
    holds = np.where(requirements.is_equality, np.abs(values) < 1e-9, values <= 0).all(axis=1)
    moved = context.space.to_positions(points[~holds][:MOST_PROJECTED])[0]
    return np.vstack([points[holds], context.space.to_search(moved)])
