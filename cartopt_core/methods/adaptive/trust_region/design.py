"""The first points of a run, before there are enough results for a model.

Point k is a step along variable k from the best point so far, towards the middle of the bounds. Then comes
the middle itself, and then a step back along each variable.

A large batch has further points. Half of them spread over the start box, and half go from the best point in
random directions, at a range of distances.
"""

import numpy as np

from cartopt_core.methods.adaptive.frame import orthogonal_normal
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.points import Array

SHORTEST = 0.1  # of the random steps, as a share of the others
WIDENING = 1.2  # of the mean of two uniform points, which is seldom near a bound


def design(
    context: Context, variables: Variables, centre: Array, step: float, first: int, count: int
) -> Array:
    """Points `first` to `first + count - 1`. `step` is in the variables' lengths."""
    n, rng, places = variables.n, context.rng, np.arange(first, first + count)
    lower, upper = context.start_box()
    middle = np.where(variables.ordered, lower / 2 + upper / 2, centre)
    steps = np.diag(np.maximum(step * variables.lengths, context.steps) * np.where(centre <= middle, 1, -1))
    back = variables.allowed(centre - steps) - centre
    cramped = np.abs(back.diagonal()) < np.abs(steps.diagonal()) / 4  # by a bound
    back[cramped] = 2 * steps[cramped]
    far = (np.abs(middle - centre) > variables.lengths / 2).sum() > (n > 1)
    moves = np.vstack([steps, *[middle - centre][: int(far)], back])

    planned = places[places < len(moves)]
    sizes = step * SHORTEST ** (rng.random((count - len(planned), 1)) ** 2)
    scattered = sizes * orthogonal_normal(rng, len(sizes), n) * variables.lengths
    if step > 0.99:  # until failures have shortened the step
        anywhere = (context.sample_start_box(len(sizes)) + context.sample_start_box(len(sizes))) / 2
        scattered[::2] = (WIDENING * (anywhere - (lower / 2 + upper / 2)) + middle - centre)[::2]
    moves = np.vstack([moves[planned], scattered])
    relabelled = np.vstack([moves[: len(planned)] != 0, rng.random(scattered.shape) < 0.7])
    return variables.with_random_labels(
        variables.allowed(centre + moves * variables.ordered), relabelled, rng
    )
