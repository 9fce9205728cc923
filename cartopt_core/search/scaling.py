"""Which coordinates a run searches in.

Bounds and the default radius are only guesses at a variable's scale: people write 1e10 for "no bound". Where
the start or a survey shows that a guess is far off, a run gets its own origin and its own radii.
"""

import numpy as np

from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.search.step_table import StepTable

LARGE_START = 10  # default radii. A start beyond this is searched at its own size,
START_SHARE = 0.5  # with this share of it as the radius
FAR_OFF = 1000  # a radius this many times a variable's size says nothing about its scale,
MOSTLY_OFF = 100  # and neither does this many times, in most variables


def as_published(settings: Settings) -> bool:
    """Whether the user asked for the paper's algorithm alone: one run, without bounds."""
    return settings.method == "cartopt" and settings.restarts == 0 and not settings.search_space.bounded


def usual_space(settings: Settings) -> SearchSpace:
    """The study's own coordinates, except that a default radius grows with a large start."""
    space = settings.search_space
    sizes = space.sizes(space.x0)
    small = space.guessed & (sizes > LARGE_START * space.radii) & ~space.boxed
    if as_published(settings) or not small.any():
        return space
    return space.around(space.x0, np.where(small, START_SHARE * sizes, space.radii))


def is_too_wide(settings: Settings, x: Array) -> bool:
    """Whether a start would be lost in the start box. A start of zero is taken to have the size 1."""
    sizes, space = settings.search_space.sizes(x), usual_space(settings)
    ratios = np.where(settings.search_space.guessed, space.radii / np.where(sizes > 0, sizes, 1), 1)
    # Within ordinary bounds, one variable may well start near zero by chance.
    is_far_off = (ratios > FAR_OFF) & ((space.radii > MOSTLY_OFF) | (ratios > FAR_OFF * MOSTLY_OFF))
    return not as_published(settings) and bool(is_far_off.any() or (ratios > MOSTLY_OFF).mean() > 0.5)


def survey_around(settings: Settings, x: Array, tolerance: float) -> StepTable:
    return StepTable.around(
        x, np.maximum(usual_space(settings).radii, settings.search_space.sizes(x)), tolerance
    )


def space_after(settings: Settings, survey: StepTable, x: Array, change: float, gained: bool) -> SearchSpace:
    """The coordinates for a run from `x`, in whose start box the objective should vary by `change`.

    They are the usual ones unless those are far off, because a wide restart can find a better minimum.
    """
    usual, scales = usual_space(settings), survey.scales(settings, max(change, survey.gain()))
    too_wide = usual.radii > FAR_OFF * np.maximum(scales, usual.sizes(x))
    too_narrow = ~usual.boxed & (np.minimum(scales, usual.sizes(x)) > FAR_OFF * usual.radii)
    if gained or too_wide.any() or too_narrow.any():
        return usual.around(x, np.minimum(scales, FAR_OFF * survey.reach))
    return usual
