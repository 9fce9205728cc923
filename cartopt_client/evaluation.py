"""What every way of evaluating a point takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

from cartopt_client.errors import CartoptError


class SetupError(CartoptError):
    """The objective cannot work for any point, so the worker stops and tells nothing."""


@dataclass(frozen=True)
class Point:
    """A point to evaluate. Integer parameters are `int`s."""

    id: int
    x: list[float]
    params: dict[str, float]
    kind: str = "sample"
    iteration: int = 0
    lease_expires_at: str | None = None


@dataclass(frozen=True)
class Outcome:
    """A value, or the reason why there is none: a crash, a time-out or unreadable output."""

    value: float | None = None
    constraints: tuple[float, ...] = ()
    error: str | None = None


Objective = Callable[[Point], Outcome]


def check_timeout(seconds: object) -> None:
    if seconds is not None and (
        isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0
    ):
        raise SetupError(f"timeout_seconds must be a number above 0, not {seconds!r}.")
