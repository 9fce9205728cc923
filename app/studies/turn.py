"""Driving the engine. Its work is done outside any transaction, so that it holds up no other request."""

import json
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from app.db import tables
from app.db.database import Database, Unavailable
from app.db.prepared import Prepared
from app.db.tables import iterations, snapshots
from app.studies import evaluations, outcomes, rows, scores
from app.studies.errors import NotFound
from app.studies.points import chunks
from app.studies.study import StoredStudy, load, locked, log, look_up, read_best_outputs
from cartopt_core.search.engine import Engine
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Proposal, Recall, Result
from cartopt_core.study.state import Order

FEW_POINTS = 500  # which any query plan gets through quickly

_SNAPSHOT = Prepared(select(snapshots.c.engine).where(snapshots.c.study_id == bindparam("study")))
_SAVE_SNAPSHOT = Prepared(update(snapshots).where(snapshots.c.study_id == bindparam("study")))
_ARRIVAL = tables.evaluations.c.arrival
_ARRIVED = Prepared(
    select(*rows.RESULT)
    .where(rows.IN_STUDY, _ARRIVAL.between(bindparam("first"), bindparam("last")))
    .order_by(_ARRIVAL)
)
_RESULTS = Prepared(select(*rows.RESULT).where(tables.evaluations.c.id.in_(bindparam("ids", expanding=True))))
_FORGET_ITERATION = Prepared(
    delete(iterations).where(
        iterations.c.study_id == bindparam("study"), iterations.c.iteration == bindparam("iteration")
    )
)
_ADD_ITERATION = Prepared(insert(iterations))

# The turns under way in this process. This only saves work: the study's `revision` decides whose turn counts.
_turning: set[tuple[Database, int, int]] = set()
_turning_lock = threading.Lock()


def turn_if_due(database: Database, study: StoredStudy) -> StoredStudy:
    """Give the engine the new results and store its next batch. Returns the study as it then is."""
    turn = database, study.id, study.revision
    with _turning_lock:
        if not study.turn_is_due or turn in _turning:
            return study
        _turning.add(turn)
    try:
        return _turn(database, study)
    finally:
        _turning.remove(turn)


def try_turn(database: Database, study: StoredStudy) -> StoredStudy:
    """`turn_if_due`, for a request that has done its own work. Only an ask fails with the turn."""
    try:
        return turn_if_due(database, study)
    except (Unavailable, NotFound):
        pass
    except Exception:
        log.exception("Study %s could not draw its next points", study.name)
    return study


def draw_more(database: Database, study: StoredStudy, needed: int) -> list[Proposal]:
    """Further points like those of the open batch, for a streaming study."""
    count, salt = study.next_draw(needed)
    with database.read() as connection:
        engine = load_engine(connection, study)
        demand = study.demand(partial(evaluations.pending, connection, study, spare=True), count)
    return engine.draw(demand, _recall(database, study, spare=True), salt) if engine else []


def load_engine(connection: Connection, study: StoredStudy) -> Engine | None:
    """The stored engine. None if there is none yet for the study in this version."""
    stored = _SNAPSHOT.first(connection, {"study": study.id})
    if not stored or load(connection, study.name).scoring != study.scoring:
        return None
    return Engine.from_snapshot(study.settings, json.loads(stored.engine))


def resume_engine(connection: Connection, study: StoredStudy) -> None:
    """If the search has stopped by itself, have it make one more run."""
    engine = load_engine(connection, study)
    if engine and engine.stop_reason:
        engine.resume()
        study.awaited = 0
        _save_snapshot(connection, study, _json(engine.snapshot()))


def start_afresh(connection: Connection, study: StoredStudy) -> None:
    """Drop the engine and what it drew. The next turn builds a new one from the scored evaluations."""
    evaluations.discard_spare(connection, study)
    for table in (snapshots, iterations):
        connection.execute(delete(table).where(table.c.study_id == study.id))
    study.start_afresh()
    study.iteration = study.iteration + 1 if study.handed_out else 0
    study.revision += 1


