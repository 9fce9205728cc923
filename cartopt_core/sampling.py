"""Section 6: uniform points in a box, and nearly uniform points in the level set."""

import numpy as np

from cartopt_core.level_set import LevelSet
from cartopt_core.method import Context
from cartopt_core.results import Array


def sample_start_box(context: Context, count: int) -> Array:
    return context.rng.uniform(*context.start_box(), size=(count, len(context.start)))


def sample_level_set(level_set: LevelSet, count: int, rng: np.random.Generator) -> Array:
    """Choose boxes by their measure, then a uniform point in each."""
    log_measures = level_set.log_measures()
    weights = np.exp(log_measures - log_measures.max())
    chosen = level_set.bounds[rng.choice(len(weights), count, p=weights / weights.sum())]
    return level_set.outward(rng.uniform(chosen[:, 0], chosen[:, 1]))
