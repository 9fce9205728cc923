"""Starting a study afresh from its stored evaluations, with other settings or without some of them.

The new scores are written beside the old ones under a new number, in short transactions, while workers go on.
One last transaction scores what has come meanwhile and switches the study to that number. So a crash at any
moment leaves the old state or the new.
"""

import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sqlalchemy import Connection, select

from app.db import tables
from app.db.database import Database, Unavailable
from app.studies import evaluations, fronts, leases, outcomes, rows, scores
from app.studies.errors import Conflict
from app.studies.observations import PAUSE, PIECE_ROWS
from app.studies.points import Coordinates
from app.studies.study import StoredStudy, load, locked
from app.studies.turn import start_afresh
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result
from cartopt_core.study.scoring import valid_scores

T = TypeVar("T")

ATTEMPTS = 10  # each fails only because another change of the study has succeeded

_TABLE = tables.evaluations
_ARRIVED = select(
    *_TABLE.c["id", "arrival", "status", "error", "told", "has_value", "ran_at", "output_size"], rows.X
).order_by(_TABLE.c.arrival)


class Plan(NamedTuple):
    settings: Settings
    coordinates: Coordinates
    left_out: Collection[int] = ()  # ids of evaluations that get no score


class Counts(NamedTuple):
    kept: int  # results that have a score
    set_aside: int  # those that are outside the space or lack an output


def rescore(
    database: Database,
    name: str,
    plan: Callable[[Connection, StoredStudy], Plan | T],
    finish: Callable[[Connection, StoredStudy, Callable[[], Counts]], T],
) -> T:
    """`plan` checks the change under the study's lock. It may also settle it there, and return the answer.

    Otherwise `finish` runs in the last transaction. It makes its own changes, and calls its third argument
    to switch the study.
    """
    for _ in range(ATTEMPTS):
        with locked(database, name) as (connection, study):
            if not isinstance(planned := plan(connection, study), Plan):
                return planned
            study.scorings += 1
        scoring = _Scoring(study, planned)
        scoring.score_most(database)
        with locked(database, name) as (connection, current):
            if (current.id, current.version) != (study.id, study.version):
                continue
            answer = finish(connection, current, lambda: scoring.switch(connection, current))  # noqa: B023
        with suppress(Unavailable):
            _delete_unused_scores(database, current, study.scoring)
        return answer
    raise Conflict(f"name: study {name!r} is being changed by others. Send the change again.")


class _Piece(NamedTuple):
    results: list[Result]
    replaced: list[int]  # evaluations that were scored as given up, and have had a late result
    is_last: bool


