"""The front of a study with several objectives, and how it has grown."""

from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.dashboard import goal
from app.studies import fronts, history
from app.studies.study import StoredStudy
from cartopt_core.problem.parameters import TextChoice
from cartopt_core.study.front import signs
from cartopt_core.study.results import Result

MOST_POINTS = 400  # of the front, and of the other results
MOST_COLOURS = 8
MOST_STEPS = 60
REFERENCE = 1.1  # the hypervolume's corner, where the front spans 0 to 1 in each objective


def view(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """A point's `group` is the index of its choice of the parameter that `colouring` gives."""
    if not study.settings.has_front:
        return {"front": [], "others": []}
    every = fronts.load(connection, study).ids
    on_front = _results(connection, study, _thinned(study, every))
    rows = history.some_imports(connection, study, max(MOST_POINTS // 2, MOST_POINTS - study.evaluations))
    rows += history.some_evaluations(connection, study, MOST_POINTS)
    beaten = np.isin([row.id for row in rows], every, invert=True)
    others, column = map(study.result_of, compress(rows, beaten)), colouring(study)

    def point(result: Result) -> dict[str, Any]:
        group = 0 if column is None else int(result.x[column])
        return {
            "id": result.id,
            "values": result.values,
            "feasible": goal.is_feasible(result),
            "group": group,
        }

    return {
        "objectives": [objective._asdict() for objective in goal.objectives(study)],
        "best": study.best_id,
        "version": study.version,
        "front": list(map(point, on_front)),
        "others": [point(result) for result in others if result.values],
    }


def colouring(study: StoredStudy) -> int | None:
    """With two objectives, the first parameter that has a few texts as choices."""
    for column, parameter in enumerate(
        study.settings.variables if len(study.settings.objectives) == 2 else ()
    ):
        if isinstance(parameter, TextChoice) and 1 < len(parameter.choices) <= MOST_COLOURS:
            return column
    return None


def shown(connection: Connection, study: StoredStudy) -> list[int]:
    """The ids of the points of the front that are drawn."""
    return _thinned(study, fronts.load(connection, study).ids)


def growth(study: StoredStudy, found: list[tuple[int, Result]]) -> list[tuple[int, Result]]:
    """Some of the results, in order, each with the hypervolume up to it as a percentage of the last."""
    import moocore

    found = [(at, result) for at, result in found if result.values and goal.is_feasible(result)]
    if not found:
        return []
    halves = signs(study.settings) * [result.values for _, result in found] / 2  # differences cannot overflow
    front = halves[moocore.is_nondominated(halves)]
    spans = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(halves, axis=0))
    with np.errstate(over="ignore"):
        shares = ((halves - front.min(axis=0)) / np.maximum(spans, np.finfo(float).tiny)).clip(max=REFERENCE)
    ends = np.unique(np.linspace(0, len(found) - 1, MOST_STEPS).round().astype(int)).tolist()
    volumes = [moocore.hypervolume(shares[: end + 1], ref=[REFERENCE] * shares.shape[1]) for end in ends]
    return [
        (found[end][0], found[end][1]._replace(value=100 * volume / volumes[-1]))
        for end, volume in zip(ends, volumes, strict=True)
    ]


def _thinned(study: StoredStudy, ids: NDArray[np.int64]) -> list[int]:
    """Evenly from a front's ids, with its ends and its most balanced point."""
    kept = ids == study.best_id
    kept[np.linspace(0, len(ids) - 1, min(len(ids), MOST_POINTS)).round().astype(int)] = True
    return list(map(int, ids[kept]))


def _results(connection: Connection, study: StoredStudy, ids: list[int]) -> list[Result]:
    found = {row.id: study.result_of(row) for row in history.points_with_ids(connection, study, ids)}
    return [found[id] for id in ids if id in found]
