"""From the models to the next points: solve the subproblem, scatter candidates, and pick among them."""

import numpy as np

from cartopt_core.methods.adaptive.trust_region.candidates import Candidates
from cartopt_core.methods.adaptive.trust_region.models import Models
from cartopt_core.methods.adaptive.trust_region.requirements import Requirements
from cartopt_core.methods.adaptive.trust_region.selection import select, select_apart
from cartopt_core.methods.adaptive.trust_region.subproblem import Subproblem
from cartopt_core.methods.adaptive.trust_region.tuning import RegionTuning
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array, key

MOST_PICKED = 100  # points in one turn
MOST_PENDING = 100  # points that are out, for which a turn allows


def propose(
    context: Context,
    variables: Variables,
    models: Models,
    memory: ResultTable,
    centre: ResultTable,
    radius: float,
    tuning: RegionTuning,
) -> Array:
    """Up to `context.count` new points, the most promising first."""
    rng, at, count = context.rng, centre.points[0], min(context.count, MOST_PICKED)
    if not count:
        return centre.points[:0]
    size, pending = tuning.candidates + tuning.candidates_per_point * count, context.pending[-MOST_PENDING:]
    taken, requirements = np.vstack([memory.points, pending]), Requirements(context, variables)
    if models.is_blind:
        shares = np.sqrt(rng.random((size, 1)))
        points = variables.allowed(at + shares * (context.sample_start_box(size) - at))
        points = variables.with_random_labels(points, rng.random(points.shape) < 0.5, rng)
        return select_apart(models, variables, taken, points, count)

    objective = models.objective
    shape = np.linalg.inv(objective.hyperparameters.metric)[:, variables.ordered]
    axes = objective.scale * variables.lengths[:, None] * shape
    problem = Subproblem(variables, objective.posterior, models.limits, requirements, axes)
    others = _other_labels(variables, at, tuning, rng) if objective.has_other_labels else at[None][:0]
    points = others
    if variables.ordered.any():
        points = Candidates(problem, models, at, radius / objective.scale, tuning, rng).draw(size, others)
    is_met = (requirements.values(points) <= 0) | requirements.is_equality
    known = {key(x) for x in taken}
    new = {
        k: x
        for x in points[is_met.all(axis=1) & np.isfinite(points).all(axis=1)]
        if (k := key(x)) not in known
    }
    points = np.reshape(list(new.values()), (-1, variables.n))
    first = 0 if count >= len(tuning.boldness) else int(rng.integers(len(tuning.boldness)))
    boldness = np.take(tuning.boldness, first + np.arange(count), mode="wrap").tolist()
    return select(models, centre, pending, points, boldness, tuning.samples, rng)


def _other_labels(
    variables: Variables, centre: Array, tuning: RegionTuning, rng: np.random.Generator
) -> Array:
    """The centre with other labels: mostly in one choice, and sometimes in more."""
    choices = np.flatnonzero(~variables.ordered)
    count = tuning.other_labels if variables.ordered.any() else tuning.candidates
    changed = rng.random((count, variables.n)) < 0.5 / len(choices)
    changed[np.arange(count), rng.choice(choices, count)] = True
    return np.unique(variables.with_random_labels(np.tile(centre, (count, 1)), changed, rng), axis=0)