class _Scoring:
    def __init__(self, study: StoredStudy, plan: Plan) -> None:
        # The study as it will be. It is never saved.
        self._study = replace(
            study, settings=plan.settings, coordinates=plan.coordinates, scoring=study.scorings, best=None
        )
        self._left_out = plan.left_out
        self._arrival = 0  # of the last evaluation that was scored
        self._given_up: set[int] = set()
        self._is_kept: dict[int, bool] = {}
        self._statuses: list[dict[str, Any]] = []  # of those that fail by one goal and not by the other

    def score_most(self, database: Database) -> None:
        while True:
            with database.read() as connection:
                piece = self._next_piece(connection)
            with database.write() as connection:
                if load(connection, self._study.name, lock=True).id != self._study.id:
                    return
                self._store(connection, piece)
            if piece.is_last:
                return
            time.sleep(PAUSE)

    def switch(self, connection: Connection, study: StoredStudy) -> Counts:
        while True:
            self._store(connection, piece := self._next_piece(connection))
            if piece.is_last:
                break
        evaluations.UPDATE.run_each(connection, self._statuses)
        study.count_failures(sum(1 if row["status"] == "failed" else -1 for row in self._statuses))
        new = self._study
        study.settings, study.coordinates, study.scoring = new.settings, new.coordinates, new.scoring
        study.version += 1
        study.best, study.best_outputs = new.best, new.best and new.best_outputs
        _close_outside(connection, study)
        start_afresh(connection, study)
        kept = sum(self._is_kept.values())
        return Counts(kept, len(self._is_kept) - kept)

    def _next_piece(self, connection: Connection) -> _Piece:
        study, coordinates = self._study, self._study.coordinates
        query = _ARRIVED.where(_TABLE.c.study_id == study.id, _TABLE.c.arrival > self._arrival)
        found = connection.execute(query.limit(PIECE_ROWS)).all()
        needs_outputs = bool(study.settings.goal.needed_outputs)
        piece = found[
            next(outcomes.pieces([row.output_size * needs_outputs for row in found], PIECE_ROWS), slice(0))
        ]
        is_last = len(piece) == len(found) < PIECE_ROWS
        self._arrival = piece[-1].arrival if piece else self._arrival

        piece = [row for row in piece if _may_count(row) and row.id not in self._left_out]
        named = outcomes.read_outputs(connection, piece) if needs_outputs else {}
        told = [outcomes.outcome_of(coordinates, row, named.get(row.id, {})) for row in piece]
        X = np.array([coordinates.unpack(row.x) for row in piece]).reshape(len(piece), coordinates.size)
        results, replaced = [], [row.id for row in piece if row.id in self._given_up]
        for row, x, outcome, score in zip(piece, X, told, valid_scores(study.settings, X, told), strict=True):
            self._is_kept[row.id] = score is not None
            if score:
                results.append(score.result(row.id, x if outcome.ran_at is None else outcome.ran_at))
            if row.told is None:
                self._given_up.add(row.id)
            elif (status := outcomes.status_columns(outcome, row.error, score))["status"] != row.status:
                self._statuses.append(status | {"evaluation": row.id})
        return _Piece(results, replaced, is_last)

    def _store(self, connection: Connection, piece: _Piece) -> None:
        scores.remove(connection, self._study.scoring, piece.replaced)
        scores.add(connection, self._study, piece.results)


def _may_count(row: rows.Evaluation) -> bool:
    """One that a change gave up has not crashed. Its point may run if a later change allows it again."""
    return row.status != "withdrawn" and not (row.told is None and row.error == leases.LEFT_OUTSIDE)


def _close_outside(connection: Connection, study: StoredStudy) -> None:
    """No open evaluation outside the new space may be handed out."""
    waiting = [row for row in evaluations.next_open(connection, study, study.open) if not rows.is_spare(row)]
    outside = [row for row in waiting if not leases.is_in_space(study, row)]
    evaluations.discard(connection, study, [row for row in outside if rows.is_unused(row)])
    for row in outside:
        if not rows.is_unused(row):
            study.open -= 1
            leases.give_up(connection, study, row, {"error": leases.LEFT_OUTSIDE})


def _delete_unused_scores(database: Database, study: StoredStudy, previous: int) -> None:
    """The previous scores stay until the next change, for readers who have not yet seen this one.

    Those of other attempts that had begun by now go: each was cut off, or will find the study changed.
    """
    table = tables.scores
    first, second = sorted((previous, study.scoring))
    for low, high in ((0, first - 1), (first + 1, second - 1), (second + 1, study.scorings)):
        query = select(table.c.scoring, table.c.evaluation_id).where(
            table.c.study_id == study.id, table.c.scoring.between(low, high)
        )
        while low <= high:
            with database.write() as connection:
                fronts.remove(connection, study, low, high)
                found = connection.execute(query.order_by(table.c.scoring).limit(PIECE_ROWS)).all()
                for scoring in {row.scoring for row in found}:
                    scores.remove(
                        connection, scoring, [row.evaluation_id for row in found if row.scoring == scoring]
                    )
            if len(found) < PIECE_ROWS:
                break
            time.sleep(PAUSE)
