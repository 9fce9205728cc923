"""A study's row: reading it, locking it, and the rules that follow from its counters."""

import json
import logging
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, update

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import points, studies
from app.studies.errors import NotFound
from app.studies.points import RESULT, result_of
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result, meets, rank

log = logging.getLogger("cartopt")

NAME = "[A-Za-z0-9][A-Za-z0-9._-]{0,99}"

_NAMED = select(studies).where(studies.c.name == bindparam("name"))
_READ = Prepared(_NAMED)
_LOCK = Prepared(_NAMED.with_for_update(key_share=True))
_SAVE = Prepared(update(studies).where(studies.c.id == bindparam("study")))
_BEST = Prepared(select(*RESULT).where(points.c.id == bindparam("id")))


@dataclass
class Study:
    """The columns of `studies`, with the settings parsed and the best result looked up."""

    id: int
    name: str
    settings: Settings
    mode: str
    lease_seconds: float | None
    max_attempts: int
    max_evaluations: int | None
    target: float | None
    stop_reason: str | None
    stop_message: str | None
    iteration: int
    revision: int
    awaited: int
    open: int
    leased: int
    fresh: int
    handed_out: int
    evaluations: int
    failures: int
    longest_seconds: float
    best_id: int | None
    created_at: float
    finished_at: float | None
    best: Result | None

    @property
    def running(self) -> bool:
        return self.stop_reason is None

    @property
    def streams(self) -> bool:
        return self.mode == "stream"

    @property
    def config(self) -> dict[str, Any]:
        """The fields that the study was created with, and the defaults of the others."""
        own = ("max_evaluations", "target", "mode", "lease_seconds", "max_attempts")
        return self.settings.to_dict() | {field: getattr(self, field) for field in own}

    @property
    def turn_is_due(self) -> bool:
        enough = self.open + self.leased == 0 or (self.streams and self.fresh >= self.awaited)
        return self.running and enough

    @property
    def target_is_met(self) -> bool:
        return self.best is not None and meets(self.best, self.target, self.settings.direction)

    @property
    def budget_is_spent(self) -> bool:
        return self.max_evaluations is not None and self.evaluations >= self.max_evaluations

    def affordable(self, count: int) -> int:
        """How many of `count` new points the budget allows."""
        return count if self.max_evaluations is None else min(count, self.max_evaluations - self.handed_out)

    def consider(self, result: Result) -> bool:
        """Make a result the best if it is. Ties go to the lower id, whatever the order of the tells."""
        direction = self.settings.direction
        if not math.isfinite(result.value):
            return False
        if self.best and (rank(self.best, direction), self.best.id) < (rank(result, direction), result.id):
            return False
        self.best, self.best_id = result, result.id
        return True

    def finish(self, reason: str, message: str | None) -> None:
        self.stop_reason, self.stop_message, self.finished_at = reason, message, time.time()

    def finish_if_done(self) -> None:
        if self.running and self.target_is_met:
            self.finish("target", f"A feasible point reached the target of {self.target:g}.")
        elif self.running and self.budget_is_spent:
            self.finish("max_evaluations", f"The budget of {self.max_evaluations:,} evaluations is spent.")


def load(connection: Connection, name: str, *, lock: bool = False) -> Study:
    row = None
    if re.fullmatch(NAME, name):
        row = (_LOCK if lock else _READ).first(connection, {"name": name})
    if row is None:
        raise NotFound(f"name: there is no study {name[:100]!r}. Check the spelling, or create it first.")
    return from_row(connection, row)


def from_row(connection: Connection, row: Row[Any]) -> Study:
    best = _BEST.first(connection, {"id": row.best_id}) if row.best_id else None
    fields: dict[str, Any] = {"settings": _settings(row.settings), "best": best and result_of(best)}
    return Study(**row._asdict() | fields)


@contextmanager
def locked(database: Database, name: str) -> Iterator[tuple[Connection, Study]]:
    """A transaction in which nobody else changes the study. Changes to the `Study` are saved with it."""
    with database.write() as connection, saving(connection, name) as study:
        yield connection, study


@contextmanager
def saving(connection: Connection, name: str) -> Iterator[Study]:
    """`locked`, inside a transaction that has begun."""
    study = load(connection, name, lock=True)
    before = dict(vars(study))
    yield study
    study.finish_if_done()
    changes = {key: value for key, value in vars(study).items() if key != "best" and value != before[key]}
    if changes:
        _SAVE.run(connection, changes | {"study": study.id})
    if changes.get("stop_reason"):
        log.info("Study %s finished. %s", name, study.stop_message)


@lru_cache(maxsize=256)
def _settings(stored: str) -> Settings:
    return Settings.from_dict(json.loads(stored))
