"""What a study has found, for the dashboard. No query reads more rows as the study grows."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, select, text

from app.db.tables import iterations, points, studies
from app.studies.points import PointRow, chunks
from app.studies.study import Study, from_row

MOST_IMPROVEMENTS = 300
MOST_ITERATIONS = 400
MOST_OF_AN_ITERATION = 1000

_POINT = select(*points.c["id", "kind", "x", "drawn", "result", "evaluation", "finished_at"])
_ITERATION = select(*iterations.c["iteration", "evaluations", "best_id", "log_measure"])


def spread(first: int, last: int, count: int) -> list[int]:
    """At most `count` of the numbers from first to last, evenly, and the same ones while the range grows.

    Each is taken from another place in its stride, or a stride would keep to one place in the batch.
    """
    stride = 1 << (max(last - first, 0) // count).bit_length()
    picks = (start + (start * 2654435761 >> 16) % stride for start in range(first, last + 1, stride))
    return [pick for pick in picks if pick <= last]


def newest_studies(connection: Connection, before: int | None, limit: int) -> list[Study]:
    query = select(studies).order_by(studies.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(studies.c.id < before)
    return [from_row(connection, row) for row in connection.execute(query).all()]


def points_with_ids(connection: Connection, ids: Sequence[int]) -> list[PointRow]:
    return [row for chunk in chunks(ids) for row in connection.execute(_POINT.where(points.c.id.in_(chunk)))]


def some_evaluations(connection: Connection, study: Study, count: int) -> list[PointRow]:
    """About `count` results: from the whole of the study, and all of the latest."""
    last = study.evaluations
    latest = range(max(1, last - count // 6), last + 1)
    numbers = sorted({*spread(1, last, count), *latest})
    query = _POINT.where(points.c.study_id == study.id, points.c.evaluation.in_(numbers))
    return list(connection.execute(query))


def some_imports(connection: Connection, study: Study, count: int) -> list[PointRow]:
    imported = _POINT.where(points.c.study_id == study.id, text("kind = 'observed'"))
    first = connection.execute(imported.order_by(points.c.id).limit(count + 1)).all()
    if len(first) <= count:
        return list(first)
    last = connection.execute(imported.order_by(points.c.id.desc()).limit(1)).one()
    rest = imported.where(points.c.id.in_(spread(first[count // 4].id, last.id, count)))
    return [*first[: count // 4], *connection.execute(rest)]


def improvements(connection: Connection, study: Study) -> list[PointRow]:
    """Points that were once the best: all of them, or the latest and some from the whole of the study."""
    query = _POINT.where(points.c.study_id == study.id, text("improved")).order_by(points.c.id.desc())
    latest = list(connection.execute(query.limit(MOST_IMPROVEMENTS)))
    if len(latest) < MOST_IMPROVEMENTS:
        return latest
    earlier = {row.best_id for row in some_iterations(connection, study) if row.best_id}
    return latest + points_with_ids(connection, sorted(earlier - {row.id for row in latest}))


def some_iterations(connection: Connection, study: Study) -> list[Row[Any]]:
    """In order and without their records. The last is among them."""
    last = study.iteration
    numbers = sorted({*spread(0, last, MOST_ITERATIONS), last - 1, last})
    query = _ITERATION.where(iterations.c.study_id == study.id, iterations.c.iteration.in_(numbers))
    return list(connection.execute(query.order_by(iterations.c.iteration)))


def iteration(connection: Connection, study: Study, number: int) -> Row[Any] | None:
    """That iteration, or the last before it: the turn that ends a study begins none."""
    query = select(iterations).where(iterations.c.study_id == study.id, iterations.c.iteration <= number)
    return connection.execute(query.order_by(iterations.c.iteration.desc()).limit(1)).first()


def points_of_iteration(connection: Connection, study: Study, number: int) -> list[PointRow]:
    drawn = (points.c.study_id == study.id, points.c.iteration == number, text("kind <> 'observed'"))
    return list(connection.execute(_POINT.where(*drawn).limit(MOST_OF_AN_ITERATION)))
