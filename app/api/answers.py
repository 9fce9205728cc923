"""What the API answers: strict JSON, in which an infinite number is a string."""

import json
import math
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from app.studies import changes, outcomes, rows
from app.studies.reading import Page
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.problem.outputs import Outputs
from cartopt_core.problem.points import Array
from cartopt_core.study.results import Result, violation, worst

Number = float | Literal["Infinity", "-Infinity"]
PointStatus = Literal["open", "leased", "done", "failed", "withdrawn"]
Output = Number | list[Number | None] | str | None


class Located(TypedDict):
    id: int
    x: list[float]
    params: dict[str, float | str]


class Uncertainty(TypedDict):
    standard_errors: dict[str, Number | None]
    correlations: dict[str, dict[str, float | None]]
    undetermined: list[str]


class Best(Located):
    """`values` is for several objectives, `uncertainty` for a fit by squares, and the rest for `noise`."""

    value: float
    constraints: list[Number]
    feasible: bool
    outputs: dict[str, Output]  # without long series
    values: NotRequired[list[float]]
    uncertainty: NotRequired[Uncertainty | None]
    standard_error: NotRequired[Number | None]
    interval: NotRequired[list[Number] | None]
    runs: NotRequired[int]


class Study(TypedDict):
    name: str
    status: Literal["running", "finished"]
    stop_reason: str | None
    stop_message: str | None
    iteration: int
    evaluations: int
    failures: int
    leased: int
    best: Best | None
    config: dict[str, Any]
    needed_outputs: list[str]
    advice: list[str]
    version: int
    created_at: str
    finished_at: str | None


class Studies(TypedDict):
    studies: list[Study]
    next: int | None


class Point(Located):
    kind: str
    iteration: int
    lease_expires_at: str | None
    seed: NotRequired[int | None]  # with `noise`


class ListedPoint(Point):
    status: PointStatus
    value: Number | None
    values: NotRequired[list[float] | None]  # with several objectives
    constraints: list[Number] | None
    feasible: bool | None  # null unless it has a result that counts
    outputs: dict[str, Output]
    ran_at: dict[str, float | str] | None
    error: str | None
    attempts: int
    worker: str | None
    created_at: str
    started_at: str | None
    finished_at: str | None


class Points(TypedDict):
    points: list[ListedPoint]
    next: int | None


class Asked(TypedDict):
    status: Literal["ready", "wait", "finished"]
    points: list[Point]
    retry_after: float | None


class Receipt(TypedDict):
    accepted: int
    duplicates: int
    study: Study
    warnings: NotRequired[list[str]]


class Imported(TypedDict):
    added: int
    known: int
    outside: int
    notes: list[str]
    study: Study


class Queued(TypedDict):
    ids: list[int]
    known: list[int]
    study: Study


class Withdrawn(TypedDict):
    ids: list[int]
    queued: list[int]
    study: Study


class Change(TypedDict):
    id: int
    kind: changes.Kind
    evaluations: int
    created_at: str
    fields: NotRequired[dict[str, dict[Literal["from", "to"], Any]]]
    kept: NotRequired[int]
    set_aside: NotRequired[int]
    ids: NotRequired[list[int]]
    known: NotRequired[list[int]]
    queued: NotRequired[list[int]]
    reason: NotRequired[str | None]


class Changes(TypedDict):
    changes: list[Change]
    next: int | None


class Extended(TypedDict):
    extended: list[int]
    lost: list[int]


class Released(TypedDict):
    released: list[int]
    lost: list[int]


class TrainingSet(TypedDict):
    points: list[list[float]]
    values: list[Number]
    low: list[bool]


class Box(TypedDict):
    lower: list[Number]
    upper: list[Number]


class LevelSet(TypedDict):
    boxes: list[Box]
    log_measure: Number | None
    previous_log_measure: Number | None


class State(TypedDict):
    """The engine, as it was when it drew the open batch."""

    method: str
    iteration: int
    variables: list[str]
    origin: list[float]
    scale: list[float]
    training_set: TrainingSet | None
    householder: NotRequired[list[list[float]] | None]
    frame: NotRequired[dict[str, Any] | None]
    level_set: LevelSet | None


class Condition(TypedDict):
    name: str
    low: NotRequired[float]
    high: NotRequired[float]
    choices: NotRequired[list[str]]


class Rule(TypedDict):
    text: str
    conditions: list[Condition]
    points: int  # runs that meet the conditions
    share: float  # of them that crashed, or are good


class Insights(TypedDict):
    importance: dict[str, float]
    failures: list[Rule]
    good: list[Rule]
    bounds: list[str]


class Health(TypedDict):
    status: Literal["ok"]
    version: str


