"""What a study has found, for the dashboard. No query reads more rows as the study grows."""

import json
from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    ARRAY,
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Row,
    Select,
    func,
    literal,
    select,
    text,
)

from app.db.tables import evaluations, iterations, scores, studies
from app.studies.points import chunks
from app.studies.rows import RESULT, Evaluation
from app.studies.study import StoredStudy, from_row

MOST_IMPROVEMENTS = 300
MOST_ITERATIONS = 400
MOST_OF_AN_ITERATION = 1000
LONGEST_GAP = 50  # iterations between two records

_POINT = select(*RESULT, *evaluations.c["study_id", "kind", "number", "finished_at"])


def spread(first: int, last: int, count: int) -> list[int]:
    """At most `count` of the numbers from first to last, evenly, and the same ones while the range grows.

    Each is taken from another place in its stride, or a stride would keep to one place in the batch.
    """
    stride = 1 << (max(last - first, 0) // count).bit_length()
    picks = (start + (start * 2654435761 >> 16) % stride for start in range(first, last + 1, stride))
    return [pick for pick in picks if pick <= last]


def by_id(query: Select[Any], column: ColumnElement[Any], value: object, *, newest: bool) -> Select[Any]:
    """The rows whose column has that value, in the order of their ids, from an index on the two.

    Given an equality, PostgreSQL may walk the primary key instead, through every other study's rows.
    """
    order = (column, query.selected_columns.id)
    return query.where(column.between(value, value)).order_by(
        *(key.desc() if newest else key for key in order)
    )


def newest_studies(connection: Connection, before: int | None, limit: int) -> list[StoredStudy]:
    query = select(studies).order_by(studies.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(studies.c.id < before)
    return [from_row(connection, row) for row in connection.execute(query).all()]


def points_with_ids(connection: Connection, study: StoredStudy, ids: Sequence[int]) -> list[Evaluation]:
    """Of those that have a score."""
    found = (_rows(connection, study, _POINT.where(evaluations.c.id.in_(chunk))) for chunk in chunks(ids))
    return [row for rows in found for row in rows if row.score]


def some_evaluations(connection: Connection, study: StoredStudy, count: int) -> list[Evaluation]:
    """About `count` results: from the whole of the study, and all of the latest."""
    last = study.evaluations
    latest = range(max(1, last - count // 6), last + 1)
    numbers = sorted({*spread(1, last, count), *latest})
    ids = _look_up(connection, study, evaluations.c.number, numbers, evaluations.c.id)
    return points_with_ids(connection, study, list(ids.values()))


def some_imports(connection: Connection, study: StoredStudy, count: int) -> list[Evaluation]:
    imported = _POINT.where(text("kind = 'observed'"))
    oldest, newest = (by_id(imported, evaluations.c.study_id, study.id, newest=way) for way in (False, True))
    first = _rows(connection, study, oldest.limit(count + 1))
    if len(first) <= count:
        return [row for row in first if row.score]
    [last] = _rows(connection, study, newest.limit(1))
    rest = points_with_ids(connection, study, spread(first[count // 4].id, last.id, count))
    return [
        *(row for row in first[: count // 4] if row.score),
        *(row for row in rest if (row.study_id, row.kind) == (study.id, "observed")),
    ]


def improvements(connection: Connection, study: StoredStudy) -> list[Evaluation]:
    """Points that were once the best: all of them, or the latest and some from the whole of the study."""
    order = (scores.c.study_id, scores.c.scoring, scores.c.evaluation_id)
    query = select(scores.c.evaluation_id).where(
        text("improved"), order[0] == study.id, order[1] == study.scoring
    )
    ids = connection.scalars(query.order_by(*(key.desc() for key in order)).limit(MOST_IMPROVEMENTS)).all()
    latest = points_with_ids(connection, study, ids)
    if len(latest) < MOST_IMPROVEMENTS:
        return latest
    earlier = set(_of_some_iterations(connection, study, iterations.c.best_id).values())
    return latest + points_with_ids(connection, study, sorted(earlier - {row.id for row in latest}))


def some_measures(connection: Connection, study: StoredStudy) -> dict[int, float]:
    """The logarithm of the level set's measure, by iteration and in order."""
    return _of_some_iterations(connection, study, iterations.c.log_measure)


def some_estimates(connection: Connection, study: StoredStudy) -> list[tuple[int, float]]:
    """Under `noise`: numbers of evaluations in order, each with the best value as it was then estimated."""
    counts = _of_some_iterations(connection, study, iterations.c.evaluations)
    estimates = _of_some_iterations(connection, study, iterations.c.estimate)
    return [(counts[number], estimate) for number, estimate in estimates.items()]


def iteration(connection: Connection, study: StoredStudy, number: int) -> Row[Any] | None:
    """That iteration, or the last before it: the turn that ends a study begins none.

    A change of the study forgets its iterations. For one of those, this gives the first since the change.
    """
    query, order = select(iterations).where(iterations.c.study_id == study.id), iterations.c.iteration
    found = connection.execute(query.where(order <= number).order_by(order.desc()).limit(1)).first()
    return found or connection.execute(query.order_by(order).limit(1)).first()


def recorded_iteration(connection: Connection, study: StoredStudy, number: int) -> Row[Any] | None:
    """The last iteration up to that one that has a record, if there is one not long before it."""
    near = iterations.c.iteration.between(number - LONGEST_GAP, number)
    query = select(iterations).where(
        iterations.c.study_id == study.id, near, iterations.c.record.is_not(None)
    )
    return connection.execute(query.order_by(iterations.c.iteration.desc()).limit(1)).first()


def points_of_iteration(connection: Connection, study: StoredStudy, number: int) -> list[Evaluation]:
    drawn = (
        evaluations.c.study_id == study.id,
        evaluations.c.iteration == number,
        text("kind <> 'observed'"),
    )
    return _rows(connection, study, _POINT.where(*drawn).limit(MOST_OF_AN_ITERATION))


def _rows(connection: Connection, study: StoredStudy, query: Select[Any]) -> list[Evaluation]:
    return list(connection.execute(query, {"scoring": study.scoring}))


def _of_some_iterations(connection: Connection, study: StoredStudy, column: Column[Any]) -> dict[int, Any]:
    last = study.iteration
    numbers = sorted({*spread(0, last, MOST_ITERATIONS), last - 1, last})
    return _look_up(connection, study, iterations.c.iteration, numbers, column)


def _look_up(
    connection: Connection, study: StoredStudy, key: Column[Any], numbers: list[int], column: Column[Any]
) -> dict[int, Any]:
    """A column of the study's rows whose key is one of the numbers, where it is not null.

    A subquery for each: given IN, PostgreSQL reads the whole study while its statistics say that it is small.
    """
    if connection.dialect.name == "sqlite":
        wanted = func.json_each(json.dumps(numbers)).table_valued("value")
    else:
        wanted = func.unnest(literal(numbers, ARRAY(BigInteger))).table_valued("value").render_derived()
    one = select(column).where(key.table.c.study_id == study.id, key == wanted.c.value).scalar_subquery()
    rows = connection.execute(select(wanted.c.value, one))
    return {number: found for number, found in rows if found is not None}
