"""An iteration's partition as it lies in two of the user's variables, and the level set's measure."""

import json
import math
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard.plots.results import outcome, variable
from app.studies import history
from app.studies.errors import Invalid
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.methods.partition_record import Record, read_record
from cartopt_core.problem.fields import LARGEST_REAL
from cartopt_core.problem.points import Array
from cartopt_core.problem.search_space import SearchSpace

MOST_CORNERS = 10_000


def view(connection: Connection, study: StoredStudy, number: int | None, x: int, y: int) -> dict[str, Any]:
    """The latest iteration if `number` is None. The same variable twice gives boxes that are intervals."""
    space = study.settings.search_space
    if not (0 <= x < len(space.free) and 0 <= y < len(space.free)):
        raise Invalid(f"x, y: the study searches {len(space.free)} variables. Count them from 0.")
    last = history.iteration(connection, study, study.iteration)
    row = last if number is None else history.iteration(connection, study, number)
    if row and not row.record and study.settings.method == "adaptive":
        # With many variables its frame is large, and is recorded only now and then.
        row = history.recorded_iteration(connection, study, row.iteration) or row
    record = read_record(json.loads(row.record)) if row and row.record else None
    batch = history.points_of_iteration(connection, study, row.iteration) if row else []
    best = history.points_with_ids(connection, study, [row.best_id] if row and row.best_id else [])
    start_box, _ = space.to_positions(np.array([space.start - space.radius, space.start + space.radius]))

    def located(rows: list[Evaluation]) -> list[dict[str, Any]]:
        return [
            outcome(result) | {"x": result.x[space.free[[x, y]]].tolist(), "told": bool(point.finished_at)}
            for point, result in zip(rows, map(study.result_of, rows), strict=True)
        ]

    return {
        "iteration": row.iteration if row else 0,
        "last": last.iteration if last else 0,
        "evaluations": row.evaluations if row else 0,
        "maximize": study.settings.direction == "maximize",
        "variables": [variable(study.settings.space, space.free[index]) for index in (x, y)],
        "start_box": start_box[:, space.free[[x, y]]].tolist(),
        "box_count": len(record.lower) if record else 0,
        "boxes": _boxes(space, record, [x, y]) if record and len(record.lower) else [],
        "low": located(history.points_with_ids(connection, study, record.low if record else [])),
        "high": located(history.points_with_ids(connection, study, record.high if record else [])),
        "face_tests": located([point for point in batch if point.kind == "face_test"]),
        "samples": located([point for point in batch if point.kind != "face_test"]),
        "best": located(best),
    }


def measures(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    found = history.some_measures(connection, study)
    return {"iterations": list(found), "log10": [measure / math.log(10) for measure in found.values()]}


def shadow(axes: Array, lower: Array, upper: Array) -> Array:
    """The corners, in order, of the polygon {axes @ z : lower <= z <= upper}, where `axes` has two rows.

    Each side of the box becomes two opposite sides of the polygon. Turned to point upwards and laid end to
    end by their angle, they go half the way round from the lowest corner, and reversed they go the rest.
    """
    sides = (axes * (upper - lower)).T
    sides[(sides[:, 1] < 0) | ((sides[:, 1] == 0) & (sides[:, 0] < 0))] *= -1
    sides = sides[np.argsort(np.arctan2(sides[:, 1] + 0.0, sides[:, 0]))]
    lowest = axes @ (lower / 2 + upper / 2) - sides.sum(axis=0) / 2
    return np.asarray(lowest + np.cumsum(np.vstack([sides, -sides]), axis=0))


def _boxes(space: SearchSpace, record: Record, pair: list[int]) -> list[list[list[float]]]:
    count = MOST_CORNERS // (2 * len(record.centre))
    boxes = zip(record.lower[:count], record.upper[:count], strict=True)
    with np.errstate(over="ignore", invalid="ignore"):
        corners = np.array([record.centre[pair] + shadow(record.axes[pair], *box) for box in boxes])
        warped = space.origin[pair] + space.scale[pair] * corners
        exact = np.where(space.log[space.free[pair]], 10 ** np.maximum(warped, -300), warped)
    polygons: list[list[list[float]]] = np.nan_to_num(exact).clip(-LARGEST_REAL, LARGEST_REAL).tolist()
    return polygons
