"""The search for a first foothold, while every value is infinite or all are the same."""

import numpy as np

from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array

EFFORT_INFINITE = 1000  # points drawn before giving up
EFFORT_FLAT = 400
NEAREST, FARTHEST = -3, 6  # powers of ten of the start radius


def scout(context: Context, count: int, effort_spent: float) -> Array:
    """Points in boxes around the start: a third in the start box, the rest ever nearer and farther."""
    rng = context.rng
    powers = rng.uniform(NEAREST, FARTHEST, count) * min(1, 0.1 + effort_spent)
    radii = context.radius * 10 ** np.where(rng.random(count) < 1 / 3, 0, powers)[:, None]
    lower = np.maximum(context.start - radii, context.lower)
    upper = np.minimum(context.start + radii, context.upper)
    return rng.uniform(lower, upper, size=(count, len(context.start)))