def _turn(database: Database, seen: StoredStudy) -> StoredStudy:
    with database.read() as connection:
        stored = _SNAPSHOT.first(connection, {"study": seen.id})
        if _is_overtaken(seen, study := load(connection, seen.name, best=seen)) or not study.turn_is_due:
            return study  # and the snapshot need not belong to it
        seen = study
        results = seen.for_engine(
            partial(_read_fresh, connection, seen), partial(outcomes.outputs_by_id, connection)
        )
        demand = seen.demand(partial(evaluations.pending, connection, seen, spare=False))
    if stored:
        engine = Engine.from_snapshot(seen.settings, json.loads(stored.engine))
    else:
        engine = Engine(seen.settings, seen.iteration)
    recall = _recall(database, seen, spare=False)
    if seen.review_is_due:
        return _store_review(database, seen, engine.review(results, recall))
    batch = engine.turn(results, recall, demand)
    snapshot, record, findings = _json(engine.snapshot()), engine.record(), engine.findings()

    with locked(database, seen.name, best=seen) as (connection, study):
        if _is_overtaken(seen, study) or not study.running:
            return study
        _save_snapshot(connection, study, snapshot)
        evaluations.discard_spare(connection, study)
        study.iteration = engine.iteration
        evaluations.add_proposals(connection, study, batch)
        study.count_turn(seen.fresh, len(batch))
        _store_findings(connection, study, seen, findings)
        if not engine.stop_reason:
            _add_iteration(connection, study, record)
        elif not study.fresh and not evaluations.has_queued(connection, study):
            study.finish(engine.stop_reason, engine.stop_message)
        elif study.fresh:
            study.awaited = 0  # results came meanwhile, and may be better
    if _has_outgrown_statistics(study, seen.fresh):
        database.refresh_statistics()
    return study


def _store_review(database: Database, seen: StoredStudy, findings: Findings) -> StoredStudy:
    with locked(database, seen.name) as (connection, study):
        if not _is_overtaken(seen, study):
            _store_findings(connection, study, seen, findings)
    return study


def _store_findings(
    connection: Connection, study: StoredStudy, seen: StoredStudy, findings: Findings
) -> None:
    if study.findings.arrivals <= seen.arrivals:
        best = study.best
        study.take_findings(findings, seen.arrivals, partial(look_up, connection, study))
        if study.best is not best:
            read_best_outputs(connection, study)


def _read_fresh(connection: Connection, study: StoredStudy, order: Order, count: int) -> list[Result]:
    seen, scoring = study.arrivals - study.fresh, {"scoring": study.scoring}
    if order == "best":
        ids = scores.best_ids(connection, study, count, arrived_after=seen)
        found = [row for chunk in chunks(ids) for row in _RESULTS.rows(connection, scoring | {"ids": chunk})]
    else:
        first = seen + 1 if order == "earliest" else study.arrivals - count + 1
        found = [
            *_ARRIVED.rows(
                connection, scoring | {"study": study.id, "first": first, "last": first + count - 1}
            )
        ]
    return [study.result_of(row) for row in found if row.score]


def _has_outgrown_statistics(study: StoredStudy, results: int) -> bool:
    """It has doubled, or had an import. A planner that takes it for tiny would scan it in each request."""
    size = study.settings.batch_size
    has_doubled = study.iteration.bit_count() == 1 and study.iteration * size >= FEW_POINTS
    return has_doubled or results >= FEW_POINTS + 2 * size


def _is_overtaken(seen: StoredStudy, study: StoredStudy) -> bool:
    return (study.id, study.revision) != (seen.id, seen.revision)


def _recall(database: Database, study: StoredStudy, *, spare: bool) -> Recall:
    """`spare` says whether drawn points that nobody was given count as known. A turn discards those."""

    def recall(keys: Sequence[bytes]) -> dict[bytes, Result | None]:
        with database.read() as connection:
            latest = evaluations.latest_at(connection, study, keys)
        return {
            key: None if rows.is_pending(row) else study.result_of(row)
            for key, row in latest.items()
            if evaluations.is_closed_to_search(row) and (spare or not rows.is_spare(row))
        }

    return recall


def _save_snapshot(connection: Connection, study: StoredStudy, snapshot: str) -> None:
    if not _SAVE_SNAPSHOT.run(connection, {"study": study.id, "engine": snapshot}):
        connection.execute(insert(snapshots), {"study_id": study.id, "engine": snapshot})
    study.revision += 1


def _add_iteration(connection: Connection, study: StoredStudy, record: dict[str, Any] | None) -> None:
    _FORGET_ITERATION.run(connection, {"study": study.id, "iteration": study.iteration})
    _ADD_ITERATION.run(
        connection,
        {
            "study_id": study.id,
            "iteration": study.iteration,
            "evaluations": study.evaluations,
            "best_id": study.best_id,
            "estimate": study.findings.estimate and study.findings.estimate.value,
            "log_measure": record and record["log_measure"],
            "record": record and _json(record),
        },
    )


def _json(data: dict[str, Any]) -> str:
    return json.dumps(data, allow_nan=False, separators=(",", ":"))
