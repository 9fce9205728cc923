"""One point with what came of it, to read and to copy."""

import json
import math
from typing import NamedTuple

import numpy as np

from app.dashboard import goal
from app.dashboard.wording import exact
from app.studies.study import StoredStudy
from cartopt_core.insights import on_bounds
from cartopt_core.problem.outputs import Outputs
from cartopt_core.problem.parameters import Choice, Parameter, Value
from cartopt_core.study.results import Result


class Setting(NamedTuple):
    """A parameter with its value."""

    name: str
    value: Value
    low: float
    high: float
    place: float | None = None  # from 0 at the lower bound to 1 at the upper, if it has both
    remark: str = ""


class Design(NamedTuple):
    id: int
    parameters: list[Setting]
    objectives: list[tuple[str, float]]  # none unless it has a finite value
    margins: list[goal.Margin]
    outputs: dict[str, float | str]  # but for series, and those that are objectives

    @property
    def copies(self) -> dict[str, str]:
        """The point's text in each format that the page offers."""
        return {
            "JSON": json.dumps({one.name: one.value for one in self.parameters}, ensure_ascii=False),
            "text": "\n".join(f"{one.name} = {exact(one.value)}" for one in self.parameters),
        }

    @property
    def fields(self) -> dict[str, str]:
        """The point, as the form that queues one takes it."""
        return {f"parameter-{index}": exact(one.value) for index, one in enumerate(self.parameters)}


def of_result(study: StoredStudy, result: Result, outputs: Outputs) -> Design:
    pairs = zip(study.settings.space.parameters, result.x.tolist(), strict=True)
    at_bounds = on_bounds(study.settings.space, result.x)
    names = [objective.name for objective in goal.objectives(study)]
    objectives = list(zip(names, goal.values(result), strict=True)) if math.isfinite(result.value) else []
    is_objective = set(names).intersection(study.settings.goal.needed_outputs)
    return Design(
        result.id,
        [_setting(parameter, at, parameter.name in at_bounds) for parameter, at in pairs],
        objectives,
        goal.margins(study, result.x, result.constraints),
        {
            name: value
            for name, value in outputs.items()
            if not isinstance(value, list) and not (name in is_objective and objectives)
        },
    )


def of_best(study: StoredStudy) -> Design | None:
    """Under `noise`, with the means of its runs."""
    if study.best is None:
        return None
    estimate = study.findings.estimate
    return of_result(
        study, study.best, estimate.outputs if estimate else json.loads(study.best_outputs or "{}")
    )


def _setting(parameter: Parameter, coordinate: float, is_at_bound: bool) -> Setting:
    (low, high), axis = parameter.bounds, parameter.axis
    setting = Setting(parameter.name, parameter.value(coordinate), low, high)
    if not low <= coordinate <= high:
        return setting._replace(remark="outside its bounds")
    if low == high:
        return setting._replace(remark="fixed")
    if not axis.ordered:
        return setting
    place = None
    if isinstance(parameter, Choice):
        place = float(parameter.positions(np.array([coordinate]))[0]) / (len(parameter.choices) - 1)
    elif math.isfinite(low) and math.isfinite(high):
        start, at, end = (math.log(x) if axis.log else x / 2 for x in (low, coordinate, high))
        place = (at - start) / (end - start) if end > start else 0.5
    return setting._replace(place=place, remark="at its bound" if is_at_bound else "")
