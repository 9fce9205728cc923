"""What passes between the engine and whoever drives it: proposals out, results in."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from cartopt_core.problem.goal import Direction
from cartopt_core.problem.outputs import NO_OUTPUTS, Outputs
from cartopt_core.problem.points import Array

Kind = Literal["start", "initial", "sample", "face_test", "repeat"]

SEEDS = 2**31  # a simulator's seed is below this

VIOLATION_TOLERANCE = 1e-7  # as a share of the violation, while no point is feasible


class Proposal(NamedTuple):
    """A point to evaluate."""

    x: Array  # every variable in the user's units: inside the bounds, integers rounded
    kind: Kind
    drawn: Array | None = None  # where the search drew it, if rounding or a bound then moved it
    seed: int | None = None  # for the simulator, under `noise`


class Result(NamedTuple):
    """An evaluated point, in the user's units and with the user's sign."""

    id: int  # the driver's label, which comes back in iteration records
    x: Array
    value: float  # not finite: it failed, the paper's +∞
    constraints: tuple[float, ...] = ()  # never NaN; may be empty if the value is not finite
    drawn: Array | None = None  # the proposal's, handed back
    values: tuple[float, ...] = ()  # of each objective, if there are several and it did not fail
    seed: int | None = None  # under `noise`, if it is known
    outputs: Outputs = NO_OUTPUTS  # only on its way to a turn: see `StudyState.for_engine`


class Demand(NamedTuple):
    """What the driver needs of a turn or a draw."""

    count: int  # type: ignore[assignment]  # of points
    pending: Sequence[Array] = ()  # the points that await their results, oldest first
    remaining: int | None = None  # how many more the budget allows, if the search is to plan for that


# The driver's memory, so that no point is evaluated twice. Given keys, it answers for those that it has
# seen: with the result, or with None if the point was proposed and has no result yet.
Recall = Callable[[Sequence[bytes]], Mapping[bytes, Result | None]]


def gained(before: tuple[float, float], after: tuple[float, float], tolerance: float) -> bool:
    """Whether a (violation, value) is noticeably better. Until it is feasible only the violation counts."""
    if before[0] > 0:
        return after[0] < before[0] * (1 - 10 * VIOLATION_TOLERANCE)
    return after[0] == 0 and after[1] < before[1] - tolerance


def worst(direction: Direction) -> float:
    """The value that stands for a failed point."""
    return math.inf if direction == "minimize" else -math.inf


def violation(constraints: Sequence[float]) -> float:
    """The total by which constraint values exceed zero."""
    return sum([c for c in constraints if c > 0], 0.0) if len(constraints) else 0.0


def rank(result: Result, direction: Direction) -> tuple[float, float]:
    """Lower is better: by violation, then by value, with infinite values last."""
    if not math.isfinite(result.value):
        return math.inf, math.inf
    return violation(result.constraints), result.value if direction == "minimize" else -result.value


def meets(result: Result, target: float | None, direction: Direction) -> bool:
    """Whether a result is feasible and as good as the target."""
    return target is not None and rank(result, direction) <= (
        0,
        target if direction == "minimize" else -target,
    )
