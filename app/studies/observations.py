"""Observations: results that were known before, the paper's T₁."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from app.db import tables
from app.db.database import Database
from app.studies import evaluations, outcomes, rows, scores
from app.studies.errors import Conflict, Invalid
from app.studies.evaluations import New
from app.studies.given_points import GivenPoint, field_of, read_point, read_ran_at
from app.studies.study import StoredStudy, locked
from app.studies.turn import start_afresh, try_turn
from cartopt_core.problem.outputs import NO_OUTPUTS, Outputs, ResultError, size_of
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.study.scoring import Outcome, Score, score_new, valid_scores

# One transaction stores at most so many, so that other studies never wait long for SQLite's one writer.
PIECE_ROWS = 2000
PAUSE = 0.01  # between two transactions, for whoever waits
COORDINATE_SIZE = 5  # a point's coordinate takes as long to store as so many numbers of its outputs


class Observation(NamedTuple):
    x: GivenPoint
    value: float | None
    constraints: tuple[float, ...] = ()
    outputs: Outputs = NO_OUTPUTS
    seed: int | None = None
    ran_at: GivenPoint | None = None
    line: int | None = None  # in its file


class Checked(NamedTuple):
    point_key: bytes
    x: Array  # where it ran
    outcome: Outcome
    score: Score
    seed: int | None
    equals: int  # under `noise`: how many results before it in the import are the same in all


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
    """The results within the space, in pieces for `add`, and how many lie outside it.

    Without `noise` only a point's first result is kept.
    """
    space = settings.space
    X = np.empty((len(observations), len(space.names)))
    for index, observation in enumerate(observations):
        X[index] = read_point(space, observation.x, f"observations[{index}].{field_of(observation.x)}")
    X = space.snapped(X)
    inside, results, counts = space.contains(X).tolist(), [], Counter[object]()
    for index, (x, one) in enumerate(zip(X, observations, strict=True)):
        where = f"line {one.line}: " if one.line else f"observations[{index}]."
        ran_at = None if one.ran_at is None else read_ran_at(space, x, one.ran_at, f"{where}ran_at")
        outcome = Outcome(one.value, one.constraints, one.outputs, ran_at)
        try:
            score = score_new(settings, x, outcome)
        except ResultError as error:
            raise Invalid(f"{where}{error}{'' if str(error).endswith('?') else '.'}") from None
        if ran_at is not None:
            inside[index] = valid_scores(settings, x[None], [outcome]) != [None]
        point_key = key(x)
        identity = (point_key, one.seed, _as_text(outcome)) if settings.noise else point_key
        if inside[index] and (settings.noise or not counts[identity]):
            results.append(
                Checked(
                    point_key, x if ran_at is None else ran_at, outcome, score, one.seed, counts[identity]
                )
            )
            counts[identity] += 1
    size = COORDINATE_SIZE * (X.shape[1] + settings.constraint_count)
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
    known = evaluations.at_points(connection, study, [result.point_key for result in results])
    latest = {point_key: found[-1] for point_key, found in known.items()}
    if study.settings.noise:
        new = _further_runs(connection, study, results, known)
    else:
        new = [each for each in results if _is_new(connection, study, each, known.get(each.point_key, []))]
    if not new:
        return 0
    unused = [row for row in latest.values() if rows.is_unused(row)]
    if not study.settings.noise:
        evaluations.discard(connection, study, unused)  # nobody needs to simulate them now
    if study.import_starts_afresh:
        start_afresh(connection, study)
    if unused:
        latest = evaluations.latest_at(connection, study, [result.point_key for result in new])

    before, imported = study.arrivals, {"kind": "observed", "finished_at": time.time()}
    added = []
    for point_key, _, outcome, score, seed, _ in new:
        columns = outcomes.columns(study.coordinates, outcome, None, score)
        columns |= {"seed": seed, "arrival": study.count_arrival()}
        study.count_failures(columns["status"] == "failed")
        added.append(New(point_key, latest.get(point_key), imported | columns))
    evaluations.add(connection, study, added)

    table = tables.evaluations
    query = select(table.c.id).where(table.c.study_id == study.id, table.c.arrival > before)
    by_id = dict(zip(connection.scalars(query.order_by(table.c.arrival)), new, strict=True))
    outcomes.add_outputs(connection, study.id, {id: each.outcome.outputs for id, each in by_id.items()})
    scores.add(connection, study, [each.score.result(id, each.x) for id, each in by_id.items()])
    return len(new)


def _further_runs(
    connection: Connection,
    study: StoredStudy,
    results: list[Checked],
    known: dict[bytes, list[rows.Evaluation]],
) -> list[Checked]:
    """Under `noise` repeats are kept, but not those that an earlier import of the same file has added."""
    counts = Counter[object]()
    for point_key, found in known.items():
        named = outcomes.read_outputs(connection, found)
        for row in found:
            if not rows.is_pending(row):
                text = _as_text(outcomes.outcome_of(study.coordinates, row, named.get(row.id, {})))
                counts.update({(point_key, None, text), (point_key, rows.seed_of(study.settings, row), text)})
    return [
        each for each in results if each.equals >= counts[each.point_key, each.seed, _as_text(each.outcome)]
    ]


def _is_new(
    connection: Connection, study: StoredStudy, result: Checked, earlier: list[rows.Evaluation]
) -> bool:
    """A withdrawn result does not come back when the file that held it is imported again."""
    if not earlier:
        return True
    if rows.settles_its_point(earlier[-1]) and not rows.is_unused(earlier[-1]):
        return False
    withdrawn = [row for row in earlier if row.status == "withdrawn"]
    named = outcomes.read_outputs(connection, withdrawn)
    told = [outcomes.outcome_of(study.coordinates, row, named.get(row.id, {})) for row in withdrawn]
    return _as_text(result.outcome) not in map(_as_text, told)


def _as_text(outcome: Outcome) -> str:
    """Equal for equal outcomes, also where they hold NaN."""
    if outcome.failed:
        return "failed"
    return repr((outcome.value, list(outcome.constraints), sorted(outcome.outputs.items())))
