"""A study's row: reading it, locking it and saving it. Its rules are those of the core's `StudyState`."""

import json
import logging
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from sqlalchemy import Connection, Row, bindparam, select, update

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import evaluations, pack, studies, unpack
from app.studies.config import LIMITS, Config, Serving
from app.studies.errors import NotFound
from app.studies.points import Coordinates
from app.studies.rows import BRIEF_OUTPUTS, RESULT, Evaluation, result_of
from cartopt_core.problem.settings import Settings
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Result
from cartopt_core.study.state import StudyState

log = logging.getLogger("cartopt")

NAME = "[A-Za-z0-9][A-Za-z0-9._-]{0,99}"

_NAMED = select(studies).where(studies.c.name == bindparam("name"))
_READ = Prepared(_NAMED)
_LOCK = Prepared(_NAMED.with_for_update(key_share=True))
_SAVE = Prepared(update(studies).where(studies.c.id == bindparam("study")))
_BEST = Prepared(select(*RESULT, BRIEF_OUTPUTS).where(evaluations.c.id == bindparam("id")))


@dataclass(kw_only=True)
class StoredStudy(StudyState):
    """The columns of `studies`, with the settings read and the best result looked up."""

    id: int
    name: str
    coordinates: Coordinates
    lease_seconds: float | None
    max_attempts: int
    version: int
    scoring: int
    scorings: int
    iteration: int
    revision: int
    failures: int
    ever_failed: int
    longest_seconds: float
    created_at: float
    finished_at: float | None
    best_outputs: str | None  # as brief JSON

    @property
    def config(self) -> Config:
        serving = Serving(mode=self.mode, lease_seconds=self.lease_seconds, max_attempts=self.max_attempts)
        return Config(self.settings, serving)

    @config.setter
    def config(self, config: Config) -> None:
        self.settings = config.settings
        vars(self).update(vars(config.serving))

    @property
    def best_id(self) -> int | None:
        return self.best.id if self.best else None

    def result_of(self, row: Evaluation) -> Result:
        return result_of(self.coordinates, row)

    def count_failures(self, change: int) -> None:
        self.failures += change
        self.ever_failed += max(change, 0)

    def finish(self, reason: str, message: str | None) -> None:
        super().finish(reason, message)
        self.finished_at = time.time()

    def reopen(self) -> None:
        super().reopen()
        self.finished_at = None


# How the best result is got. A caller that neither shows it nor stores a value needs it only "for the rules".
# The same study, as this request saw it before, saves the query if the best has not changed since.
Best = Literal["read", "for the rules"] | StoredStudy


def load(connection: Connection, name: str, *, lock: bool = False, best: Best = "read") -> StoredStudy:
    row = None
    if re.fullmatch(NAME, name):
        row = (_LOCK if lock else _READ).first(connection, {"name": name})
    if row is None:
        raise NotFound(f"name: there is no study {name[:100]!r}. Check the spelling, or create it first.")
    return from_row(connection, row, best)


def from_row(connection: Connection, row: Row[Any], best: Best = "read") -> StoredStudy:
    columns = row._asdict()
    columns["settings"] = settings = _settings(columns["settings"], *(columns.pop(limit) for limit in LIMITS))
    earlier = columns.pop("earlier")
    coordinates = Coordinates(len(settings.variables), tuple(unpack(earlier).tolist()) if earlier else ())
    best_id = columns.pop("best_id")
    columns["findings"] = Findings.from_text(columns["findings"])
    study = StoredStudy(**columns, coordinates=coordinates, best_outputs=None)
    if not best_id or (best == "for the rules" and not study.rules_need_best):
        return study
    if isinstance(best, StoredStudy) and best.best and (best.best_id, best.scoring) == (best_id, row.scoring):
        study.best, study.best_outputs = study.as_reported(best.best), best.best_outputs
    elif found := _BEST.first(connection, {"id": best_id, "scoring": row.scoring}):
        study.best, study.best_outputs = study.as_reported(study.result_of(found)), found.brief
    return study


def look_up(connection: Connection, study: StoredStudy, id: int) -> Result:
    """The result of one of the study's evaluations."""
    [row] = _BEST.rows(connection, {"id": id, "scoring": study.scoring})
    return study.result_of(row)


def read_best_outputs(connection: Connection, study: StoredStudy) -> None:
    """After the best has changed."""
    best = study.best and _BEST.first(connection, {"id": study.best.id, "scoring": study.scoring})
    study.best_outputs = best.brief if best else None


def settings_columns(settings: Settings) -> dict[str, Any]:
    stored = settings.to_dict()
    return {limit: stored[limit] for limit in LIMITS} | {
        "settings": json.dumps(stored | dict.fromkeys(LIMITS))
    }


@contextmanager
def locked(database: Database, name: str, *, best: Best = "read") -> Iterator[tuple[Connection, StoredStudy]]:
    """A transaction in which nobody else changes the study. Changes to the object are saved with it."""
    with database.write() as connection, saving(connection, name, best=best) as study:
        yield connection, study


@contextmanager
def saving(connection: Connection, name: str, *, best: Best = "read") -> Iterator[StoredStudy]:
    """`locked`, inside a transaction that has begun."""
    study = load(connection, name, lock=True, best=best)
    before = dict(vars(study))
    yield study
    study.finish_if_done()
    changes = {
        key: value
        for key, value in vars(study).items()
        if value is not before[key] and key not in ("best", "best_outputs") and value != before[key]
    }
    if study.best is not before["best"]:
        changes["best_id"] = study.best_id
    if changes.pop("coordinates", None):
        changes["earlier"] = pack(study.coordinates.earlier)
    if "findings" in changes:
        changes["findings"] = study.findings.to_text()
    if "settings" in changes:
        changes |= settings_columns(study.settings)
    if changes:
        _SAVE.run(connection, changes | {"study": study.id})
    if changes.get("stop_reason"):
        log.info("Study %s finished. %s", name, study.stop_message)


@lru_cache(maxsize=256)
def _settings(stored: str, max_evaluations: int | None, target: float | None) -> Settings:
    return replace(Settings.from_stored(json.loads(stored)), max_evaluations=max_evaluations, target=target)
