"""Each variable's scale: the distance over which the elements are expected to bend. It shapes the ball.

A parameter of a physical model usually acts in proportion to its own size, so that is its least scale. But a
small size may be chance. So a variable gets a larger scale, up to its start radius, as far as its effect
stays below that of the others. This bounds the scaling by column norms of Moré (1978).
"""

import numpy as np

from cartopt_core.methods.fit import tuning
from cartopt_core.methods.protocol import Context
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import DEFAULT_RADIUS

SMALLEST = 1e-13  # of the start radius: a smaller size counts as zero


def first_scales(context: Context, x: Array) -> Array:
    least, most = _limits(context, x)
    return np.where(least > 2 * SMALLEST * most, least, most)


def next_scales(context: Context, x: Array, scales: Array, effects: Array) -> Array:
    """`effects` are the sizes of the elements' slopes along each search coordinate. It moves halfway."""
    least, most = _limits(context, x)
    if not np.isfinite(effects).all() or not effects.any():
        return scales
    widest = np.sort((effects * first_scales(context, context.space.x0))[effects > 0])
    common = max((effects * least).max(), widest[(len(widest) - 1) // 2])
    wanted = np.clip(common / effects, least, most)
    return np.asarray(np.sqrt(scales * wanted))


def _limits(context: Context, x: Array) -> tuple[Array, Array]:
    space = context.space
    sizes = space.sizes(x) / space.scale
    is_guessed = space.guessed | (space.radii == DEFAULT_RADIUS)  # a study with `x0` stores the default
    most = np.where(space.boxed | ~is_guessed, context.radius, np.maximum(sizes, context.radius))
    least = np.where(is_guessed, np.clip(sizes, SMALLEST * most, most), most)
    whole = context.steps / tuning.WHOLE_RADIUS
    return np.maximum(least, whole), np.maximum(most, whole)
