"""Tell: store results, all of a request or none, and then turn the iteration if it is complete."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection

from app.db.database import Database
from app.studies import changes, evaluations, leases, outcomes, scores, told_point
from app.studies.errors import Conflict, Invalid, NotFound, TooLarge
from app.studies.given_points import GivenPoint, read_ran_at
from app.studies.rows import Evaluation, is_unused
from app.studies.study import StoredStudy, locked
from app.studies.turn import try_turn
from cartopt_core.problem.goal import MOST_COST
from cartopt_core.problem.outputs import NO_OUTPUTS, Outputs, ResultError
from cartopt_core.problem.points import Array
from cartopt_core.study.scoring import Outcome, Score, score_new, valid_scores


class Told(NamedTuple):
    """A result; a final failure (a value that is not finite, and an error); or an error alone: try again."""

    id: int
    value: float | None
    constraints: Sequence[float] = ()
    error: str | None = None
    worker: str | None = None
    point: told_point.ToldPoint | None = None
    outputs: Outputs = NO_OUTPUTS
    ran_at: GivenPoint | None = None

    @property
    def asks_to_retry(self) -> bool:
        return self.value is None and self.error is not None


class Receipt(NamedTuple):
    study: StoredStudy
    accepted: int
    duplicates: int
    warnings: list[str]


class _Accepted(NamedTuple):
    row: Evaluation
    told: Told
    x: Array  # where it ran
    outcome: Outcome
    score: Score | None


def tell(database: Database, name: str, results: Sequence[Told]) -> Receipt:
    with locked(database, name) as (connection, study):
        accepted = _store(connection, study, results)
        warnings = told_point.warnings(connection, study, [told.point for told in results if told.point])
    return Receipt(try_turn(database, study), accepted, len(results) - accepted, warnings)


def _store(connection: Connection, study: StoredStudy, results: Sequence[Told]) -> int:
    goal = study.settings.goal
    if (
        goal.has_formulas
        and len(results) > 1
        and sum(goal.cost(told.outputs) for told in results) > MOST_COST
    ):
        raise TooLarge("results: the study's formulas take too long on so many at once. Send them in parts.")
    rows = evaluations.by_id(connection, study, [told.id for told in results])
    accepted: dict[int, _Accepted] = {}
    errors: dict[int, str] = {}
    for index, told in enumerate(results):
        where = f"results[{index}]." if len(results) > 1 else ""
        row = rows.get(told.id)
        if row is None:
            raise NotFound(f"{where}id: study {study.name!r} has no point {told.id}. Use an id from an ask.")
        if not told.asks_to_retry:
            checked = _checked(connection, study, row, told, where)
            if row.told is None and row.status != "withdrawn":
                accepted.setdefault(told.id, checked)
        elif leases.is_held_by(row, told.worker):
            errors.setdefault(told.id, told.error or "")

    if accepted:
        _take(connection, study, list(accepted.values()))
    for id in sorted(errors.keys() - accepted.keys()):
        leases.end_attempt(connection, study, rows[id], "error", errors[id])
    return len(accepted.keys() | errors.keys())


def _checked(
    connection: Connection, study: StoredStudy, row: Evaluation, told: Told, where: str
) -> _Accepted:
    x = study.coordinates.unpack(row.x)
    ran_at = (
        None if told.ran_at is None else read_ran_at(study.settings.space, x, told.ran_at, f"{where}ran_at")
    )
    outcome = Outcome(told.value, told.constraints, told.outputs, ran_at)
    score: Score | None = None
    try:
        score = score_new(study.settings, x, outcome)
    except ResultError as error:
        if not _fits_an_earlier_version(connection, study, row, x, outcome):
            raise Invalid(f"{where}{error}{'' if str(error).endswith('?') else '.'}") from None
    if row.version != study.version or ran_at is not None:
        [score] = valid_scores(study.settings, x[None], [outcome])
    return _Accepted(row, told, x if ran_at is None else ran_at, outcome, score)


def _fits_an_earlier_version(
    connection: Connection, study: StoredStudy, row: Evaluation, x: Array, outcome: Outcome
) -> bool:
    """Whether the study would have taken the outcome at some time since the evaluation was made."""
    for config in changes.earlier_configs(connection, study, since=row.version):
        try:
            score_new(config.settings, x, outcome)
        except ResultError:
            continue
        return True
    return False


def _take(connection: Connection, study: StoredStudy, accepted: list[_Accepted]) -> None:
    updates = [_count(study, each) for each in accepted]
    endings = [
        (row, update["status"], update["error"])
        if leases.is_held_by(row, told.worker)
        else (row, "overtaken", None)
        for (row, told, *_), update in zip(accepted, updates, strict=True)
        if row.lease_id
    ]
    leases.end(connection, study, endings)
    evaluations.UPDATE.run_each(connection, updates)
    outcomes.add_outputs(connection, study.id, {each.row.id: each.told.outputs for each in accepted})
    scores.remove(
        connection, study.scoring, [each.row.id for each in accepted if each.row.status == "failed"]
    )
    scores.add(connection, study, [each.score.result(each.row.id, each.x) for each in accepted if each.score])


def _count(study: StoredStudy, accepted: _Accepted) -> dict[str, Any]:
    """Count an evaluation's first result, and give the changes to its row."""
    row, told, _, outcome, score = accepted
    now, columns = time.time(), outcomes.columns(study.coordinates, outcome, told.error, score)
    if is_unused(row):
        if not study.affordable(1):
            raise Conflict(f"id: point {row.id} was never handed out, and max_evaluations allows no more.")
        study.handed_out += 1
    given_up = row.status == "failed"
    study.open -= row.status == "open"
    study.evaluations += not given_up
    study.count_failures((columns["status"] == "failed") - given_up)
    if row.started_at:
        study.longest_seconds = max(study.longest_seconds, now - row.started_at)
    return columns | {
        "evaluation": row.id,
        "worker": told.worker or row.worker,
        "number": row.number or study.evaluations,
        "arrival": study.count_arrival(),
        "finished_at": now,
    }
