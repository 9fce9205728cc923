"""The exploration's constants. None is a setting.

Lengths are shares of each variable's range. Counts of results are multiples of n + 2, where n is the number
of variables that have an order. The spread is how far a typical value lies above the best, and a search's gap
is how far its own best value does.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The first run hands over when it has gained less than this share of the spread in n + 2 results,
    first_gain: float = 0.02
    most_first: int = 30  # or after so many

    # Shares of the points
    leader_weight: float = 1.5  # the descent that has the best result
    rival_weight: float = 1.5  # all the other descents
    probe_weight: float = 1.0
    population_weight: float = 3.0  # it rises to this while the following share of the budget is spent,
    population_rise: float = 0.35  # because descents gain sooner
    line_weight: float = 3.0
    label_weight: float = 6.0  # in place of `rival_weight`, while a label has had no trial
    success: float = 3.0  # the factor for a search that has just gained a thousandth of the spread
    success_results: int = 10  # for which that factor lasts

    # The last part of the budget polishes the best result
    polish_share: float = 0.1
    polish_results: int = 15  # at least,
    most_polish_share: float = 0.3  # up to this share

    # Descents
    most_descents: int = 8
    finest: float = 1e-6  # of the spread: smaller gains wait for the polish
    kept: int = 8  # a descent that would be among so many best minima
    kept_gain: float = 0.01  # goes on while it gains this share of its gap,
    other_gain: float = 0.15  # and any other, this share
    label_gain: float = 0.1
    usual_results: int = 15  # of a descent. After k times as many it must gain k³ times as much,
    slowest: float = 4.0  # or if it leads, its weight is divided by k, up to this
    patience: int = 4  # results without such a gain, if its best values do not agree
    long_patience: int = 12  # for one that is level with the best, or that has no value yet
    arrived: float = 0.15  # of its first radius: this close to a better minimum, it is in that basin
    first_radius: tuple[float, float] = (0.35, 0.5)  # of the distance to the nearest better result,
    widest: float = 0.25  # and at most this
    known_within: float = 2.5  # first radii: its models begin with the worse results that are this near

    # Starts
    far_share: float = 0.15  # of the descents: from a start without a test
    test_share: float = 0.35  # of the probes: tests of starts
    least_scale: float = 0.01
    near_share: float = 0.3  # of the probes: moves from the best minimum

    # Populations
    generation: int = 3
    least_generations: tuple[int, int] = (50, 20)  # that the budget must allow: for the first, and later
    first_width: float = 0.25
    narrowest: float = 0.05  # of that width
    elsewhere: float = 0.35  # the share of later populations that begin in a new place
    population_gain: float = 0.3  # of its gap
    regression_results: int = 10  # for each coefficient
    pull: float = 0.5  # of the centre, towards the regression's minimum
    smooth: float = 0.03  # a regression that leaves this share of the variance has found one basin
    widening: tuple[float, float] = (4, 40)  # of the frame in which the best population ended
    population_patience: int = 8  # generations

    # Lines
    least_for_lines: int = 30  # the rest of the budget, for each variable
    additive: float = 0.03  # the misfit that is allowed, as a share of the changes
    line_patience: int = 45  # points on one line without a gain


TUNING = Tuning()
