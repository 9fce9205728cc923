"""One search over some of an Optuna study's parameters: finished trials in, suggestions out."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from cartopt_core.library.constraint_groups import group_count, grouped
from cartopt_core.library.optimizer import Optimizer
from cartopt_core.library.optuna_distributions import Searchable, to_coordinate, to_parameter, to_value
from cartopt_core.library.optuna_space import TrialReader, constraints_of
from cartopt_core.problem.fields import LARGEST_WHOLE
from cartopt_core.problem.points import Array

Point = tuple[float, ...]


class Problem(NamedTuple):
    """What is searched. A trial that has another value for a `fixed` parameter says nothing about it."""

    space: tuple[tuple[str, Searchable], ...]
    fixed: tuple[tuple[str, Any], ...]
    constraints: tuple[str, ...]
    directions: tuple[str, ...]


class Search:
    """An optimizer for one problem, and the trials that it has dealt with."""

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self.outdated = False  # a point that it knows as failed has since given a value that none beats
        self._problem = problem
        self._signs = np.array([1 if way == "minimize" else -1 for way in problem.directions])
        self._names = [f"loss{i}" for i in range(len(self._signs))] if len(self._signs) > 1 else []
        if self._names:  # Optuna does not tell a sampler its budget
            settings |= {"minimize": self._names, "method": "adaptive", "max_evaluations": LARGEST_WHOLE}
        else:
            settings["direction"] = problem.directions[0]
        self._optimizer = Optimizer(
            parameters=[{"name": f"x{j}", **to_parameter(d)} for j, (_, d) in enumerate(problem.space)],
            constraints=group_count(len(problem.constraints)),
            **settings,
        )
        self._reader = TrialReader()
        self._suggested: dict[int, Point] = {}  # by the number of a running trial
        self._unused: list[Point] = []  # suggested to a trial that used other values
        self._failed: set[Point] = set()
        self._running: set[Point | None] = set()  # also in other processes

    def learn(self, trials: list[FrozenTrial]) -> None:
        finished = self._reader.newly_finished(trials)
        # The first value for a point stands, so a successful retry goes before the failure.
        for trial in sorted(finished, key=lambda trial: trial.state != TrialState.COMPLETE):
            self._observe(trial)
        self._running = {self._point_of(trial, None) for trial in self._reader.unfinished(trials)}

    def suggest(self, number: int) -> dict[str, Any]:
        """Values for a trial; none if every point has been tried, or is being tried."""
        point = self._draw()
        while point is not None and point in self._running:
            point = self._draw()
        if point is None:
            return {}
        self._suggested[number] = point
        return {name: to_value(d, x) for (name, d), x in zip(self._problem.space, point, strict=True)}

    def _draw(self) -> Point | None:
        points = self._optimizer.draw(1).tolist()
        if not points and self._optimizer.stop_reason:
            self._optimizer.resume()
            points = self._optimizer.draw(1).tolist()
        if points:
            return tuple(points[0])
        return self._unused.pop() if self._unused else None

    def _point_of(self, trial: FrozenTrial, suggested: Point | None) -> Point | None:
        """A trial that ended before it had asked for every parameter is charged to the point suggested."""
        params = trial.params
        for name, value in self._problem.fixed:
            if not (_is_same(params[name], value) if name in params else suggested):
                return None
        point = []
        for j, (name, d) in enumerate(self._problem.space):
            if suggested and (name not in params or _is_same(params[name], to_value(d, suggested[j]))):
                point.append(suggested[j])
            elif name in params and (x := to_coordinate(d, params[name])) is not None:
                point.append(x)
            else:
                return None
        return tuple(point)

    def _observe(self, trial: FrozenTrial) -> None:
        suggested = self._suggested.pop(trial.number, None)
        point = self._point_of(trial, suggested)
        if suggested and point != suggested:
            self._unused.append(suggested)
        if point is None:
            return
        if point in self._unused:
            self._unused.remove(point)
        losses = self._signs * (trial.values if trial.state == TrialState.COMPLETE else math.inf)
        value: float | dict[str, float] | None = None
        if (losses == math.inf).any():
            self._failed.add(point)
        else:
            losses = np.maximum(losses, -sys.float_info.max)  # Optuna allows either infinity
            self.outdated |= point in self._failed and not self._is_matched(losses)
            value = (
                dict(zip(self._names, losses.tolist(), strict=True)) if self._names else self._signs @ losses
            )
        given = constraints_of(trial)
        constraints = grouped([given.get(name, 0.0) for name in self._problem.constraints])
        self._optimizer.observe([point], [(value, constraints)])

    def _is_matched(self, losses: Array) -> bool:
        """Whether an earlier result is as good in every objective."""
        if self._names:
            return bool((self._optimizer.front[1] <= losses).all(axis=1).any())
        best = self._optimizer.best_value
        return best is not None and bool(self._signs[0] * best <= losses[0])


def _is_same(a: Any, b: Any) -> bool:
    """Optuna stores every number as a float, which rounds a large integer. A choice may be NaN."""
    if a == b or not (isinstance(a, int | float) and isinstance(b, int | float)):
        return bool(a == b)
    return float(a) == float(b) or (math.isnan(a) and math.isnan(b))
