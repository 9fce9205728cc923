"""Evaluations for the dashboard's table, a page at a time. No query reads more rows as the study grows."""

import json
from collections.abc import Sequence
from typing import Literal

from sqlalchemy import Connection, select, tuple_

from app.db.tables import evaluations, outputs
from app.studies import rows, scores
from app.studies.points import chunks
from app.studies.rows import Evaluation
from app.studies.study import StoredStudy
from cartopt_core.problem.fields import LARGEST_WHOLE
from cartopt_core.problem.outputs import Outputs

Order = Literal["oldest", "newest", "best", "worst"]

_LISTED = select(evaluations, rows.X, rows.SCORE)


def ids_in_order(
    connection: Connection, study: StoredStudy, order: Order, after: int, count: int
) -> list[int]:
    """`after` is the id before the first, or 0. Only evaluations that have a score are best or worst."""
    if order in ("best", "worst"):
        return scores.best_ids(connection, study, count, after=after, worst_first=order == "worst")
    owner, id = evaluations.c.study_id, evaluations.c.id
    start = after or (0 if order == "oldest" else LARGEST_WHOLE)
    if connection.dialect.name == "sqlite":  # see `rows.in_id_order`
        where = (owner == study.id, id > start if order == "oldest" else id < start)
    elif order == "oldest":
        where = (tuple_(owner, id) > (study.id, start), owner <= study.id)
    else:
        where = (tuple_(owner, id) < (study.id, start), owner >= study.id)
    keys = (owner, id) if order == "oldest" else (owner.desc(), id.desc())
    return list(connection.scalars(select(id).where(*where).order_by(*keys).limit(count)))


def with_ids(connection: Connection, study: StoredStudy, ids: Sequence[int]) -> list[Evaluation]:
    """In the order of the ids, without those that the study does not have."""
    found = {
        row.id: row
        for chunk in chunks(ids)
        for row in connection.execute(_LISTED.where(evaluations.c.id.in_(chunk)), {"scoring": study.scoring})
        if row.study_id == study.id
    }
    return [found[id] for id in ids if id in found]


def brief_outputs(connection: Connection, listed: Sequence[Evaluation]) -> dict[int, Outputs]:
    """By id, without long series."""
    query = select(outputs.c.evaluation_id, outputs.c.brief)
    return {
        id: json.loads(brief)
        for chunk in chunks([row.id for row in listed if row.output_size])
        for id, brief in connection.execute(query.where(outputs.c.evaluation_id.in_(chunk)))
    }
