"""Section 6: uniform points in a box, and nearly uniform points in the level set."""

import numpy as np

from cartopt_core.methods.paper.level_set import LevelSet
from cartopt_core.problem.points import Array


def sample_level_set(level_set: LevelSet, count: int, rng: np.random.Generator) -> Array:
    """Choose boxes by their measure, then a uniform point in each."""
    log_measures = level_set.log_measures()
    cumulative = np.exp(log_measures - log_measures.max()).cumsum()
    chosen = level_set.bounds[cumulative.searchsorted(rng.random(count) * cumulative[-1])]
    return level_set.outward(sample_boxes(chosen, rng))


def sample_boxes(bounds: Array, rng: np.random.Generator) -> Array:
    """A uniform point in each box."""
    lower, upper = bounds[:, 0], bounds[:, 1]
    return lower + (upper - lower) * rng.random(lower.shape)
