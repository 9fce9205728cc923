"""What every way of evaluating a point takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cartopt_client.errors import CartoptError


class SetupError(CartoptError):
    """The objective cannot work for any point, so the worker stops and tells nothing."""


@dataclass(frozen=True)
class Point:
    """A point to evaluate. In `params`, integer parameters are `int`s and choices of texts are texts.

    `seed` is for the random numbers of this run, in a study with `noise`.
    """

    id: int
    x: list[float]
    params: dict[str, Any]
    kind: str = "sample"
    iteration: int = 0
    lease_expires_at: str | None = None
    # Whose lease it came with. It is no field, so `asdict`, `==` and `repr` leave it out.
    worker: InitVar[str | None] = None
    if TYPE_CHECKING:
        seed: int | None = None
    else:  # No field either: programs count on the six that `asdict` and `astuple` give.
        seed: InitVar[int | None] = None

    def __post_init__(self, worker: str | None, seed: int | None = None) -> None:  # noqa: RUF033
        extras = {"worker": worker, "seed": seed}
        vars(self).update({name: value for name, value in extras.items() if value is not None})


@dataclass(frozen=True)
class Note:
    """A message for the person who runs the worker. The worker shows only the first note on each topic."""

    topic: str
    text: str
    is_warning: bool = True


@dataclass(frozen=True)
class Needs:
    """What a result must hold for the study's goal, which may change while a worker runs."""

    value: bool = True
    outputs: tuple[str, ...] = ()
    # Parameters that the study has gained since the objective was written. It need not take them.
    added: tuple[str, ...] = ()


A_VALUE = Needs()


@dataclass(frozen=True)
class Source:
    """Where a number was read, for a person who checks the set-up."""

    name: str  # An output's, or "value" or "constraint_1".
    file: str  # Empty for standard output.
    line: int | None
    text: str


@dataclass(frozen=True)
class Outcome:
    """A value or outputs, or the reason why the run failed: a crash, a time-out or unreadable output."""

    value: float | None = None
    constraints: tuple[float, ...] = ()
    error: str | None = None
    notes: tuple[Note, ...] = field(default=(), compare=False)
    # The parameters that the program got with another value than the point's, because a format rounded them.
    ran_at: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # Those of `Needs.added` that the objective was not given.
    unused: tuple[str, ...] = ()
    # Numbers, series and texts by name. A failed run has those that could be read.
    outputs: Mapping[str, float | list[float] | str] = field(default_factory=dict)
    sources: tuple[Source, ...] = field(default=(), compare=False)
    command: str | None = field(default=None, compare=False)
    # The run's folder, if it has been left on disk.
    folder: Path | None = field(default=None, compare=False)


Objective = Callable[[Point, Needs], Outcome]
Loader = Callable[[], Objective]


@dataclass(frozen=True)
class FailurePolicy:
    on_failure: str = "infeasible"
    max_failures: int = 10

    def __post_init__(self) -> None:
        if self.on_failure not in ("infeasible", "retry"):
            raise SetupError(f'on_failure must be "infeasible" or "retry", not {self.on_failure!r}.')
        check_count("max_failures", self.max_failures)


def check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise SetupError(f"{name} must be a whole number, 1 or more, not {count!r}.")


def check_timeout(seconds: object) -> None:
    if seconds is not None and (
        isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) > 0
    ):
        raise SetupError(f"timeout_seconds must be a number above 0, not {seconds!r}.")
