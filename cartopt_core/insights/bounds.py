"""The parameters whose best value is at a bound, so that a wider one might give a better design."""

import math

from cartopt_core.problem.parameters import TextChoice
from cartopt_core.problem.points import Array
from cartopt_core.problem.space import Space


def on_bounds(space: Space, x: Array) -> list[str]:
    return [
        parameter.name
        for parameter, value in zip(space.parameters, x.tolist(), strict=True)
        if not isinstance(parameter, TextChoice) and _is_at_an_end(value, *parameter.bounds)
    ]


def _is_at_an_end(value: float, low: float, high: float) -> bool:
    """To six digits of the bound. Wide bounds must not make a small answer look like zero."""
    width = high - low
    return width > 0 and any(
        abs(value - end) <= min(1e-4 * width, 1e-6 * abs(end) or 1e-9)
        for end in (low, high)
        if math.isfinite(end)
    )
