"""Points that need no model: the first design, and further points when the models have nothing to offer."""

import numpy as np
from scipy.spatial.distance import cdist

from cartopt_core.methods.front.models import Known
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

TRIES = 8  # for each point. The one that is farthest from all others is taken
NEAR_CHANCE, NEAR = 0.25, 0.25  # of a point near the start, and its share of the usual distance
MOST_OTHERS = 300


def search_box(context: Context) -> tuple[Array, Array]:
    """The start box. That of a parameter with both bounds stays in place when the start moves."""
    space, middle = context.space, np.where(context.space.boxed, context.space.start, context.start)
    return np.maximum(middle - space.radius, context.lower), np.minimum(middle + space.radius, context.upper)


def spread_points(context: Context, known: Known, out: Array, count: int) -> Array:
    """Up to `count` new points. The more runs have failed, the nearer they are to one that works."""
    rng, variables, worked = context.rng, known.variables, known.usable
    anchors = known.points[known.leaders] if len(known.leaders) else context.start[None]
    share = min(1.0, 2 * (worked.sum() + 1) / (len(worked) + 2)) if worked.any() else 1.0
    others, found = np.vstack([known.features, variables.features(out)])[-MOST_OTHERS:], []
    for _ in range(count):
        anywhere = rng.uniform(*search_box(context), size=(TRIES, variables.n))
        anchor, reach = anchors[rng.integers(len(anchors))], share ** rng.uniform(0.5, 2.5)
        reach *= NEAR if rng.random() < NEAR_CHANCE else 1
        tries = variables.allowed(np.where(variables.ordered, anchor + reach * (anywhere - anchor), anywhere))
        tries = np.vstack([tries, variables.allowed(anywhere)])
        features = variables.features(tries)
        distances = cdist(features, others).min(axis=1, initial=np.inf)
        best = int(distances[:TRIES].argmax() if distances[:TRIES].any() else distances.argmax())
        if distances[best] > 0:
            found.append(tries[best])
            others = np.vstack([others[-MOST_OTHERS:], features[best]])
    return np.reshape(found, (-1, variables.n))
