"""When a value counts as lying on a bound, for the dashboard and the command line."""

import math

NEAR = 1e-6


def bound_at(value: float, low: float, high: float) -> float | None:
    """Nearness is measured by the bound's own size, because people write a huge range for "no bound"."""
    if low == high:
        return None
    width = high - low
    for bound in filter(math.isfinite, (low, high)):
        size = abs(bound) or float(math.isfinite(width))  # A lone bound of 0 gives no size.
        if abs(value - bound) <= NEAR * min(size, width):
            return bound
    return None
