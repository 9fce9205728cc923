"""The routes of the data behind the plots and the table."""

import time
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from sqlalchemy import Connection

from app.dashboard import comparison, evaluation, findings, table
from app.dashboard.plots import fit, front, partition, results, timeline
from app.dashboard.responses import database_of, plot_data, reader_of
from app.studies import listing, outcomes
from app.studies.errors import NotFound
from app.studies.study import StoredStudy, load
from cartopt_core.problem.fields import LARGEST_WHOLE

View = Callable[[Connection, StoredStudy], dict[str, Any]]

# Those that take no arguments, by the last word of their address.
VIEWS: dict[str, View] = {
    "progress": results.progress,
    "parameters": results.parameters,
    "outputs": results.outputs,
    "front": front.view,
    "fit": fit.view,
    "measure": partition.measures,
    "timeline": lambda connection, study: timeline.lanes(connection, study, time.time()),
}

WHOLE = Query(ge=0, le=LARGEST_WHOLE)

router = APIRouter()


@router.get("/studies/{name}/partition")
def partition_data(
    request: Request, name: str, iteration: Annotated[int | None, WHOLE] = None, x: int = 0, y: int = 1
) -> Response:
    """`x` and `y` count the variables that are searched."""
    return _data(request, name, lambda connection, study: partition.view(connection, study, iteration, x, y))


@router.get("/studies/{name}/table")
def table_data(
    request: Request,
    name: str,
    order: listing.Order = "oldest",
    after: Annotated[int, WHOLE] = 0,
    count: Annotated[int, Query(ge=1, le=table.MOST_ROWS)] = table.MOST_ROWS,
) -> Response:
    return _data(request, name, lambda connection, study: table.page(connection, study, order, after, count))


@router.get("/studies/{name}/points/{id}")
def evaluation_data(
    request: Request, name: str, id: Annotated[int, Path(ge=0, le=LARGEST_WHOLE)]
) -> Response:
    def view(connection: Connection, study: StoredStudy) -> dict[str, Any]:
        if not (found := listing.with_ids(connection, study, [id])):
            raise NotFound(f"Study {study.name} has no point {id}.")
        outputs = outcomes.read_outputs(connection, found).get(id, {})
        return evaluation.view(reader_of(request), study, found[0], outputs, time.time())

    return _data(request, name, view)


@router.get("/studies/{name}/insights")
def insights_data(request: Request, name: str) -> Response:
    database = database_of(request)
    with database.read() as connection:
        study = load(connection, name)
    return plot_data(request, findings.insights(database, study))


@router.get("/studies/{name}/{view}")
def view_data(request: Request, name: str, view: str) -> Response:
    if view not in VIEWS:
        raise NotFound("No route takes this method and path. See /docs.")
    return _data(request, name, VIEWS[view])


@router.get("/compare/progress")
def comparison_data(
    request: Request, study: Annotated[list[str], Query(max_length=comparison.MOST_STUDIES)]
) -> Response:
    with database_of(request).read() as connection:
        data = comparison.progress(connection, [load(connection, name) for name in study])
    return plot_data(request, data)


def _data(request: Request, name: str, view: View) -> Response:
    with database_of(request).read() as connection:
        data = view(connection, load(connection, name))
    return plot_data(request, data)
