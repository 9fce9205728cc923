"""The surface's constants.

Lengths are in the frame's standard deviations. Values are in spreads: how much the better points of a
generation differ.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SurfaceTuning:
    # Its size
    most_coefficients: int = 280
    points_per_coefficient: float = 1.3  # at least
    size_penalty: float = 0.3  # on the score, for each coefficient a point

    # One fit
    distance_decay: float = 0.45  # the power with which a point's weight falls
    outlier: float = 4.0  # in mean residuals: the scale of Cauchy's loss
    ridge: float = 1e-2
    refit_steps: int = 4  # of Gauss-Newton, for the surface that was best
    trial_steps: int = 12  # and for a new one

    # The search for a better form
    trials: float = 1.6  # new surfaces for each link in a generation,
    cheap_coefficients: int = 60  # and fewer if a surface can have more coefficients than this
    fresh_share: float = 0.3  # of them are random. The others vary the best
    changes: tuple[float, float, float] = (0.46, 0.31, 0.23)  # how often a piece is added, dropped, or else
    new_piece: float = 0.3  # the slope of an added piece

    # The descent
    first_temperature: float = 0.72
    cooling: float = 3.0  # from one stage to the next
    stage_width: float = 1.15  # in deviations of exp(-surface / temperature)
    stride: float = 0.55  # how much of the move between two stages is added to the later one's axes
