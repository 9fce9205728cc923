"""Ask and tell in one process, with the service's engine and rules. So a seed gives the same points."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cartopt_core.library import saved_state
from cartopt_core.library.ledger import Ledger
from cartopt_core.library.returned_values import read_results
from cartopt_core.methods.packing import Plain
from cartopt_core.problem.outputs import Output
from cartopt_core.problem.parameters import Value
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.search.engine import Engine
from cartopt_core.study.findings import Findings
from cartopt_core.study.front import Front
from cartopt_core.study.results import Result
from cartopt_core.study.scoring import Outcome, Score
from cartopt_core.study.state import Order, StudyState

_KEEP: Any = object()

Results = ArrayLike | Sequence[Any] | Mapping[str, Any]


class Optimizer:
    """A search that you drive: `ask` for points, evaluate them in any way, and `tell` their values.

    >>> parameters = [{"name": "a", "low": 0, "high": 5}]
    >>> optimizer = Optimizer(parameters=parameters, method="adaptive", target=1e-6, seed=1)
    >>> while len(points := optimizer.ask()):
    ...     optimizer.tell([abs(a - 2) for (a,) in points])
    >>> round(optimizer.params(optimizer.best_x)["a"], 3)
    2.0

    Give a start point `x0`, or `parameters`. The keywords are a study's search settings. The main ones:

    parameters          dicts with a `name`, and `low`, `high`, `start`, `log`, `integer`, `step` or `choices`
    method              "adaptive" needs the fewest evaluations; "cartopt" is the published method
    max_evaluations     the budget
    target              stop at a value this good
    batch_size          the points in one `ask`: as many as you evaluate at once
    minimize, maximize  a formula over named outputs, such as "mass", or a list of them for a trade-off
    require             comparisons, such as ["stress <= 250", "2 * wall < width"]
    fit                 measurements to match, such as {"data": {"curve": [0.1, 0.4, 0.9]}}
    noise               True if runs of one point differ
    scope               "global" to search other basins too
    seed                to repeat a search
    """

    def __init__(self, x0: ArrayLike | None = None, **settings: Any) -> None:
        self._set_up(Settings.from_dict({"x0": x0, **settings}))

    def _set_up(self, settings: Settings) -> None:
        self._study = StudyState(settings=settings)
        self._engine = Engine(settings)
        self._ledger = Ledger()
        self._asked: list[int] = []  # ids from `ask` that await `tell`
        self._latest: list[int] = []  # ids from the last `ask` or `draw`
        self._front = Front.empty(settings)

    def ask(self) -> Array:
        """The points to evaluate, one a row; none once the search has stopped. The same until `tell`."""
        if not self._asked and self._study.running:
            self._study.mode = "batch"
            self._turn_if_due()
            if self._study.running:
                # If the engine wants nothing new, it is waiting for points from `draw`.
                self._asked = self._hand_out_open(len(self._ledger.open)) or sorted(self._ledger.out)
        self._latest = self._asked
        return self._rows(self._asked)

    def tell(self, values: Results, constraints: ArrayLike | None = None) -> None:
        """Give a result for each point of the last `ask`, in order.

        A result is a number, or a dict of named outputs. None, NaN or infinity marks a failed point.
        """
        if not self._asked and (isinstance(values, Mapping) or np.size(np.array(values, object))):
            raise ValueError("tell: no points are waiting for values; call ask first, or use observe")
        X = self._rows(self._asked)
        results = read_results(X, values, constraints, self._study.settings)
        ids, self._asked = self._asked, []
        self._enter(X, results, ids)

    def draw(self, count: int = 1) -> Array:
        """Up to `count` points that wait for no batch. Give their results to `observe`, in any order.

        `draw` and `observe` alone make a whole search. The adaptive method plans anew after each result, and
        the paper's after every `batch_size` results.
        """
        if count < 0:
            raise ValueError(f"count: must be 0 or more, not {count}")
        self._latest = self._hand_out_drawn(count)
        return self._rows(self._latest)

    def observe(self, points: ArrayLike, values: Any, constraints: ArrayLike | None = None) -> None:
        """Give results for points from `draw`, or for any others.

        The first result for a point stands. With `noise`, each is one more run of it.
        """
        space = self._study.settings.space
        X = np.array(points, float)
        if X.ndim < 2 and X.size % len(space.names) == 0:
            X = X.reshape(-1, len(space.names))
        if X.ndim != 2 or X.shape[1] != len(space.names):
            raise ValueError(f"points: must have one row of {len(space.names)} numbers each, not {X.shape}")
        X = space.snapped(X)
        if not (inside := space.contains(X)).all():
            raise ValueError(f"points[{inside.argmin()}]: {space.why_outside(X[inside.argmin()])}")
        self._enter(X + 0.0, read_results(X, values, constraints, self._study.settings))

    def resume(self, *, max_evaluations: int | None = _KEEP, target: float | None = _KEEP) -> None:
        """Go on after a stop, with a new budget or target if given. None removes one."""
        study, limits = self._study, {"max_evaluations": max_evaluations, "target": target}
        given = {name: value for name, value in limits.items() if value is not _KEEP}
        study.settings = study.settings.with_limits(given)
        self._engine = Engine.from_snapshot(study.settings, self._engine.snapshot())
        study.reopen()
        study.finish_if_done()
        if self._engine.stop_reason:
            self._engine.resume()
            study.awaited = 0
        if study.handed_out:
            self._turn_if_due()

    def params(self, x: ArrayLike) -> dict[str, Value]:
        """A row as a dict from the parameters' names to their values, with a choice as its text."""
        space = self._study.settings.space
        return space.params(space.point("x", np.ravel(np.asarray(x, float)).tolist()))

    @property
    def stop_reason(self) -> str | None:
        """Why the search has stopped, or None while it goes on."""
        return self._study.stop_reason

    @property
    def stop_message(self) -> str | None:
        """The stop reason as a sentence."""
        return self._study.stop_message

    @property
    def best_x(self) -> Array | None:
        """The best point so far, or None before the first finite value."""
        return self._study.best.x.copy() if self._study.best else None

    @property
    def best_value(self) -> float | None:
        """With `noise`, an estimate of the mean there. With several objectives, the first."""
        return self._study.best.value if self._study.best else None

    @property
    def best_interval(self) -> tuple[float, float] | None:
        """With `noise`, the 95% interval of `best_value`, once there are enough runs to tell."""
        estimate = self._study.findings.estimate
        return estimate.interval if estimate else None

    @property
    def seeds(self) -> list[int] | None:
        """With `noise`, a seed for the simulator for each row of the last `ask` or `draw`."""
        return [self._ledger.seeds[id] for id in self._latest] if self._study.settings.noise else None

    @property
    def uncertainty(self) -> dict[str, Any] | None:
        """Of a fit by squares: `standard_errors` and `correlations` by name, and the `undetermined` names."""
        uncertainty = self._study.findings.uncertainty
        return copy.deepcopy(uncertainty._asdict()) if uncertainty else None

    @property
    def front(self) -> tuple[Array, Array]:
        """With several objectives, the feasible points that no other beats in all: their rows and values."""
        ids = self._front.ids.tolist()
        values = np.array([self._ledger.results[id].values for id in ids])
        return self._rows(ids), values.reshape(self._front.losses.shape)

    @property
    def minima(self) -> tuple[Array, Array]:
        """The best point of each basin that was found, the best first: their rows and values."""
        found = self._study.minima(self._ledger.results.__getitem__)
        return self._rows([result.id for result in found]), np.array([result.value for result in found])

    @property
    def advice(self) -> list[str]:
        """Sentences on settings that would suit this objective better."""
        return list(self._study.findings.advice)

    @property
    def best_constraints(self) -> tuple[float, ...] | None:
        """The best point's constraint values, and then by how much it exceeds each requirement on outputs."""
        return self._study.best.constraints if self._study.best else None

    @property
    def best_outputs(self) -> dict[str, Output] | None:
        """The named outputs that were told for the best point. With `noise`, the means of the numbers."""
        if estimate := self._study.findings.estimate:
            return dict(estimate.outputs)
        return dict(self._ledger.outputs.get(self._study.best.id, {})) if self._study.best else None

    @property
    def evaluations(self) -> int:
        """How many of the points from `ask` and `draw` have a result."""
        return self._study.evaluations

    @property
    def iteration(self) -> int:
        """The number of the latest batch."""
        return self._engine.iteration

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in the order of a point's columns."""
        return self._study.settings.space.names

    @property
    def seed(self) -> int:
        """The seed that repeats this search: the one given, or else the one drawn."""
        return self._study.settings.seed

    def to_state(self) -> Plain:
        """Everything, as strict JSON. It holds every point so far, so that none is evaluated again."""
        study = self._study
        return {
            "version": saved_state.VERSION,
            "settings": study.settings.to_dict(),
            "engine": self._engine.snapshot(),
            "ledger": self._ledger.snapshot(study.settings.constraint_count, study.fresh),
            "best": study.best.id if study.best else None,
            "findings": study.findings.to_text(),
            "evaluations": study.evaluations,
            "fresh": study.fresh,
            "awaited": study.awaited,
            "stop": None if study.running else [study.stop_reason, study.stop_message],
            "asked": list(self._asked),
            "latest": list(self._latest),
            "streaming": study.streams,
        }

    @classmethod
    def from_state(cls, state: Plain) -> Self:
        """The optimizer that `to_state` described. It goes on as that one would have."""
        state, optimizer = saved_state.upgraded(state), cls.__new__(cls)
        optimizer._set_up(Settings.from_stored(state["settings"]))
        study = optimizer._study
        optimizer._engine = Engine.from_snapshot(study.settings, state["engine"])
        optimizer._ledger = ledger = Ledger.from_snapshot(state["ledger"])
        optimizer._asked, optimizer._latest = list(state["asked"]), list(state["latest"])
        if study.settings.has_front:
            optimizer._front = optimizer._front.with_results(study.settings, list(ledger.results.values()))
        study.mode = "stream" if state["streaming"] else "batch"
        study.findings = Findings.from_text(state["findings"])
        study.best = None if state["best"] is None else study.as_reported(ledger.results[state["best"]])
        study.evaluations, study.handed_out = state["evaluations"], state["evaluations"] + len(ledger.out)
        study.arrivals, study.fresh, study.awaited = len(ledger.results), state["fresh"], state["awaited"]
        if state["stop"]:
            study.finish(*state["stop"])
        study.finish_if_done()
        return optimizer

    def _enter(self, X: Array, results: list[tuple[Outcome, Score]], ids: Sequence[int] = ()) -> None:
        """Without `ids`, each result is for an evaluation of its point that is out, or else imported."""
        study, ledger, entered = self._study, self._ledger, []
        for row, (x, (outcome, score)) in enumerate(zip(X, results, strict=True)):
            id = ids[row] if ids else ledger.find_out(x) if study.settings.noise else ledger.find(x)
            if id in ledger.results:
                continue
            if id is not None and id in ledger.out:
                study.evaluations += 1
            else:
                id = self._add_imported(x, id)
            study.count_arrival()
            entered.append(ledger.enter(id, score))
            if outcome.outputs:
                ledger.outputs[id] = outcome.outputs
        if study.settings.has_front:
            self._front = study.consider_for_front(self._front, entered, ledger.results.__getitem__)
        else:
            for result in entered:
                study.consider(result)
        study.finish_if_done()
        if (study.handed_out and results) or study.review_is_due:  # else the first `ask` or `draw` turns
            self._turn_if_due()

    def _add_imported(self, x: Array, open_id: int | None) -> int:
        study, ledger = self._study, self._ledger
        if study.import_starts_afresh and self._engine.started:
            ledger.discard(ledger.open)
            self._engine = Engine(study.settings)
            study.start_afresh()
        elif open_id is not None:
            ledger.discard([open_id])
        return ledger.add(x)

    def _turn_if_due(self) -> None:
        study, ledger, engine = self._study, self._ledger, self._engine
        # A batch does not wait for the points that `draw` gave beside it.
        study.open, study.leased = len(ledger.open), len(ledger.out if study.streams else self._asked)
        if not study.turn_is_due:
            return
        results, look_up = study.for_engine(self._read_fresh, ledger.read_outputs), ledger.results.__getitem__
        if study.review_is_due:
            study.take_findings(engine.review(results, ledger.recall), study.arrivals, look_up)
        else:
            ledger.discard(ledger.open)
            ledger.open = ledger.propose(engine.turn(results, ledger.recall, study.demand(ledger.pending)))
            study.open = len(ledger.open)
            study.count_turn(study.fresh, study.open)
            study.take_findings(engine.findings(), study.arrivals, look_up)
            if study.handed_out:  # until then the engine may start afresh
                ledger.keep_outputs([*self._front.ids.tolist(), *([study.best.id] if study.best else [])])
            if engine.stop_reason:
                study.finish(engine.stop_reason, engine.stop_message)
        study.finish_if_done()

    def _read_fresh(self, order: Order, count: int) -> list[Result]:
        fresh = self._ledger.latest(self._study.fresh)
        if order == "best":
            fresh.sort(key=self._study.place)
        return fresh[-count:] if order == "latest" else fresh[:count]

    def _hand_out_drawn(self, count: int) -> list[int]:
        study, ledger = self._study, self._ledger
        if not self._asked and (not ledger.open or not study.awaited or study.fresh >= study.awaited):
            study.mode = "stream"
        if not study.streams:  # the open batch stays for `ask`
            if ids := self._hand_out(self._draw(study.affordable(count)) if study.running else []):
                return ids
            if self._asked or ledger.out or not count:
                return []
            study.mode = "stream"
        self._turn_if_due()
        if shortfall := study.shortfall(count):
            ledger.open += self._draw(shortfall)
        return self._hand_out_open(count) if study.running else []

    def _draw(self, needed: int) -> list[int]:
        if not needed:
            return []
        ledger, (count, salt) = self._ledger, self._study.next_draw(needed)
        return ledger.propose(
            self._engine.draw(self._study.demand(ledger.pending, count), ledger.recall, salt)
        )

    def _hand_out_open(self, count: int) -> list[int]:
        count, ledger = self._study.affordable(count), self._ledger
        ids, ledger.open = ledger.open[:count], ledger.open[count:]
        return self._hand_out(ids)

    def _hand_out(self, ids: list[int]) -> list[int]:
        self._ledger.out.update(ids)
        self._study.handed_out += len(ids)
        self._study.open = len(self._ledger.open)
        return ids

    def _rows(self, ids: list[int]) -> Array:
        return np.array([self._ledger.points[id] for id in ids]).reshape(len(ids), len(self.names))
