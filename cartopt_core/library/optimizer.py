"""Ask and tell in one process. It drives the engine as the service does, so a seed gives the same points."""

import math
import sys
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.library.ledger import Ledger
from cartopt_core.library.returned_values import Outcome, read_outcomes
from cartopt_core.methods.packing import Plain
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Result, meets, rank

VERSION = 1
_KEEP: Any = object()


class Optimizer:
    """A search that you drive: `ask` for points, evaluate them in any way, and `tell` their values.

    Give a start point `x0`, or `parameters`. The keywords are a study's search settings.
    """

    def __init__(self, x0: ArrayLike | None = None, **settings: Any) -> None:
        self._settings = Settings.from_dict({"x0": x0, **settings})
        self._engine = Engine(self._settings)
        self._ledger = Ledger()
        self._best: Result | None = None
        self._evaluations = 0
        self._asked: list[int] = []  # ids from `ask` that await `tell`
        self._streaming = False  # whether `draw`, not `ask`, is handing out the batches

    def ask(self) -> Array:
        """The points to evaluate, one a row; none once the search has stopped. The same until `tell`."""
        if not self._asked and not self.stop_reason:
            self._streaming = False
            if not self._ledger.open:
                self._turn()
            # If the engine wants nothing new, it is waiting for points from `draw`.
            self._asked = self._ledger.hand_out(self._room()) or self._ledger.out()
        return self._rows(self._asked)

    def tell(self, values: ArrayLike | Sequence[Any], constraints: ArrayLike | None = None) -> None:
        """Give a value for each point of the last `ask`, in order. None, NaN or inf marks a failed one."""
        if not self._asked and np.size(values):
            raise ValueError("tell: no points are waiting for values; call ask first, or use observe")
        outcomes = read_outcomes(values, constraints, len(self._asked), self._settings)
        for x, outcome in zip(self._rows(self._asked), outcomes, strict=True):
            self._enter(x, outcome)
        self._asked = []
        if not self._ledger.open and not self.stop_reason and outcomes:
            self._turn()

    def draw(self, count: int = 1) -> Array:
        """Up to `count` points that wait for no batch. Give their values to `observe`, in any order.

        `draw` and `observe` alone make a whole search, which moves on after every `batch_size` results.
        """
        if count < 0:
            raise ValueError(f"count: must be 0 or more, not {count}")
        ledger = self._ledger
        if self._turn_is_due():
            self._streaming = True
            self._turn()
        count = 0 if self.stop_reason else min(count, self._room())
        ids = ledger.hand_out(count) if self._streaming else []
        if len(ids) < count:
            ids += ledger.propose(self._engine.draw(count - len(ids), ledger.recall, salt=len(ledger)))
        if count and not ids and not ledger.out():  # nothing new here and nothing to wait for: move on
            self._streaming = True
            if not ledger.open:
                self._turn()
            ids = ledger.hand_out(count)
        return self._rows(ids)

    def observe(self, points: ArrayLike, values: Any, constraints: ArrayLike | None = None) -> None:
        """Give results for points from `draw`, or for any others. The first value for a point stands."""
        space = self._settings.space
        X = np.array(points, float)
        if X.ndim < 2 and X.size % len(space.names) == 0:
            X = X.reshape(-1, len(space.names))
        if X.ndim != 2 or X.shape[1] != len(space.names):
            raise ValueError(f"points: must have one row of {len(space.names)} numbers each, not {X.shape}")
        if not (inside := space.contains(X)).all():
            raise ValueError(f"points[{inside.argmin()}]: is not finite, whole or within its bounds")
        for x, outcome in zip(X, read_outcomes(values, constraints, len(X), self._settings), strict=True):
            self._enter(x, outcome)

    def resume(self, *, max_evaluations: int | None = _KEEP, target: float | None = _KEEP) -> None:
        """Go on after a stop, with a new budget or target if given. None removes one."""
        changes = {
            k: v for k, v in [("max_evaluations", max_evaluations), ("target", target)] if v is not _KEEP
        }
        self._settings = Settings.from_dict(self._settings.to_dict() | changes)
        self._engine.resume()

    @property
    def stop_reason(self) -> str | None:
        """Why the search has stopped, or None while it goes on."""
        if self._best and meets(self._best, self._settings.target, self._settings.direction):
            return "target"
        if self._evaluations >= (self._settings.max_evaluations or math.inf):
            return "max_evaluations"
        return self._engine.stop_reason

    @property
    def stop_message(self) -> str | None:
        """The stop reason as a sentence."""
        if self.stop_reason == "target":
            return f"The target of {self._settings.target:g} was reached."
        if self.stop_reason == "max_evaluations":
            return f"The budget of {self._settings.max_evaluations:,} evaluations is spent."
        return self._engine.stop_message

    @property
    def best_x(self) -> Array | None:
        """The best point so far, or None before the first finite value."""
        return self._best.x.copy() if self._best else None

    @property
    def best_value(self) -> float | None:
        return self._best.value if self._best else None

    @property
    def best_constraints(self) -> tuple[float, ...] | None:
        return self._best.constraints if self._best else None

    @property
    def evaluations(self) -> int:
        """How many of the points from `ask` and `draw` have a result."""
        return self._evaluations

    @property
    def iteration(self) -> int:
        return self._engine.iteration

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order of a point's columns."""
        return self._settings.space.names

    @property
    def seed(self) -> int:
        return self._settings.seed

    def to_state(self) -> Plain:
        """Everything, as strict JSON. It holds every point so far, so that none is evaluated again."""
        return {
            "version": VERSION,
            "settings": self._settings.to_dict(),
            "engine": self._engine.snapshot(),
            "ledger": self._ledger.snapshot(self._settings),
            "best": self._best.id if self._best else None,
            "evaluations": self._evaluations,
            "asked": list(self._asked),
            "streaming": self._streaming,
        }

    @classmethod
    def from_state(cls, state: Plain) -> Self:
        """The optimizer that `to_state` described. It goes on as that one would have."""
        if state.get("version") != VERSION:
            raise ValueError(f"state: has version {state.get('version')!r}; this release reads {VERSION}")
        optimizer = cls(**state["settings"])
        optimizer._engine = Engine.from_snapshot(optimizer._settings, state["engine"])
        optimizer._ledger = Ledger.from_snapshot(state["ledger"])
        optimizer._best = None if state["best"] is None else optimizer._ledger.results[state["best"]]
        optimizer._evaluations, optimizer._streaming = state["evaluations"], state["streaming"]
        optimizer._asked = list(state["asked"])
        return optimizer

    def _turn(self) -> None:
        ledger = self._ledger
        ledger.open += ledger.propose(self._engine.turn(ledger.take_fresh(), ledger.recall))

    def _turn_is_due(self) -> bool:
        """When streaming: at the start, and after N results if no batch is being handed out."""
        if self._asked or self.stop_reason:
            return False
        if self._streaming and self._ledger.open:
            return False
        return not self._engine.started or len(self._ledger.fresh) >= self._settings.batch_size

    def _room(self) -> int:
        """How many more points the budget lets out."""
        budget = self._settings.max_evaluations
        return sys.maxsize if budget is None else max(0, budget - self._evaluations - len(self._ledger.out()))

    def _rows(self, ids: list[int]) -> Array:
        return np.array([self._ledger.points[i] for i in ids]).reshape(len(ids), len(self.names))

    def _enter(self, x: Array, outcome: Outcome) -> None:
        result, was_out = self._ledger.enter(x, *outcome)
        self._evaluations += was_out
        if result and math.isfinite(result.value):
            direction = self._settings.direction
            if self._best is None or rank(result, direction) < rank(self._best, direction):
                self._best = result
