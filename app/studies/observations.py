"""Observations: results that were known before, the paper's T₁."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.db import tables
from app.db.database import Database
from app.studies import evaluations, outcomes, rows, scores
from app.studies.errors import Conflict, Invalid
from app.studies.evaluations import New
from app.studies.given_points import GivenPoint, field_of, read_point
from app.studies.study import StoredStudy, locked
from app.studies.turn import start_afresh, try_turn
from cartopt_core.problem.outputs import NO_OUTPUTS, Outputs, ResultError, size_of
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result
from cartopt_core.study.scoring import Outcome, Score, score_new

# One transaction stores at most so many, so that other studies never wait long for SQLite's one writer.
PIECE_ROWS = 2000
PAUSE = 0.01  # between two transactions, for whoever waits
COORDINATE_SIZE = 5  # a point's coordinate takes as long to store as so many numbers of its outputs


class Observation(NamedTuple):
    x: GivenPoint
    value: float | None
    constraints: tuple[float, ...] = ()
    outputs: Outputs = NO_OUTPUTS


class Checked(NamedTuple):
    point_key: bytes
    x: Array
    outcome: Outcome
    score: Score


class Imported(NamedTuple):
    study: StoredStudy
    added: int
    known: int
    outside: int


def observe(database: Database, seen: StoredStudy, observations: Sequence[Observation]) -> Imported:
    """All is checked before any is stored. If the storing is cut off, a repeat adds the rest."""
    pieces, outside = checked_pieces(seen.settings, observations)
    study, added = add_pieces(database, seen, pieces)
    return Imported(try_turn(database, study), added, len(observations) - added - outside, outside)


def checked_pieces(
    settings: Settings, observations: Sequence[Observation]
) -> tuple[list[list[Checked]], int]:
    """The first result for each point of the space, in pieces for `add`, and how many lie outside it."""
    space = settings.space
    X = np.empty((len(observations), len(space.names)))
    for index, observation in enumerate(observations):
        X[index] = read_point(space, observation.x, f"observations[{index}].{field_of(observation.x)}")
    X = space.snapped(X)
    inside, found = space.contains(X).tolist(), dict[bytes, Checked]()
    for index, (x, (_, *told)) in enumerate(zip(X, observations, strict=True)):
        outcome = Outcome(*told)  # type: ignore[arg-type]
        try:
            score = score_new(settings, x, outcome)
        except ResultError as error:
            raise Invalid(f"observations[{index}].{error}{'' if str(error).endswith('?') else '.'}") from None
        if inside[index]:
            found.setdefault(point_key := key(x), Checked(point_key, x, outcome, score))
    results, size = list(found.values()), COORDINATE_SIZE * (X.shape[1] + settings.constraint_count)
    sizes = [size + size_of(result.outcome.outputs) for result in results]
    return [results[piece] for piece in outcomes.pieces(sizes, PIECE_ROWS)], inside.count(False)


def add_pieces(database: Database, seen: StoredStudy, pieces: list[list[Checked]]) -> tuple[StoredStudy, int]:
    """`add`, in short transactions."""
    study, added = seen, 0
    for number, piece in enumerate(pieces):
        if number:
            time.sleep(PAUSE)
        with locked(database, seen.name) as (connection, current):
            study = current
            if (study.id, study.scoring) != (seen.id, seen.scoring):
                raise Conflict(f"name: study {study.name!r} was changed during the import. Send it again.")
            added += add(connection, study, piece)
    return study, added


def add(connection: Connection, study: StoredStudy, results: list[Checked]) -> int:
    """Store the results that are new to the study, and say how many they are."""
    latest = evaluations.latest_at(connection, study, [result.point_key for result in results])
    new = [
        each
        for each in results
        if each.point_key not in latest or _is_new(connection, study, each, latest[each.point_key])
    ]
    if not new:
        return 0
    if unused := [row for row in latest.values() if rows.is_unused(row)]:
        evaluations.discard(connection, study, unused)  # nobody needs to simulate them now
    if study.import_starts_afresh:
        start_afresh(connection, study)
    if unused:
        latest = evaluations.latest_at(connection, study, [result.point_key for result in new])

    before, imported = study.arrivals, {"kind": "observed", "finished_at": time.time()}
    added = []
    for point_key, _, outcome, score in new:
        columns = outcomes.columns(study.coordinates, outcome, None, score) | {
            "arrival": study.count_arrival()
        }
        study.count_failures(columns["status"] == "failed")
        added.append(New(point_key, latest.get(point_key), imported | columns))
    evaluations.add(connection, study, added)

    table = tables.evaluations
    query = select(table.c.id).where(table.c.study_id == study.id, table.c.arrival > before)
    by_id = dict(zip(connection.scalars(query.order_by(table.c.arrival)), new, strict=True))
    briefs = outcomes.add_outputs(
        connection, study.id, {id: each.outcome.outputs for id, each in by_id.items()}
    )
    scores.add(connection, study, [Result(id, each.x, *each.score) for id, each in by_id.items()])
    if study.best and study.best.id in by_id:
        study.best_outputs = briefs.get(study.best.id)
    return len(new)


def _is_new(connection: Connection, study: StoredStudy, result: Checked, latest: rows.Evaluation) -> bool:
    """A withdrawn result does not come back when the file that held it is imported again."""
    if latest.status != "withdrawn":
        return rows.is_unused(latest) or not rows.settles_its_point(latest)
    named = outcomes.read_outputs(connection, [latest]).get(latest.id, {})
    withdrawn = outcomes.outcome_of(study.coordinates, latest, named)
    return _as_text(withdrawn) != _as_text(result.outcome)


def _as_text(outcome: Outcome) -> str:
    """Equal for equal outcomes, also where they hold NaN."""
    if outcome.failed:
        return "failed"
    return repr((outcome.value, list(outcome.constraints), sorted(outcome.outputs.items())))
