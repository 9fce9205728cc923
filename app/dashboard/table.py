"""Evaluations as rows of a table: the objectives, the parameters and every output but series."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard import goal
from app.dashboard.wording import number
from app.studies import fronts, listing, outcomes, rows
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.problem.outputs import MOST_NAMES, NO_OUTPUTS, Outputs
from cartopt_core.study.results import Result

MOST_ROWS = 2000  # of one answer
MOST_CELLS = 100_000

Cell = float | str | None


def page(
    connection: Connection, study: StoredStudy, order: listing.Order, after: int, count: int
) -> dict[str, Any]:
    """It has fewer than `count` rows if they are wide. `next` is what to pass as `after`."""
    ids = listing.ids_in_order(connection, study, order, after, count + 1)
    found = listing.with_ids(connection, study, ids[:count])
    shown = found[: rows_that_fit(study, found)]
    has_more = len(ids) > count or len(shown) < len(found)
    return of_rows(connection, study, shown) | {"next": shown[-1].id if shown and has_more else None}


def rows_that_fit(study: StoredStudy, listed: Sequence[Evaluation]) -> int:
    """The best result shows how many outputs there are. A row's `output_size` counts its series in full."""
    widest = min(MOST_NAMES, max((row.output_size for row in listed), default=0))
    if study.best_outputs:
        widest = len(json.loads(study.best_outputs))
    return MOST_CELLS // (len(study.settings.variables) + widest)


def of_rows(connection: Connection, study: StoredStudy, listed: Sequence[Evaluation]) -> dict[str, Any]:
    """A row's `place` orders it by its score, and is null if it has no finite one."""
    named = listing.brief_outputs(connection, listed)
    results = [result_of(study, row) for row in listed]
    objectives = [objective.name for objective in goal.objectives(study)]
    cells = [_cells(study, objectives, result, named.get(result.id, NO_OUTPUTS)) for result in results]
    given = dict.fromkeys(name for own in cells for name in own)
    needed = [name for name in study.settings.goal.needed_outputs if name in given]
    columns = list(dict.fromkeys([*objectives, *study.settings.space.names, *needed, *given]))
    ids = np.array([row.id for row in listed], int)
    return {
        "columns": columns,
        "best": study.best_id,
        "front": ids[np.isin(ids, fronts.load(connection, study).ids)].tolist(),
        "rows": [
            {
                "id": row.id,
                "state": state(study, row, result),
                "place": _place(study, result) if row.score else None,
                "cells": [own.get(name) for name in columns],
            }
            for row, result, own in zip(listed, results, cells, strict=True)
        ],
    }


def result_of(study: StoredStudy, row: Evaluation) -> Result:
    """One that does not count is as it was told."""
    result = study.result_of(row)
    if row.score or rows.is_pending(row) or study.settings.goal.gives_value:
        return result
    told = outcomes.outcome_of(study.coordinates, row, NO_OUTPUTS)
    constraints = tuple(told.constraints) if len(told.constraints) == study.settings.constraints else ()
    return result._replace(value=math.nan if told.value is None else told.value, constraints=constraints)


def state(study: StoredStudy, row: Evaluation, result: Result) -> str:
    if row.status == "open":
        return "queued" if row.kind == "queued" else "waiting"
    if row.status != "done":
        return "running" if row.status == "leased" else str(row.status)
    if not row.score:
        return "set aside"
    if not math.isfinite(result.value):
        return "failed"
    return "done" if goal.is_feasible(result) else "infeasible"


def _place(study: StoredStudy, result: Result) -> list[float] | None:
    violation, loss, _ = study.place(result)
    return [min(violation, 1e308), loss] if math.isfinite(loss) else None


def _cells(study: StoredStudy, objectives: list[str], result: Result, outputs: Outputs) -> dict[str, Cell]:
    cells: dict[str, Any] = study.settings.space.params(result.x)
    if math.isfinite(result.value):
        cells = dict(zip(objectives, goal.values(result), strict=True)) | cells
    cells |= zip(goal.constraint_names(study), result.constraints, strict=False)
    taken = {*cells, *objectives}.difference(study.settings.goal.needed_outputs) | {"id"}
    for name, value in outputs.items():
        if not isinstance(value, list):
            cells[f"outputs.{name}" if name in taken else name] = value
    return {name: x if isinstance(x, str) or math.isfinite(x) else number(x) for name, x in cells.items()}