def strict(data: Any) -> Any:
    """The same lists and dictionaries, with strings for the infinities."""
    if isinstance(data, dict):
        return {key: strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [strict(value) for value in data]
    if isinstance(data, float) and not math.isfinite(data):
        return "-Infinity" if data < 0 else "Infinity"
    return data


def of_study(one: StoredStudy) -> Study:
    return {
        "name": one.name,
        "status": "running" if one.running else "finished",
        "stop_reason": one.stop_reason,
        "stop_message": one.stop_message,
        "iteration": one.iteration,
        "evaluations": one.evaluations,
        "failures": one.failures,
        "leased": one.leased,
        "best": _best(one, one.best) if one.best else None,
        "config": one.config.to_dict(),
        "needed_outputs": one.settings.goal.needed_outputs,
        "advice": list(one.findings.advice),
        "version": one.version,
        "created_at": _time(one.created_at),
        "finished_at": _time_if_any(one.finished_at),
    }


def of_point(study: StoredStudy, row: Evaluation, lease_expires_at: float | None) -> Point:
    located: Any = _located(study, row.id, study.coordinates.unpack(row.x))
    point: Point = located | {
        "kind": row.kind,
        "iteration": row.iteration,
        "lease_expires_at": _time_if_any(lease_expires_at),
    }
    if study.settings.noise:
        point["seed"] = row.seed if row.kind == "observed" else rows.seed_of(study.settings, row)
    return point


def of_page(study: StoredStudy, page: Page) -> list[ListedPoint]:
    return [_listed_point(study, row, page.outputs.get(row.id, {})) for row in page.rows]


def of_change(change: changes.Change) -> Change:
    fields: Any = {"id": change.id, "kind": change.kind, "evaluations": change.evaluations}
    answer: Change = fields | {"created_at": _time(change.created_at)} | change.details
    return answer


def _best(study: StoredStudy, result: Result) -> Best:
    estimate, uncertainty = study.findings.estimate, study.findings.uncertainty
    outputs = estimate.outputs if estimate else json.loads(study.best_outputs or "{}")
    located: Any = _located(study, result.id, result.x)
    best: Best = located | {
        "value": result.value,
        "constraints": strict(result.constraints),
        "feasible": violation(result.constraints) == 0,
        "outputs": _strict_outputs(outputs),
    }
    if result.values:
        best["values"] = list(result.values)
    if study.settings.fit and study.settings.fit.loss == "squares":
        best["uncertainty"] = strict(uncertainty._asdict()) if uncertainty else None
    if estimate:
        best["standard_error"], best["interval"] = strict((estimate.standard_error, estimate.interval))
        best["runs"] = estimate.runs
    return best


def _listed_point(study: StoredStudy, row: Evaluation, outputs: Outputs) -> ListedPoint:
    """A result that does not count is shown as it was told."""
    value, values, constraints, feasible = None, None, None, None
    if row.score:
        result = study.result_of(row)
        value, values, constraints = result.value, list(result.values) or None, result.constraints
        feasible = math.isfinite(value) and violation(constraints) == 0
    elif not rows.is_pending(row):
        outcome = outcomes.outcome_of(study.coordinates, row, outputs)
        value = worst(study.settings.direction) if outcome.failed else outcome.value
        constraints = tuple(outcome.constraints)
    asked: Any = of_point(study, row, row.lease_expires_at)
    point: ListedPoint = asked | {
        "status": row.status,
        "value": strict(value),
        "constraints": strict(constraints),
        "feasible": feasible,
        "outputs": _strict_outputs(outputs),
        "ran_at": study.settings.space.params(study.coordinates.unpack(row.ran_at)) if row.ran_at else None,
        "error": row.error,
        "attempts": row.attempts,
        "worker": row.worker,
        "created_at": _time(row.created_at),
        "started_at": _time_if_any(row.started_at),
        "finished_at": _time_if_any(row.finished_at),
    }
    if study.settings.has_front:
        point["values"] = values
    return point


def _located(study: StoredStudy, id: int, x: Array) -> Located:
    space = study.settings.space
    return {"id": id, "x": space.listed(x), "params": space.params(x)}


def _strict_outputs(outputs: Outputs) -> dict[str, Output]:
    """NaN is null."""

    def number(value: Any) -> Any:
        return None if value != value else strict(value)

    return {
        name: [x if x - x == 0 else number(x) for x in value] if isinstance(value, list) else number(value)
        for name, value in outputs.items()
    }


@lru_cache(maxsize=64)  # the points of one ask share theirs
def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _time_if_any(seconds: float | None) -> str | None:
    return None if seconds is None else _time(seconds)
