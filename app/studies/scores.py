"""Scores: what the study's goal makes of its evaluations. An evaluation without one cannot be the best."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import Connection, bindparam, delete, insert, select, tuple_

from app.db.prepared import Prepared
from app.db.tables import evaluations, scores
from app.studies import fronts
from app.studies.errors import Invalid
from app.studies.points import chunks
from app.studies.rows import score_numbers
from app.studies.study import StoredStudy, look_up, read_best_outputs
from cartopt_core.study.results import Result

PLACE = (scores.c.violation, scores.c.loss, scores.c.evaluation_id)  # `StudyState.place`

_INSERT = Prepared(insert(scores))
_OF_IDS = (
    scores.c.evaluation_id.in_(bindparam("ids", expanding=True)),
    scores.c.scoring == bindparam("scoring"),
)
_DELETE = Prepared(delete(scores).where(*_OF_IDS))


def add(connection: Connection, study: StoredStudy, results: Sequence[Result]) -> None:
    """Store the scores of results in the order in which they came, and keep the study's best.

    Their outputs must be stored already.
    """
    best, added = study.best, []
    for result, improved in zip(results, _consider(connection, study, results), strict=True):
        violation, loss, _ = study.place(result)
        added.append(
            {
                "evaluation_id": result.id,
                "scoring": study.scoring,
                "study_id": study.id,
                "violation": violation,
                "loss": loss,
                "numbers": score_numbers(result),
                "improved": improved,
            }
        )
    _INSERT.run_each(connection, added)
    if study.best is not best:
        read_best_outputs(connection, study)


def _consider(connection: Connection, study: StoredStudy, results: Sequence[Result]) -> list[bool]:
    """Whether each has become the best, or is on the front."""
    if not study.settings.has_front:
        return [study.consider(result) for result in results]
    before = fronts.load(connection, study)
    front = study.consider_for_front(before, results, partial(look_up, connection, study))
    if front is not before:
        fronts.save(connection, study, front)
    ids = set(front.ids.tolist())
    return [result.id in ids for result in results]


def remove(connection: Connection, scoring: int, ids: Sequence[int]) -> None:
    for chunk in chunks(ids):
        _DELETE.run(connection, {"ids": chunk, "scoring": scoring})


def best_ids(
    connection: Connection,
    study: StoredStudy,
    count: int,
    *,
    after: int = 0,
    status: str | None = None,
    arrived_after: int = 0,
    worst_first: bool = False,
) -> list[int]:
    """Of the evaluations that have a score, the best first. `after` is the id before the first."""
    query = select(scores.c.evaluation_id).where(
        scores.c.study_id == study.id, scores.c.scoring == study.scoring
    )
    if after:
        place = connection.execute(
            select(*PLACE).where(*_OF_IDS), {"ids": [after], "scoring": study.scoring}
        ).first()
        if place is None:
            raise Invalid(f"after: point {after} has no place in this order. Start again without `after`.")
        query = query.where(tuple_(*PLACE) < tuple(place) if worst_first else tuple_(*PLACE) > tuple(place))
    own = evaluations.c.id == scores.c.evaluation_id
    if status:
        query = query.where(select(evaluations.c.status).where(own).scalar_subquery() == status)
    if arrived_after:
        query = query.where(select(evaluations.c.arrival).where(own).scalar_subquery() > arrived_after)
    order = [key.desc() if worst_first else key.asc() for key in PLACE]
    return list(connection.scalars(query.order_by(*order).limit(count)))
