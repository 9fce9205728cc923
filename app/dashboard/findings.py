"""What a study has taught: insights, minima, and how well the data of a fit pin the parameters down."""

import itertools
from typing import NamedTuple

from sqlalchemy import Connection

from app.dashboard import design
from app.dashboard.responses import Reader, render
from app.db.database import Database
from app.studies import history
from app.studies.insights import read_insights
from app.studies.study import StoredStudy

MOST_MINIMA = 10
MOST_PAIRS = 6
STRONG = 0.9  # a correlation


class Pair(NamedTuple):
    first: str
    second: str
    correlation: float


def insights(database: Database, study: StoredStudy) -> dict[str, str]:
    """The page fetches these apart, because they take long to compute."""
    return {"html": render(Reader(), "study/insights.html", insights=read_insights(database, study))}


def minima(connection: Connection, study: StoredStudy) -> list[design.Design]:
    """The best first."""
    rows = history.points_with_ids(connection, study, study.findings.minima[:MOST_MINIMA])
    results = sorted(map(study.result_of, rows), key=lambda result: study.findings.minima.index(result.id))
    return [design.of_result(study, result, {}) for result in results]


def strong_pairs(study: StoredStudy) -> list[Pair]:
    """The parameters that can most nearly stand in for each other."""
    known = study.findings.uncertainty.correlations if study.findings.uncertainty else {}
    pairs = (Pair(a, b, known[a].get(b) or 0) for a, b in itertools.combinations(known, 2))
    strong = [pair for pair in pairs if abs(pair.correlation) >= STRONG]
    return sorted(strong, key=lambda pair: -abs(pair.correlation))[:MOST_PAIRS]
