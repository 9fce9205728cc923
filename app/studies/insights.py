"""What a study has taught, from a sample of its results whose size does not grow with the study."""

import threading
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, select

from app.db.database import Database
from app.db.prepared import Prepared
from app.db.tables import evaluations
from app.studies import history, rows
from app.studies.points import chunks
from app.studies.study import StoredStudy
from cartopt_core.insights import MOST_RESULTS, learn, on_bounds
from cartopt_core.study.results import Result

GROWTH = 1.1  # a running study's insights are computed again when it has this many times the results
MOST_KEPT = 100  # studies

_ARRIVED = Prepared(
    select(*rows.RESULT, evaluations.c.arrival).where(
        rows.IN_STUDY, evaluations.c.arrival.in_(bindparam("arrivals", expanding=True))
    )
)


class _Kept(NamedTuple):
    scoring: int
    arrivals: int
    insights: dict[str, Any]


_kept: dict[tuple[int, float], _Kept] = {}
_computing = threading.Lock()  # so that many open pages take one core at most


def read_insights(database: Database, study: StoredStudy) -> dict[str, Any]:
    identity = study.id, study.created_at
    with _computing:
        kept = _kept.pop(identity, None)
        if kept is None or not _is_current(kept, study):
            with database.read() as connection:
                sample = _sample(connection, study)
            kept = _Kept(study.scoring, study.arrivals, learn(study.settings, sample))
        _kept[identity] = kept
        if len(_kept) > MOST_KEPT:
            del _kept[next(iter(_kept))]
    return kept.insights | {"bounds": on_bounds(study.settings.space, study.best.x) if study.best else []}


def _is_current(kept: _Kept, study: StoredStudy) -> bool:
    return kept.scoring == study.scoring and study.arrivals <= kept.arrivals * (
        GROWTH if study.running else 1
    )


def _sample(connection: Connection, study: StoredStudy) -> list[Result]:
    """The earliest results, which lie farthest apart, and some from the whole of the study."""
    first = study.arrivals if study.arrivals <= MOST_RESULTS else MOST_RESULTS // 3
    later = history.spread(first + 1, study.arrivals, MOST_RESULTS - first) if first < study.arrivals else []
    found = [
        row
        for chunk in chunks([*range(1, first + 1), *later])
        for row in _ARRIVED.rows(connection, {"study": study.id, "scoring": study.scoring, "arrivals": chunk})
    ]
    return [study.result_of(row) for row in sorted(found, key=lambda row: row.id) if row.score]
