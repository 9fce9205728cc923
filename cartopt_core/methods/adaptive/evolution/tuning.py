"""The evolution strategy's constants.

Lengths are in the frame's standard deviations. Values are in spreads: how much the better points of a
generation differ.
"""

from dataclasses import dataclass

from cartopt_core.methods.adaptive.surface.tuning import SurfaceTuning


@dataclass(frozen=True)
class EvolutionTuning:
    generation: int = 20  # points, or a batch if that is more

    # The ablation benchmark turns these off.
    learn_shape: bool = True
    use_interpolant: bool = True
    use_surface: bool = True

    # The frame
    start_width: float = 0.58  # of the start radius
    parents: float = 0.56  # the share of a generation that draws the frame towards it
    rank_one_rate: float = 0.75  # these three are multiples of the usual rates of CMA-ES
    rank_mu_rate: float = 0.47
    path_rate: float = 1.6
    damping: float = 2.2
    bound_penalty: float = 0.3  # in shares of the generation's ranks, for each squared length beyond a bound
    slowing: float = 1.5  # each restart learns this much more slowly,
    most_slowing: float = 4.0  # up to here
    boxed_share: float = 0.3  # of a generation, drawn inside the partition's low boxes

    # The interpolant
    interpolated_share: float = 0.67  # of the results that are remembered
    kernel_length: float = 3.8  # times √n
    clip_share: float = 0.2  # values are clipped at this quantile,
    rank_share: float = 0.5  # and mixed with this much of their ranks
    screened_from: int = 10  # candidates for the one point that it picks
    surrogate_updates: float = 9.5  # of the frame on the interpolant alone, if it ranks perfectly
    surrogate_points: int = 84  # in each
    least_correlation: float = 0.07  # of ranks, below which there are none
    correlation_rate: float = 0.6  # the weight of the newest generation

    # The surface
    surface: SurfaceTuning = SurfaceTuning()
    most_variables: int = 60
    spread_share: float = 0.4  # the spread is from a generation's best value to this quantile
    worst_error: float = 2.0  # a surface that is further off is not used
    last_temperature: float = 0.06  # times the surface's error
    widest: float = 1.4  # a stage's frame, where the surface is flat
    reach: float = 2.2  # how far the surface is believed, in deviations of the recent points,
    reach_points: int = 60  # which are so many
    reach_power: float = 0.08  # an accurate surface is believed further
    reach_up: float = 1.6  # after its minimum was the generation's best,
    reach_down: float = 0.6  # or in the worse half
    reach_limits: tuple[float, float] = (0.5, 4.0)

    # Probes and leaps
    probe_share: float = 0.25  # of a generation
    success_weight: float = 0.3  # of the newest generation, in the probes' success rate
    full_success: float = 0.5  # probes that succeed less often than this get less than their share
    stages: int = 4  # that one leap can pass
    leap_error: float = 1.0  # the most by which probes may miss their prediction, in the stage's spreads
    leap_gain: float = 0.14  # the stage's spread is at least this share of the last gain,
    leap_other_error: float = 0.14  # and of the surface's error on the rest of the generation

    # Walls
    jump: float = 4.5  # a gap this many times the range of the values below it
    wall_points: int = 40
    wall_points_per_variable: int = 15
    wall_ridge: float = 0.0002
    wall_stages: int = 5
    wall_hits: int = 3  # blocked points in a generation, without which the frame does not close in on a wall
    wall_scatter: float = 0.5  # of probes about their stage's centre

    # The end of a run
    patience: int = 30  # generations without a gain
    patience_per_variable: int = 6
    agreeing_share: float = 0.3  # of the recent results
