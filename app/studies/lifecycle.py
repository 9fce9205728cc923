"""Create, stop, resume and delete a study."""

import itertools
import json
import secrets
import time
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete
from sqlalchemy.dialects import postgresql, sqlite

from app.db.database import Database
from app.db.tables import studies
from app.studies import observations, points
from app.studies.errors import Conflict, Invalid
from app.studies.observations import Observation
from app.studies.study import Study, load, locked, log, saving
from app.studies.turn import load_engine, save_snapshot, to_json, turn_if_due
from cartopt_core.problem.settings import Settings, SettingsError
from cartopt_core.study.results import Result

DEFAULTS = {"mode": "batch", "lease_seconds": None, "max_attempts": 3}
GOALS = ("max_evaluations", "target")  # only `resume` changes them
COUNTERS = "iteration revision awaited open leased fresh handed_out evaluations failures longest_seconds"


def settings_from(fields: dict[str, Any]) -> Settings:
    """The search settings among a study's fields."""
    try:
        settings = Settings.from_dict({key: value for key, value in fields.items() if key not in DEFAULTS})
    except SettingsError as error:
        raise Invalid(str(error)) from None
    if fields.get("mode") == "stream" and settings.face_tests == "sequential":
        raise Invalid('face_tests: "sequential" makes workers wait, so it needs mode "batch".')
    return settings


def create(
    database: Database, name: str | None, fields: dict[str, Any], known: Sequence[Observation] = ()
) -> tuple[Study, bool]:
    """Create a study, or find the same one under that name. Says whether it is new."""
    settings = settings_from(fields)
    results, _ = observations.usable(settings, known)
    first = dict(itertools.islice(results.items(), observations.piece_size(settings)))
    name = name or f"study-{secrets.token_hex(5)}"
    row = (
        {field: fields.get(field, default) for field, default in DEFAULTS.items()}
        | {field: getattr(settings, field) for field in GOALS}
        | dict.fromkeys(COUNTERS.split(), 0)
        | {"name": name, "created_at": time.time()}
        | {"settings": json.dumps(settings.to_dict() | dict.fromkeys(GOALS))}
    )
    dialect = sqlite if database.is_sqlite else postgresql
    insert = dialect.insert(studies).on_conflict_do_nothing()
    with database.write() as connection:
        is_new = connection.execute(insert, row, execution_options={"preserve_rowcount": True}).rowcount == 1
        with saving(connection, name) as study:
            if is_new:
                observations.add(connection, study, first)
                log.info("Study %s created", name)
            else:
                # Until a point is handed out, the creator may still be storing the rest, or was cut off.
                _check_same(connection, study, fields, results if study.handed_out else first)
    if len(first) < len(results) and not study.handed_out:
        study, _ = observations.add_in_pieces(database, study, results)
    return turn_if_due(database, study), is_new


def stop(database: Database, name: str) -> Study:
    with locked(database, name) as (_, study):
        if study.running:
            study.finish("stopped", "The study was stopped on request.")
    return study


def resume(database: Database, name: str, goals: dict[str, Any]) -> Study:
    """Go on, with the given `max_evaluations` and `target` in place of the old ones."""
    with locked(database, name) as (connection, study):
        study.max_evaluations = goals.get("max_evaluations", study.max_evaluations)
        study.target = goals.get("target", study.target)
        _check_goals(study)
        if not study.running:
            study.stop_reason = study.stop_message = study.finished_at = None
            engine = load_engine(connection, study)
            if engine and engine.stop_reason:
                engine.resume()
                study.awaited = 0
                save_snapshot(connection, study, to_json(engine.snapshot()))
            log.info("Study %s resumed", name)
    return turn_if_due(database, study)


def remove(database: Database, name: str) -> None:
    with database.write() as connection:
        study = load(connection, name, lock=True)
        connection.execute(delete(studies).where(studies.c.id == study.id))
    log.info("Study %s deleted", name)


def _check_same(
    connection: Connection, study: Study, fields: dict[str, Any], results: dict[bytes, Result]
) -> None:
    stored = study.config
    given = fields | settings_from(fields).to_dict()
    differing = [field for field in fields if field not in GOALS and given[field] != stored[field]]
    if sum(1 for _ in points.by_key(connection, study.id, list(results))) < len(results):
        differing.append("observations")
    if differing:
        raise Conflict(
            f"{', '.join(differing)}: study {study.name!r} exists with other values."
            " Give the same ones, or choose another name."
        )


def _check_goals(study: Study) -> None:
    if study.affordable(0) < 0 or (study.budget_is_spent and not study.running):
        raise Conflict(
            f"max_evaluations: {study.handed_out:,} points have been handed out."
            " Give a larger number, or null for no limit."
        )
    if study.target_is_met and not study.running:
        raise Conflict(f"target: {study.target:g} is already met. Give a better one, or null for none.")
