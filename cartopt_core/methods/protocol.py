"""What the engine asks of a search method.

A method makes runs, one after another, in search coordinates: it draws a batch, learns from the results,
and says when the run is over. The engine does the rest. It moves each point to the nearest allowed one,
answers known points from memory, keeps the best result, looks for a first finite value, notices divergence,
surveys the best point, restarts until a run brings no gain, and words the stop reason. Each run may have
its own coordinates, so no point may be carried from one run to the next.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.packing import Plain
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Kind, Result

# Why a run is over. "converged": its best merits agree to the tolerance. "flat": they are exactly equal
# over a wide region. "stalled": it has stopped gaining without either, as under noise.
# "verified": models that were checked around the best point have their minimum there. This needs no restart.
Ending = Literal["converged", "flat", "stalled", "verified"]


class Context(NamedTuple):
    """What the engine knows at this moment. Arrays have one entry for each search coordinate."""

    rng: np.random.Generator  # the only source of randomness; not to be kept
    restart: int  # 0 in the first run
    start: Array  # where this run began: x0, or the best point at the time
    radius: float  # h, the half-width of its start box
    lower: Array  # the bounds, ±inf where there is none
    upper: Array
    steps: Array  # from one integer to the next, at the best point; 0 for real variables
    min_radius: Array  # δ, and at least a few floats wide at the best point
    tolerance: float  # ε, for `ResultTable.merits`
    # Points wanted now: the batch size, or in a stream about as many as results have come.
    count: int  # type: ignore[assignment]
    pending: Array  # rows: the points that await their results
    remaining: int | None  # points left in the budget; None unless `Settings.spends_budget`
    space: SearchSpace  # of this run

    @property
    def ordered(self) -> NDArray[np.bool_]:
        """False for a choice among texts."""
        return np.asarray(self.space.ordered[self.space.free])

    def start_box(self) -> tuple[Array, Array]:
        """The part of start + h[-1, 1]ⁿ that is inside the bounds."""
        return np.maximum(self.start - self.radius, self.lower), np.minimum(
            self.start + self.radius, self.upper
        )

    def sample_start_box(self, count: int) -> Array:
        return self.rng.uniform(*self.start_box(), size=(count, len(self.start)))


class Batch(NamedTuple):
    """Points to evaluate, most urgent first. They may lie outside the bounds, and between integers."""

    points: Array
    kinds: list[Kind]
    seeds: list[int] | None = None  # under `noise`; None for new ones. No point may have a seed twice


class Method(Protocol):
    """One object serves all the runs of a study, so it may carry what else it likes from one to the next."""

    def __init__(self, settings: Settings) -> None: ...

    def begin(self, context: Context, known: ResultTable) -> Batch:
        """Start a run and draw its first batch, which may be empty.

        In the first run `known` is what the user supplied (none to 100,000 rows), and the batch leads with
        `context.start`, of kind "start"; if that point is known, memory answers it. In a restart `known` is
        the best result. If nothing is finite after the first batch, the engine searches by itself, and then
        begins the first run again, from what it found.
        """

    def advance(self, context: Context, results: ResultTable) -> Batch | Ending:
        """Learn from new results, then draw the next batch or end the run.

        The answers to the last batch come first, in its order, with their `slots`; points that were moved
        onto each other or onto a known point each have their row. When streaming, any or all of them may be
        missing. The other rows are imports, late answers and points from `draw`, oldest first. By the first
        call the run has been given at least one finite value.
        """

    def draw(self, context: Context, count: int) -> Array | Batch:
        """Further points like those of the last batch. This must not change the method."""

    def state(self) -> Plain:
        """For users: `training_set`, `level_set`, and `householder` or `frame`; each None until there is one.

        Lists and floats only. The engine gives `training_set["values"]` the user's sign.
        """

    def record(self) -> Record | None:
        """The partition behind the last batch, if there is one."""

    def snapshot(self) -> Plain:
        """Strict JSON from which `restore` goes on bit for bit. Its size must not grow with age."""

    def restore(self, snapshot: Plain) -> None: ...


@runtime_checkable
class Learner(Method, Protocol):
    """A method that needs more of the results than a `ResultTable` holds, or has more to report."""

    def take_in(self, results: Sequence[Result]) -> None:
        """Every result once, with its outputs, whichever phase asked for it, before any other call sees it.

        Each `x` is a row of positions, which stays valid from run to run.
        """

    def findings(self, context: Context) -> Findings:
        """From all that `take_in` has had, whether or not a run has. This must not change the method."""


@runtime_checkable
class Recommender(Protocol):
    """A method whose answer need not be the best result."""

    def recommended(self) -> Array | None:
        """The positions of the point of `Findings.estimate`."""


def is_learner(method: Method) -> TypeGuard[Learner]:
    """Python remembers the answer for a class, and `isinstance` takes a hundred times as long."""
    return issubclass(type(method), Learner)
