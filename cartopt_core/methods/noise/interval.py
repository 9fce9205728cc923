"""The 95% interval for the mean of n runs of one point, with the standard error e.

Student's interval is the mean ± t e. With skewed noise, as in a queue, it misses too often: a few runs that
lack the rare large values have both a low mean and a low e. The search has seen far more of the noise, in the
residuals of its regression. Samples of n residuals give the quantiles of mean / e for noise of that shape
(the bootstrap-t, Efron 1979), and an end of the interval moves out to its quantile.

Residuals also hold the model's misfit. So an end never moves in, and never beyond what their size justifies.
"""

import math

import numpy as np
from scipy.special import stdtrit

from cartopt_core.problem.points import Array

TAIL = 0.025
FEWEST_RESIDUALS, MOST_RESIDUALS = 8, 200
SAMPLES = 1000
LARGEST_SAMPLE = 100  # the quantiles of a smaller sample lie further out, so they serve a larger one
FURTHEST = 1.5  # times Student's half-width for the residuals' standard deviation


def half_widths(runs: int, error: float, step: float, residuals: Array) -> tuple[float, float]:
    """Below and above the mean. `step` is that between tied values, by which one more run may differ."""
    t = float(stdtrit(runs - 1, 1 - TAIL))
    least = t * error + step / runs
    if len(residuals) < FEWEST_RESIDUALS or not 0 < (deviation := float(residuals.std())) < math.inf:
        return least, least
    size, standardized = min(runs, LARGEST_SAMPLE), (residuals - residuals.mean()) / deviation
    # A fixed seed, so that the same runs always give the same interval.
    samples = np.random.default_rng(0).choice(standardized, (SAMPLES, size))
    pivots = math.sqrt(size) * samples.mean(axis=1) / np.maximum(samples.std(axis=1, ddof=1), 1e-12)
    low, high = np.quantile(pivots, [TAIL, 1 - TAIL]).tolist()
    furthest = FURTHEST * t * deviation / math.sqrt(runs)
    return max(least, min(high * error, furthest)), max(least, min(-low * error, furthest))
