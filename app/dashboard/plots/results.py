"""Results: against the number of evaluations, against the parameters, and one output against another."""

import bisect
import math
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from app.dashboard import goal, table
from app.dashboard.plots import axes, front
from app.studies import changes, history, listing
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.study.results import Result

MOST_POINTS = 600
MOST_NUMBERS = 12_000  # points times variables
MOST_UPDATES = 20


def progress(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """Results in the order that they came, and the steps by which the best has changed.

    Under `noise` the steps are the estimate's. With several objectives they are the hypervolume's.
    """
    found = _in_order(connection, study)
    latest = changes.latest(connection, study, MOST_UPDATES) if study.version else []
    data = heading(study) | {
        "evaluations": study.evaluations,
        "points": _placed(found),
        "updates": [change.evaluations for change in latest if change.kind == "update"],
    }
    if study.settings.has_front:
        steps = _placed(front.growth(study, found))
        best = steps[-1] if steps else None
        return data | {
            "objective": "Hypervolume, %",
            "maximize": True,
            "best": best,
            "points": [],
            "steps": steps,
        }
    if study.settings.noise:
        return data | _estimates(connection, study)
    return data | {"steps": _placed(_improving(study, found))}


def _in_order(connection: Connection, study: StoredStudy) -> list[tuple[int, Result]]:
    """A sample of the results, each with the number of evaluations at which it came."""
    rows = _distinct(
        history.some_imports(connection, study, max(MOST_POINTS // 6, MOST_POINTS - study.evaluations)),
        history.some_evaluations(connection, study, MOST_POINTS),
        history.improvements(connection, study),
        history.points_with_ids(connection, study, front.shown(connection, study)),
    )
    told = sorted((row for row in rows if row.number), key=lambda row: row.number)
    times = [row.finished_at for row in told]

    def position(row: Evaluation) -> int:
        """An import stands after the results that came before it."""
        earlier = bisect.bisect(times, row.finished_at)
        return int(row.number or (told[earlier - 1].number if earlier else 0))

    return [(position(row), study.result_of(row)) for row in sorted(rows, key=position)]


def _improving(study: StoredStudy, found: list[tuple[int, Result]]) -> list[tuple[int, Result]]:
    steps: list[tuple[int, Result]] = []
    for at, result in found:
        if math.isfinite(result.value) and (not steps or study.place(result) < study.place(steps[-1][1])):
            steps.append((at, result))
    return steps


def _estimates(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    estimate = study.findings.estimate
    if estimate is None or study.best is None:
        return {"steps": []}
    earlier = [
        {"at": at, "value": value, "feasible": True}
        for at, value in history.some_estimates(connection, study)
        if math.isfinite(value)
    ]
    interval = estimate.interval if estimate.interval and all(map(math.isfinite, estimate.interval)) else []
    return {"steps": earlier + _placed([(study.evaluations, study.best)]), "interval": interval}


def _placed(found: list[tuple[int, Result]]) -> list[dict[str, Any]]:
    return [outcome(result) | {"at": at} for at, result in found]


def parameters(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """Results with the variables that are searched, the best first."""
    free = study.settings.search_space.free
    searched = [study.settings.variables[index] for index in free.tolist()]
    results = sorted(map(study.result_of, _sample(connection, study, sample_size(study))), key=study.place)
    places = axes.places(searched, [result.x[free] for result in results])
    return heading(study) | {
        "variables": list(map(axes.variable, searched)),
        "other_objectives": [objective.name for objective in goal.objectives(study)[1:]],
        "points": [
            outcome(result) | {"x": x, "other_values": result.values[1:]}
            for result, x in zip(results, places, strict=True)
        ],
    }


def outputs(connection: Connection, study: StoredStudy) -> dict[str, Any]:
    """Results as rows of the table, with what is known about its columns."""
    ids = sorted(row.id for row in _sample(connection, study, MOST_POINTS))
    listed = listing.with_ids(connection, study, ids)
    stride = math.ceil(len(listed) / table.rows_that_fit(study, listed))
    kept = [row for index, row in enumerate(listed) if index % stride == 0 or row.id == study.best_id]
    return table.of_rows(connection, study, kept) | {
        "variables": list(map(axes.variable, study.settings.variables)),
        "limits": goal.limits(study),
    }


def sample_size(study: StoredStudy) -> int:
    """How many results are drawn with their variables. The plot of progress draws no fewer."""
    return min(MOST_POINTS, MOST_NUMBERS // max(1, len(study.settings.search_space.free)))


def outcome(result: Result) -> dict[str, Any]:
    return {"id": result.id, "value": axes.finite(result.value), "feasible": goal.is_feasible(result)}


def heading(study: StoredStudy) -> dict[str, Any]:
    """What `value` stands for, and the best."""
    first = goal.objectives(study)[0]
    return {"objective": first.name, "maximize": first.maximize, "best": study.best and outcome(study.best)}


def _sample(connection: Connection, study: StoredStudy, count: int) -> list[Evaluation]:
    return _distinct(
        history.some_imports(connection, study, max(count // 3, count - study.evaluations)),
        history.some_evaluations(connection, study, count),
        history.points_with_ids(connection, study, [study.best_id] if study.best_id else []),
    )


def _distinct(*lists: Iterable[Evaluation]) -> list[Evaluation]:
    return list({row.id: row for rows in lists for row in rows}.values())
