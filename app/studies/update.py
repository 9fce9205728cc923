"""Change a study's fields. Every result stays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete

from app.db import tables
from app.db.database import Database
from app.studies import changes
from app.studies.config import LIMITS, Config
from app.studies.errors import Conflict, Invalid
from app.studies.lifecycle import check_budget
from app.studies.points import Coordinates
from app.studies.rescoring import Counts, Plan, rescore
from app.studies.study import StoredStudy, load
from app.studies.turn import resume_engine, try_turn
from cartopt_core.problem.parameters import Parameter, TextChoice
from cartopt_core.problem.settings import Settings


def update(database: Database, name: str, fields: dict[str, Any]) -> StoredStudy:
    """A change that is already made does nothing."""
    with database.read() as connection:
        seen = load(connection, name).config
    checked = seen.changed(fields)  # outside the lock, because checking requirements can take seconds

    def config_for(study: StoredStudy) -> Config:
        config = checked if study.config == seen else study.config.changed(fields)
        check_budget(replace(study, settings=config.settings))
        return config

    def plan(connection: Connection, study: StoredStudy) -> Plan | StoredStudy:
        config = config_for(study)
        limits = {limit: getattr(study.settings, limit) for limit in LIMITS}
        if replace(config.settings, **limits) != study.settings:
            return Plan(config.settings, _coordinates(study, config.settings))
        if config != study.config:
            before = study.config
            study.version += 1
            _apply(connection, study, before, config, {})
        return study

    def finish(connection: Connection, study: StoredStudy, switch: Callable[[], Counts]) -> StoredStudy:
        before, config = study.config, config_for(study)
        _coordinates(study, config.settings)  # a point may have been handed out meanwhile
        if _first_refusal(before.settings, config.settings):
            _forget_evaluations(connection, study)
        _apply(connection, study, before, config, switch()._asdict())
        return study

    return try_turn(database, rescore(database, name, plan, finish))


def _apply(
    connection: Connection, study: StoredStudy, before: Config, config: Config, counts: dict[str, int]
) -> None:
    old, new = before.to_dict(), config.to_dict()
    fields = {key: {"from": old[key], "to": new[key]} for key in config.differences(before)}
    study.config = config
    changes.record(connection, study, "update", {"fields": fields} | counts, before=before)
    if study.stop_reason not in (None, "stopped"):
        study.reopen()
        resume_engine(connection, study)


def _coordinates(study: StoredStudy, new: Settings) -> Coordinates:
    """How the stored points read under the new settings. Until a study has results, any change will do."""
    old = study.settings
    if 0 < new.constraints < old.constraints and study.arrivals:
        raise Conflict(
            f"constraints: the results have {old.constraints} values each, and it is not known which to keep."
            " Give more, or 0."
        )
    if refusal := _first_refusal(old, new):
        if study.arrivals or study.leased:
            raise Invalid(refusal)
        return Coordinates(len(new.variables))
    appended = new.variables[len(old.variables) :]
    starts = [each.snapped(np.array([each.coordinate("start", each.start)])).item() for each in appended]
    return Coordinates(len(new.variables), (*study.coordinates.earlier, *starts))


def _first_refusal(old: Settings, new: Settings) -> str | None:
    """Why points of the old parameters cannot be read as points of the new."""
    field = "x0" if new.x0 else "parameters"
    for index, before in enumerate(old.variables):
        if before.name not in new.space.names:
            return (
                f"{field}: {before.name!r} is missing, and the results have it. Keep it in its place, and"
                " give it equal bounds to fix it."
            )
        if new.space.names.index(before.name) != index:
            return f"{field}[{index}].name: must stay {before.name!r}. Append new parameters."
        if not _keeps_labels(before, new.variables[index]):
            return (
                f"{field}[{index}].choices: texts can only be appended to texts, because results hold their"
                " index. Keep those that there are, in their order."
            )
    for index, parameter in enumerate(new.variables):
        if index >= len(old.variables) and parameter.start is None:
            return f"{field}[{index}].start: give the value that {parameter.name!r} had in the runs so far."
    return None


def _keeps_labels(before: Parameter, after: Parameter) -> bool:
    if isinstance(before, TextChoice) and isinstance(after, TextChoice):
        return after.choices[: len(before.choices)] == before.choices
    return not isinstance(before, TextChoice) and not isinstance(after, TextChoice)


def _forget_evaluations(connection: Connection, study: StoredStudy) -> None:
    """Of a study in which none has a result or is with a worker."""
    for table in (tables.leases, tables.evaluations, tables.points):
        connection.execute(delete(table).where(table.c.study_id == study.id))
    study.open = study.handed_out = 0
