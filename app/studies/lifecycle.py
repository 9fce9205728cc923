"""Create, stop, resume and delete a study."""

import secrets
import time
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete
from sqlalchemy.dialects import postgresql, sqlite

from app.db.database import Database
from app.db.tables import studies
from app.studies import changes, evaluations, observations
from app.studies.config import LIMITS, Config
from app.studies.errors import Conflict, Invalid
from app.studies.observations import Checked, Observation
from app.studies.study import StoredStudy, load, locked, log, saving, settings_columns
from app.studies.turn import resume_engine, try_turn, turn_if_due
from cartopt_core.problem.fields import SettingsError

COUNTERS = "iteration revision awaited open leased fresh handed_out evaluations failures longest_seconds"


def create(
    database: Database, name: str | None, fields: dict[str, Any], known: Sequence[Observation] = ()
) -> tuple[StoredStudy, bool]:
    """Create a study, or find the same one under that name. Says whether it is new."""
    config = Config.from_dict(fields)
    pieces, _ = observations.checked_pieces(config.settings, known)
    name = name or f"study-{secrets.token_hex(5)}"
    row = settings_columns(config.settings) | vars(config.serving) | dict.fromkeys(COUNTERS.split(), 0)
    insert = (sqlite if database.is_sqlite else postgresql).insert(studies).on_conflict_do_nothing()
    insert = insert.values(row | {"name": name, "created_at": time.time()})
    with database.write() as connection:
        is_new = connection.execute(insert, execution_options={"preserve_rowcount": True}).rowcount == 1
        with saving(connection, name) as study:
            # Until a point is handed out, the creator may still be storing the rest, or was cut off.
            is_young = not study.handed_out and not study.version
            if is_new:
                observations.add(connection, study, pieces[0] if pieces else [])
                log.info("Study %s created", name)
            else:
                _check_same(connection, study, config, fields, pieces[:1] if is_young else pieces)
    if is_young:
        study, _ = observations.add_pieces(database, study, pieces[1:])
    return turn_if_due(database, study), is_new


def stop(database: Database, name: str) -> StoredStudy:
    with locked(database, name) as (_, study):
        if study.running:
            study.finish("stopped", "The study was stopped on request.")
    return try_turn(database, study)


def resume(database: Database, name: str, limits: dict[str, Any]) -> StoredStudy:
    """Go on, with the given `max_evaluations` and `target` in place of the old ones."""
    with locked(database, name) as (connection, study):
        try:
            study.settings = study.settings.with_limits(limits)
        except SettingsError as error:
            raise Invalid(str(error)) from None
        check_budget(study, must_have_room=not study.running)
        if not study.running:
            if study.target_is_met:
                target = study.settings.target
                raise Conflict(f"target: {target:g} is already met. Give a better one, or null for none.")
            study.reopen()
            resume_engine(connection, study)
            log.info("Study %s resumed", name)
    return turn_if_due(database, study)


def remove(database: Database, name: str) -> None:
    with database.write() as connection:
        study = load(connection, name, lock=True)
        connection.execute(delete(studies).where(studies.c.id == study.id))
    log.info("Study %s deleted", name)


def check_budget(study: StoredStudy, must_have_room: bool = False) -> None:
    budget = study.settings.max_evaluations
    if (budget is not None and budget < study.handed_out) or (must_have_room and study.budget_is_spent):
        raise Conflict(
            f"max_evaluations: {study.handed_out:,} points have been handed out."
            " Give a larger number, or null for no limit."
        )


def _check_same(
    connection: Connection,
    study: StoredStudy,
    config: Config,
    fields: dict[str, Any],
    pieces: list[list[Checked]],
) -> None:
    """The fields that were given must be those of the study, as it is or as it once was."""

    def differing(version: Config) -> list[str]:
        return [key for key in config.differences(version) if key in fields and key not in LIMITS]

    keys = differing(study.config)
    if keys and not all(map(differing, changes.earlier_configs(connection, study))):
        return
    for piece in [] if keys or study.version else pieces:
        wanted = list({result.point_key for result in piece})
        if len(evaluations.latest_at(connection, study, wanted)) < len(wanted):
            keys = ["observations"]
    if keys:
        raise Conflict(
            f"{', '.join(keys)}: study {study.name!r} exists with other values."
            " Give the same ones, change the study, or choose another name."
        )
