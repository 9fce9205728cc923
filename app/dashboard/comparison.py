"""Studies side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.dashboard import design, glance, goal, study_page
from app.dashboard.plots import front, results
from app.dashboard.wording import rounded, setting
from app.studies.study import StoredStudy

MOST_STUDIES = 8
MOST_OUTPUTS = 50


class Line(NamedTuple):
    name: str
    cells: list[str]  # one for each study


def context(studies: Sequence[StoredStudy], now: float) -> dict[str, Any]:
    designs = [design.of_best(study) for study in studies]
    by_goal: dict[tuple[goal.Objective, ...], list[str]] = {}
    for study in studies:
        by_goal.setdefault(tuple(goal.objectives(study)), []).append(study.name)
    results_of = [{**one.outputs, **dict(one.objectives)} if one else {} for one in designs]
    objectives = dict.fromkeys(one.name for study in studies for one in goal.objectives(study))
    outputs = _lines([{name: rounded(value) for name, value in own.items()} for own in results_of])
    parameters = [{p.name: rounded(p.value) for p in one.parameters} if one else {} for one in designs]
    return {
        "studies": studies,
        "layout": study_page.layout(*studies),
        "stamp": " ".join(study_page.stamps(study, now)["results"] for study in studies),
        "statuses": list(map(glance.status, studies)),
        "goals": list(map(goal.sentence, studies)),
        "infeasible": [bool(study.best) and not goal.is_feasible(study.best) for study in studies],
        "by_goal": by_goal,
        "objectives": [line for line in outputs if line.name in objectives],
        "groups": {
            "Best parameters": _lines(parameters),
            "Their outputs": [line for line in outputs if line.name not in objectives][:MOST_OUTPUTS],
            "Settings that differ": [
                line for line in _lines(list(map(_settings, studies))) if len(set(line.cells)) > 1
            ],
        },
    }


def progress(connection: Connection, studies: Sequence[StoredStudy]) -> dict[str, Any]:
    """For each study its front, or the steps by which its best has changed."""
    return {
        "studies": [
            (front.view if study.settings.has_front else results.progress)(connection, study)
            | {"name": study.name, "points": [], "others": []}
            for study in studies
        ]
    }


def _settings(study: StoredStudy) -> dict[str, str]:
    fields = study.config.to_dict()
    parameters = {f"parameter {one['name']}": one for one in fields.pop("parameters") or ()}
    return {key: setting(value) for key, value in (fields | parameters).items() if value is not None}


def _lines(columns: list[dict[str, str]]) -> list[Line]:
    names = dict.fromkeys(name for column in columns for name in column)
    return [Line(name, [column.get(name, "") for column in columns]) for name in names]
