"""An iteration's partition as it lies in two of the user's variables, and the level set's measure."""

import json
import math
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard.plots import axes
from app.dashboard.plots.results import heading, outcome
from app.studies import history
from app.studies.errors import Invalid
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.methods.partition_record import Record, read_record
from cartopt_core.problem.fields import LARGEST_REAL
from cartopt_core.problem.points import Array
from cartopt_core.problem.settings import Settings

MOST_CORNERS = 10_000


def first_pair(study: StoredStudy) -> tuple[int, int]:
    """The two searched variables that show boxes best: real ones, before whole numbers and choices."""
    space = study.settings.search_space
    free = space.free.tolist()
    best = sorted(range(len(free)), key=lambda j: (not space.ordered[free[j]], bool(space.integer[free[j]])))
    return min(best[:2]), max(best[:2])


def view(connection: Connection, study: StoredStudy, number: int | None, x: int, y: int) -> dict[str, Any]:
    """The latest iteration if `number` is None. The same variable twice gives boxes that are intervals."""
    space = study.settings.search_space
    if not (0 <= x < len(space.free) and 0 <= y < len(space.free)):
        raise Invalid(f"x, y: the study searches {len(space.free)} variables. Count them from 0.")
    columns = space.free[[x, y]]
    pair = [study.settings.variables[index] for index in columns.tolist()]
    last = history.iteration(connection, study, study.iteration)
    row = last if number is None else history.iteration(connection, study, number)
    is_latest = row == last
    if row and not row.record and study.settings.method == "adaptive":
        # With many variables its frame is large, and is recorded only now and then.
        row = history.recorded_iteration(connection, study, row.iteration) or row
    record = read_record(json.loads(row.record)) if row and row.record else None
    batch = history.points_of_iteration(connection, study, row.iteration) if row else []
    best_id = study.best_id if is_latest else row and row.best_id
    best = history.points_with_ids(connection, study, [best_id] if best_id else [])
    first = history.iteration(connection, study, 0)
    start_box, _ = space.to_positions(np.array([space.start - space.radius, space.start + space.radius]))

    def located(rows: list[Evaluation]) -> list[dict[str, Any]]:
        results = list(map(study.result_of, rows))
        places = axes.places(pair, [result.x[columns] for result in results])
        return [
            outcome(result) | {"x": place, "told": bool(point.score)}
            for point, result, place in zip(rows, results, places, strict=True)
        ]

    return heading(study) | {
        "iteration": row.iteration if row else 0,
        "first": first.iteration if first else 0,
        "last": last.iteration if last else 0,
        "evaluations": row.evaluations if row else 0,
        "variables": list(map(axes.variable, pair)),
        "start_box": axes.places(pair, list(study.settings.space.coordinates(start_box)[:, columns])),
        "box_count": len(record.lower) if record else 0,
        "boxes": _boxes(study.settings, record, [x, y]) if record and len(record.lower) else [],
        "low": located(history.points_with_ids(connection, study, record.low if record else [])),
        "high": located(history.points_with_ids(connection, study, record.high if record else [])),
        "face_tests": located([point for point in batch if point.kind == "face_test"]),
        "samples": located([point for point in batch if point.kind != "face_test"]),
        "best": located(best),
    }


def measures(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    found = history.some_measures(connection, study)
    return {"iterations": list(found), "log10": [measure / math.log(10) for measure in found.values()]}


def shadow(frame: Array, lower: Array, upper: Array) -> Array:
    """The corners, in order, of the polygon {frame @ z : lower <= z <= upper}, where `frame` has two rows.

    Each side of the box becomes two opposite sides of the polygon. Turned to point upwards and laid end to
    end by their angle, they go half the way round from the lowest corner, and reversed they go the rest.
    """
    sides = (frame * (upper - lower)).T
    sides[(sides[:, 1] < 0) | ((sides[:, 1] == 0) & (sides[:, 0] < 0))] *= -1
    sides = sides[np.argsort(np.arctan2(sides[:, 1] + 0.0, sides[:, 0]))]
    lowest = frame @ (lower / 2 + upper / 2) - sides.sum(axis=0) / 2
    return np.asarray(lowest + np.cumsum(np.vstack([sides, -sides]), axis=0))


def _boxes(settings: Settings, record: Record, pair: list[int]) -> list[list[list[float]]]:
    space = settings.search_space
    columns = space.free[pair].tolist()
    count = MOST_CORNERS // (2 * len(record.centre))
    boxes = zip(record.lower[:count], record.upper[:count], strict=True)
    with np.errstate(over="ignore", invalid="ignore"):
        corners = np.array([record.centre[pair] + shadow(record.axes[pair], *box) for box in boxes])
        warped = space.origin[pair] + space.scale[pair] * corners
        exact = np.where(space.log[columns], 10 ** np.maximum(warped, -300), warped)
        for axis, column in enumerate(columns):
            exact[..., axis] = axes.places_of_positions(settings.variables[column], exact[..., axis])
    polygons: list[list[list[float]]] = np.nan_to_num(exact).clip(-LARGEST_REAL, LARGEST_REAL).tolist()
    return polygons
