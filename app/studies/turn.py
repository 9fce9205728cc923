"""Driving the engine. Its work is done outside any transaction, so that it holds up no other request."""

import json
import secrets
import threading
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select, text, update

from app.db import tables
from app.db.database import Database, Unavailable
from app.db.prepared import Prepared
from app.db.tables import iterations, snapshots
from app.studies import points
from app.studies.errors import NotFound
from app.studies.points import PointRow
from app.studies.study import Study, load, locked, log
from cartopt_core.search.engine import Engine
from cartopt_core.study.results import Proposal, Recall, Result

FEW_POINTS = 500  # which any query plan gets through quickly

_SNAPSHOT = Prepared(select(snapshots.c.engine).where(snapshots.c.study_id == bindparam("study")))
_SAVE_SNAPSHOT = Prepared(update(snapshots).where(snapshots.c.study_id == bindparam("study")))
_FRESH = Prepared(
    select(*points.RESULT, tables.points.c.status)
    .where(points.IN_STUDY, text("fresh"))
    .order_by(tables.points.c.id)
)
# A point that was given up may have got its value during the turn: that value is still fresh.
_SEEN = Prepared(
    update(tables.points)
    .where(tables.points.c.id.in_(bindparam("ids", expanding=True)))
    .where(tables.points.c.status == bindparam("seen_as"))
    .values(fresh=False)
)
_FORGET_ITERATION = Prepared(
    delete(iterations).where(
        iterations.c.study_id == bindparam("study"), iterations.c.iteration == bindparam("iteration")
    )
)
_ADD_ITERATION = Prepared(insert(iterations))

# The turns under way in this process. This only saves work: `Study.revision` decides whose turn counts.
_turning: set[tuple[Database, int]] = set()
_turning_lock = threading.Lock()


def turn_if_due(database: Database, study: Study) -> Study:
    """Give the engine the new results and store its next batch. Returns the study as it then is."""
    with _turning_lock:
        if not study.turn_is_due or (database, study.id) in _turning:
            return study
        _turning.add((database, study.id))
    try:
        return _turn(database, study)
    finally:
        _turning.remove((database, study.id))


def try_turn(database: Database, study: Study) -> Study:
    """`turn_if_due`, for a request that has done its own work. Only an ask fails with the turn."""
    try:
        return turn_if_due(database, study)
    except (Unavailable, NotFound):
        pass
    except Exception:
        log.exception("Study %s could not draw its next points", study.name)
    return study


def draw_more(database: Database, study: Study, count: int) -> list[Proposal]:
    """Further points from the current level set, for a streaming study."""
    with database.read() as connection:
        engine = load_engine(connection, study)
    if engine is None:
        return []
    return engine.draw(count, _recall(database, study, unused=True), secrets.randbits(53))


def load_engine(connection: Connection, study: Study) -> Engine | None:
    """The stored engine, or None before the first batch is drawn."""
    stored = _SNAPSHOT.first(connection, {"study": study.id})
    return Engine.from_snapshot(study.settings, json.loads(stored.engine)) if stored else None


def save_snapshot(connection: Connection, study: Study, snapshot: str) -> None:
    if not _SAVE_SNAPSHOT.run(connection, {"study": study.id, "engine": snapshot}):
        connection.execute(insert(snapshots), {"study_id": study.id, "engine": snapshot})
    study.revision += 1


def to_json(data: dict[str, Any]) -> str:
    return json.dumps(data, allow_nan=False, separators=(",", ":"))


def _turn(database: Database, seen: Study) -> Study:
    with database.read() as connection:
        engine = load_engine(connection, seen) or Engine(seen.settings)
        fresh = _FRESH.rows(connection, {"study": seen.id})
        study = load(connection, seen.name)
    if _is_overtaken(seen, study):
        return study  # and what was just read need not belong together
    batch = engine.turn([points.result_of(row) for row in fresh], _recall(database, seen, unused=False))
    snapshot, record = to_json(engine.snapshot()), engine.record()

    with locked(database, seen.name) as (connection, study):
        if _is_overtaken(seen, study):
            return study
        save_snapshot(connection, study, snapshot)
        _mark_seen(connection, study, fresh)
        if study.open:
            study.open -= points.discard_unused(connection, study.id)
        study.iteration = engine.iteration
        study.open += points.add_proposals(connection, study.id, study.iteration, batch)
        study.awaited = max(len(batch), study.settings.batch_size)
        if engine.stop_reason:
            study.finish(engine.stop_reason, engine.stop_message)
        else:
            _add_iteration(connection, study, record)
    if _has_outgrown_statistics(study, len(fresh)):
        database.refresh_statistics()
    return study


def _has_outgrown_statistics(study: Study, results: int) -> bool:
    """It has doubled, or had an import. A planner that takes it for tiny would scan it in each request."""
    size = study.settings.batch_size
    has_doubled = study.iteration.bit_count() == 1 and study.iteration * size >= FEW_POINTS
    return has_doubled or results >= FEW_POINTS + 2 * size


def _is_overtaken(seen: Study, study: Study) -> bool:
    return (study.id, study.revision) != (seen.id, seen.revision) or not study.running


def _recall(database: Database, study: Study, *, unused: bool) -> Recall:
    """`unused` says whether points that nobody was given count as known. A turn discards those."""

    def recall(keys: Sequence[bytes]) -> dict[bytes, Result | None]:
        with database.read() as connection:
            return {
                key: points.result_of(row) if points.is_finished(row) else None
                for key, row in points.by_key(connection, study.id, keys)
                if unused or not points.is_unused(row)
            }

    return recall


def _mark_seen(connection: Connection, study: Study, rows: Sequence[PointRow]) -> None:
    for status in ("done", "failed"):
        for ids in points.chunks([row.id for row in rows if row.status == status]):
            study.fresh -= _SEEN.run(connection, {"ids": ids, "seen_as": status})


def _add_iteration(connection: Connection, study: Study, record: dict[str, Any] | None) -> None:
    _FORGET_ITERATION.run(connection, {"study": study.id, "iteration": study.iteration})
    _ADD_ITERATION.run(
        connection,
        {
            "study_id": study.id,
            "iteration": study.iteration,
            "evaluations": study.evaluations,
            "best_id": study.best_id,
            "log_measure": record and record["log_measure"],
            "record": record and to_json(record),
        },
    )
