"""Results: against the number of evaluations, and against the parameters."""

import bisect
import math
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from app.studies import history
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.problem.space import Space
from cartopt_core.study.results import Result, rank, violation

MOST_POINTS = 600
MOST_NUMBERS = 12_000  # points times variables


def progress(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """Results in the order that they came, and the steps by which the best has changed."""
    rows = _distinct(
        history.some_imports(connection, study, MOST_POINTS // 6),
        history.some_evaluations(connection, study, MOST_POINTS),
        history.improvements(connection, study),
    )
    told = sorted((row for row in rows if row.number), key=lambda row: row.number)
    times = [row.finished_at for row in told]

    def position(row: Evaluation) -> int:
        """An import stands after the results that came before it."""
        earlier = bisect.bisect(times, row.finished_at)
        return int(row.number or (told[earlier - 1].number if earlier else 0))

    direction = study.settings.direction
    found = [(position(row), study.result_of(row)) for row in sorted(rows, key=position)]
    steps: list[tuple[int, Result]] = []
    for at, result in found:
        is_better = not steps or rank(result, direction) < rank(steps[-1][1], direction)
        if is_better and math.isfinite(result.value):
            steps.append((at, result))
    return _goal(study) | {
        "evaluations": study.evaluations,
        "points": [outcome(result) | {"at": at} for at, result in found],
        "steps": [outcome(result) | {"at": at} for at, result in steps],
    }


def parameters(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """Results with the variables that are searched."""
    space = study.settings.space
    count = sample_size(study)
    rows = _distinct(
        history.some_imports(connection, study, count // 3),
        history.some_evaluations(connection, study, count),
        history.points_with_ids(connection, study, [study.best_id] if study.best_id else []),
    )
    results = sorted(map(study.result_of, rows), key=lambda result: rank(result, study.settings.direction))
    return _goal(study) | {
        "variables": [variable(space, index) for index in study.settings.search_space.free.tolist()],
        "points": [
            outcome(result) | {"x": result.x[study.settings.search_space.free].tolist()} for result in results
        ],
    }


def sample_size(study: StoredStudy) -> int:
    """How many results are drawn with their variables. The plot of progress draws no fewer."""
    return min(MOST_POINTS, MOST_NUMBERS // max(1, len(study.settings.search_space.free)))


def outcome(result: Result) -> dict[str, Any]:
    return {"id": result.id, "value": finite(result.value), "feasible": violation(result.constraints) == 0}


def variable(space: Space, index: int) -> dict[str, Any]:
    return {
        "name": space.names[index],
        "log": bool(space.log[index]),
        "integer": bool(space.integer[index]),
        "low": finite(space.low[index]),
        "high": finite(space.high[index]),
    }


def finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def _goal(study: StoredStudy) -> dict[str, Any]:
    return {
        "maximize": study.settings.direction == "maximize",
        "best": outcome(study.best) if study.best else None,
    }


def _distinct(*lists: Iterable[Evaluation]) -> list[Evaluation]:
    return list({row.id: row for rows in lists for row in rows}.values())
