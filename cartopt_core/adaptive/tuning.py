"""The adaptive method's constants. None is a setting.

They were tuned on the paper's problems and on the benchmark's second set, and never on bbob. Lengths are in
the frame's standard deviations, and values in spreads: how much the better points of a batch differ.
"""

# The ablation benchmark turns these off, one at a time.
LEARN_SHAPE = True
USE_PARTITION = True
USE_INTERPOLANT = True
USE_SURFACE = True

# The frame
START_WIDTH = 0.5  # of the start radius
PARENTS = 0.57  # the share of a batch that draws the frame towards it
RANK_ONE_RATE = 0.7  # these three are multiples of the usual rates of CMA-ES
RANK_MU_RATE = 0.4
PATH_RATE = 1.5
DAMPING = 2.0
BOUND_PENALTY = 0.3  # in shares of the batch's ranks, for each squared length beyond a bound
CAUTION_PER_RESTART = 1.5  # each restart learns this much more slowly,
MOST_CAUTION = 4.0  # up to here

# What is remembered: a base and so many more for each variable, up to a limit
MEMORY = 135.0
MEMORY_PER_VARIABLE = 40.0
MOST_MEMORY = 600

# The partition
PARTITION_POINTS = 150.0
LOW_SHARE = 0.3
BOXED_SHARE = 0.45  # of a batch, drawn inside the low boxes

# The interpolant
INTERPOLATED_SHARE = 0.67  # of the memory
KERNEL_LENGTH = 4.8  # times √n
CLIP_SHARE = 0.2  # values are clipped at this quantile
RANK_SHARE = 0.5  # and mixed with this much of their ranks
SCREENED_FROM = 10.0  # candidates for the one point that it picks
REHEARSALS = 7.5  # updates of the frame on the interpolant alone, if it ranks perfectly
REHEARSAL_SIZE = 84.0
LEAST_TRUST = 0.07  # the rank correlation below which there are none
TRUST_RATE = 0.6

# The surface
MOST_COEFFICIENTS = 280
MOST_VARIABLES = 60
POINTS_PER_COEFFICIENT = 1.3
SPREAD_SHARE = 0.4  # the spread is from a batch's best value to this quantile
DISTANCE_DECAY = 0.5  # of a point's weight
OUTLIER = 4.0  # in mean residuals
RIDGE = 1e-2
REFIT_STEPS = 4.0
CHALLENGE_STEPS = 12.0
CHALLENGES = 1.5  # for each link in an iteration,
CHEAP_COEFFICIENTS = 80  # and fewer in proportion if a surface can have more coefficients than this
FRESH_SHARE = 0.35
SIZE_PENALTY = 0.3
WORST_ERROR = 2.0  # a surface that is further off is not used
LINKS = ("sum", "max")

# Descent on the surface
FIRST_TEMPERATURE = 1.0
COOLING = 2.5
LAST_TEMPERATURE = 0.1  # times the surface's error
WIDEST = 1.5  # of a stage's frame, where the surface is flat
STAGE_WIDTH = 1.0
STRIDE = 0.5  # how much of the move between stages is added to the frame
REACH = 1.5  # how far the surface is believed, in deviations of the recent points
REACH_POINTS = 60.0
REACH_POWER = 0.1  # an accurate surface is believed further
REACH_UP = 1.6
REACH_DOWN = 0.6
REACH_LIMITS = (0.5, 4.0)

# Probes and leaps
PROBE_SHARE = 0.25  # of a batch
CREDIT_RATE = 0.3
FULL_CREDIT = 0.5  # probes that pay less often than this get less than their share
STAGES = 4.0  # that one leap can pass
LEAP_ERROR = 1.0  # the most by which probes may miss their prediction, in the stage's spreads
LEAP_GAIN = 0.1  # the stage's spread is at least this share of the last gain,
LEAP_BATCH_ERROR = 0.1  # and of the surface's error on the rest of the batch

# Walls
JUMP = 4.0  # a gap this many times the range of the values below it
WALL_POINTS = 40.0
WALL_POINTS_PER_VARIABLE = 15.0
WALL_RIDGE = 1e-4
WALL_STAGES = 5.0
WALL_HITS = 2.0  # blocked points in a batch, without which the frame does not close in on a wall
WALL_SCATTER = 0.5  # of probes about their stage's centre

# The end of a run
PATIENCE = 30  # batches of 20 without a gain,
PATIENCE_PER_VARIABLE = 6
AGREEING_SHARE = 0.3  # of the recent results
CHECK_WIDTH = (
    1e-3  # of the start radius, for the closer look at a best point that a restart did not find again
)
