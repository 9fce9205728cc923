"""What came back from a run, as the tables hold it. No change of the study alters it."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select

from app.db.prepared import Prepared
from app.db.tables import outputs, pack, unpack
from app.studies.points import Coordinates, chunks
from app.studies.rows import Evaluation
from cartopt_core.problem.outputs import Outputs, size_of
from cartopt_core.problem.points import key
from cartopt_core.study.scoring import FAILURE, UNDEFINED, Outcome, Score

# A study's answer holds its best result's outputs. So that it stays small, longer series are left out there.
BRIEF_SERIES = 200  # numbers, in all
NUMBERS_AT_ONCE = 1_000_000  # of outputs, in one page or one transaction

_INSERT = Prepared(insert(outputs))
_WHOLE = Prepared(
    select(outputs.c.evaluation_id, func.coalesce(outputs.c.whole, outputs.c.brief).label("json")).where(
        outputs.c.evaluation_id.in_(bindparam("ids", expanding=True))
    )
)


def columns(
    coordinates: Coordinates, outcome: Outcome, error: str | None, score: Score | None
) -> dict[str, Any]:
    """Of the evaluation's row. Its outputs go to `add_outputs`."""
    value = math.nan if outcome.value is None else outcome.value
    return status_columns(outcome, error, score) | {
        "told": pack([value, *outcome.constraints]),
        "has_value": outcome.value is not None,
        "ran_at": None if outcome.ran_at is None else coordinates.pack(key(outcome.ran_at)),
        "output_size": size_of(outcome.outputs),
    }


def status_columns(outcome: Outcome, error: str | None, score: Score | None) -> dict[str, Any]:
    """A run has failed if it says so and why, or if the goal cannot be computed from it."""
    if outcome.failed:
        return {"status": "failed" if error else "done", "error": error}
    told = None if error and error.startswith(UNDEFINED) else error  # that was by an earlier goal
    if score and score.failure:
        return {"status": "failed", "error": told or score.failure}
    return {"status": "done", "error": told}


def outcome_of(coordinates: Coordinates, row: Evaluation, named: Outputs) -> Outcome:
    """An evaluation that was given up has failed."""
    if row.told is None:
        return FAILURE
    value, *constraints = unpack(row.told).tolist()
    ran_at = coordinates.unpack(row.ran_at) if row.ran_at else None
    return Outcome(value if row.has_value else None, constraints, named, ran_at)


def add_outputs(connection: Connection, study_id: int, by_id: dict[int, Outputs]) -> None:
    added = []
    for id, named in by_id.items():
        if named:
            short = _brief(named)
            whole = None if len(short) == len(named) else _json(named)
            added.append({"evaluation_id": id, "study_id": study_id, "brief": _json(short), "whole": whole})
    _INSERT.run_each(connection, added)


def read_outputs(connection: Connection, rows: Sequence[Evaluation]) -> dict[int, Outputs]:
    return outputs_by_id(connection, [row.id for row in rows if row.output_size])


def outputs_by_id(connection: Connection, ids: Sequence[int]) -> dict[int, Outputs]:
    found = (row for chunk in chunks(ids) for row in _WHOLE.rows(connection, {"ids": chunk}))
    return {row.evaluation_id: json.loads(row.json) for row in found}


def pieces(sizes: Sequence[int], most_rows: int) -> Iterator[slice]:
    """Runs of rows that are few and small enough to handle at once, given how many numbers each has."""
    start = total = 0
    for end, size in enumerate(sizes):
        if end > start and (end - start == most_rows or total + size > NUMBERS_AT_ONCE):
            yield slice(start, end)
            start, total = end, 0
        total += size
    if sizes:
        yield slice(start, len(sizes))


def _brief(named: Outputs) -> Outputs:
    if sum(len(value) for value in named.values() if isinstance(value, list)) <= BRIEF_SERIES:
        return named
    return {name: value for name, value in named.items() if not isinstance(value, list)}


def _json(named: Outputs) -> str:
    """With Python's bare NaN and Infinity, which the column holds as text."""
    return json.dumps(named, separators=(",", ":"))
