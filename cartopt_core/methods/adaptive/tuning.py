"""The adaptive method's constants. None is a setting.

They were tuned on the paper's problems, the benchmark's second set and a few generated ones, never on bbob.
Lengths are in the frame's standard deviations, and values in spreads: how much the better points of a batch
differ.
"""

# The ablation benchmark turns these off, one at a time.
LEARN_SHAPE = True
USE_PARTITION = True
USE_INTERPOLANT = True
USE_SURFACE = True

# The frame
START_WIDTH = 0.58  # of the start radius
PARENTS = 0.56  # the share of a batch that draws the frame towards it
RANK_ONE_RATE = 0.75  # these three are multiples of the usual rates of CMA-ES
RANK_MU_RATE = 0.47
PATH_RATE = 1.6
DAMPING = 2.2
BOUND_PENALTY = 0.3  # in shares of the batch's ranks, for each squared length beyond a bound
CAUTION_PER_RESTART = 1.5  # each restart learns this much more slowly,
MOST_CAUTION = 4.0  # up to here

# What is remembered: a base and so many more for each variable, up to a limit
MEMORY = 135
MEMORY_PER_VARIABLE = 40
MOST_MEMORY = 600

# The partition
PARTITION_POINTS = 110
LOW_SHARE = 0.3
BOXED_SHARE = 0.3  # of a batch, drawn inside the low boxes

# The interpolant
INTERPOLATED_SHARE = 0.67  # of the memory
KERNEL_LENGTH = 3.8  # times √n
CLIP_SHARE = 0.2  # values are clipped at this quantile
RANK_SHARE = 0.5  # and mixed with this much of their ranks
SCREENED_FROM = 10  # candidates for the one point that it picks
REHEARSALS = 9.5  # updates of the frame on the interpolant alone, if it ranks perfectly
REHEARSAL_SIZE = 84
LEAST_TRUST = 0.07  # the rank correlation below which there are none
TRUST_RATE = 0.6

# The surface
MOST_COEFFICIENTS = 280
MOST_VARIABLES = 60
POINTS_PER_COEFFICIENT = 1.3
SPREAD_SHARE = 0.4  # the spread is from a batch's best value to this quantile
DISTANCE_DECAY = 0.45  # of a point's weight
OUTLIER = 4.0  # in mean residuals
RIDGE = 1e-2
REFIT_STEPS = 4
CHALLENGE_STEPS = 12
CHALLENGES = 1.6  # for each link in an iteration,
CHEAP_COEFFICIENTS = 60  # and fewer if a surface can have more coefficients than this
FRESH_SHARE = 0.3
SIZE_PENALTY = 0.3
WORST_ERROR = 2.0  # a surface that is further off is not used

# Descent on the surface
FIRST_TEMPERATURE = 0.72
COOLING = 3.0
LAST_TEMPERATURE = 0.06  # times the surface's error
WIDEST = 1.4  # of a stage's frame, where the surface is flat
STAGE_WIDTH = 1.15
STRIDE = 0.55  # how much of the move between stages is added to the frame
REACH = 2.2  # how far the surface is believed, in deviations of the recent points
REACH_POINTS = 60
REACH_POWER = 0.08  # an accurate surface is believed further
REACH_UP = 1.6
REACH_DOWN = 0.6
REACH_LIMITS = (0.5, 4.0)

# Probes and leaps
PROBE_SHARE = 0.25  # of a batch
CREDIT_RATE = 0.3
FULL_CREDIT = 0.5  # probes that pay less often than this get less than their share
STAGES = 4  # that one leap can pass
LEAP_ERROR = 1.0  # the most by which probes may miss their prediction, in the stage's spreads
LEAP_GAIN = 0.14  # the stage's spread is at least this share of the last gain,
LEAP_BATCH_ERROR = 0.14  # and of the surface's error on the rest of the batch

# Walls
JUMP = 4.5  # a gap this many times the range of the values below it
WALL_POINTS = 40
WALL_POINTS_PER_VARIABLE = 15
WALL_RIDGE = 0.0002
WALL_STAGES = 5
WALL_HITS = 3  # blocked points in a batch, without which the frame does not close in on a wall
WALL_SCATTER = 0.5  # of probes about their stage's centre

# The end of a run
PATIENCE = 30  # batches of 20 without a gain,
PATIENCE_PER_VARIABLE = 6
AGREEING_SHARE = 0.3  # of the recent results
CHECK_WIDTH = (
    1e-3  # of the start radius, for the closer look at a best point that a restart did not find again
)
