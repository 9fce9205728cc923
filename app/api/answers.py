"""What the API answers: strict JSON, in which an infinite number is a string."""

import math
from datetime import UTC, datetime
from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from app.db.tables import unpack
from app.studies import points, study
from app.studies.points import PointRow
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import violation, worst

Number = float | Literal["Infinity", "-Infinity"]
PointStatus = Literal["open", "leased", "done", "failed"]


class Located(TypedDict):
    id: int
    x: list[float]
    params: dict[str, float]


class Best(Located):
    value: float
    constraints: list[Number]
    feasible: bool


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
    created_at: str
    finished_at: str | None


class Studies(TypedDict):
    studies: list[Study]
    next: int | None


class Point(Located):
    kind: str
    iteration: int
    lease_expires_at: str | None


class ListedPoint(Point):
    status: PointStatus
    value: Number | None
    constraints: list[Number] | None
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


def of_study(one: study.Study) -> Study:
    best: Best | None = None
    if one.best:
        best = {
            **_located(one.settings, one.best.id, one.best.x),
            "value": one.best.value,
            "constraints": strict(one.best.constraints),
            "feasible": violation(one.best.constraints) == 0,
        }
    return {
        "name": one.name,
        "status": "running" if one.running else "finished",
        "stop_reason": one.stop_reason,
        "stop_message": one.stop_message,
        "iteration": one.iteration,
        "evaluations": one.evaluations,
        "failures": one.failures,
        "leased": one.leased,
        "best": best,
        "config": one.config,
        "created_at": _time(one.created_at),
        "finished_at": _time_if_any(one.finished_at),
    }


def of_point(settings: Settings, row: PointRow, lease_expires_at: float | None) -> Point:
    return {
        **_located(settings, row.id, unpack(row.x)),
        "kind": row.kind,
        "iteration": row.iteration,
        "lease_expires_at": _time_if_any(lease_expires_at),
    }


def of_listed_point(settings: Settings, row: PointRow) -> ListedPoint:
    value, constraints = None, None
    if points.is_finished(row):
        value, *constraints = strict(
            unpack(row.result).tolist() if row.result else [worst(settings.direction)]
        )
    return {
        **of_point(settings, row, row.lease_expires_at),
        "status": row.status,
        "value": value,
        "constraints": constraints,
        "error": row.error,
        "attempts": row.attempts,
        "worker": row.worker,
        "created_at": _time(row.created_at),
        "started_at": _time_if_any(row.started_at),
        "finished_at": _time_if_any(row.finished_at),
    }


def _located(settings: Settings, id: int, x: Array) -> Located:
    params = points.named(settings.space, x)
    return {"id": id, "x": list(params.values()), "params": params}


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _time_if_any(seconds: float | None) -> str | None:
    return None if seconds is None else _time(seconds)
