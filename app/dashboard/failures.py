"""A study's latest failures, with those that say the same thing put together."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from app.dashboard.wording import exact
from app.studies import activity
from app.studies.activity import Lease
from app.studies.study import StoredStudy
from cartopt_client.formats.escapes import for_display

LATEST = 50
MOST_KINDS = 10
LONGEST_HEADING = 200


class Kind(NamedTuple):
    """Failures whose error texts begin with the same line."""

    heading: str
    failures: list[Row[Any]]  # newest first
    parameters: str  # of the newest

    @property
    def error(self) -> str:
        """Of the newest. A text that an earlier release stored may hold terminal escapes."""
        return for_display(self.failures[0].error or "") or self.heading


def failed_points(connection: Connection, study: StoredStudy) -> list[Kind]:
    return _kinds(study, activity.latest_failures(connection, study, LATEST))


def failed_attempts(connection: Connection, study: StoredStudy, leases: list[Lease]) -> list[Kind]:
    """Of these leases, those that ran out or ended in an error."""
    ids = [lease.id for lease in leases if lease.outcome in ("error", "expired")]
    return _kinds(study, activity.attempts(connection, ids[:LATEST]))


def _kinds(study: StoredStudy, failures: list[Row[Any]]) -> list[Kind]:
    alike: dict[str, list[Row[Any]]] = {}
    for failure in failures:
        first_line = for_display(failure.error or "").strip().partition("\n")[0]
        alike.setdefault(first_line[:LONGEST_HEADING] or "No reason was given.", []).append(failure)
    return [Kind(heading, rows, _text(study, rows[0])) for heading, rows in list(alike.items())[:MOST_KINDS]]


def _text(study: StoredStudy, failure: Row[Any]) -> str:
    values = study.settings.space.params(study.coordinates.unpack(failure.x))
    return ", ".join(f"{name} = {exact(value)}" for name, value in values.items())
