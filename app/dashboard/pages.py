"""The routes of the pages, and of the data behind their plots."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.dashboard import best, failures, glance
from app.dashboard.plots import partition, results, timeline
from app.dashboard.responses import HEADERS, page, plot_data
from app.db.database import Database
from app.studies import activity, history, reading
from app.studies.errors import NotFound
from app.studies.study import StoredStudy, load
from cartopt_core.problem.fields import LARGEST_WHOLE

STUDIES_A_PAGE = 50
LATEST = 200  # leases and results, from which the workers are judged
CLOCK_SECONDS = 10  # how often "5 min ago" is written anew

Whole = Annotated[int | None, Query(ge=0, le=LARGEST_WHOLE)]

router = APIRouter()


@router.get("/")
def studies_page(request: Request, before: Whole = None) -> Response:
    with _database(request).read() as connection:
        found = history.newest_studies(connection, before, STUDIES_A_PAGE + 1)
    return page(
        request,
        "studies.html",
        rows=[(study, glance.status(study), best.is_feasible(study)) for study in found[:STUDIES_A_PAGE]],
        older=found[-2].id if len(found) > STUDIES_A_PAGE else None,
        is_first=before is None,
        now=time.time(),
    )


@router.get("/studies/{name}")
def study_page(request: Request, name: str, seen: str = "") -> Response:
    """An open page asks again with the stamp that it has `seen`, and gets 204 until there is news."""
    database, now = _database(request), time.time()
    try:
        study = reading.read_study(database, name)
    except NotFound:
        return page(request, "missing.html", 404, name=name[:100])
    stamps = _stamps(study, now)
    if seen == stamps["page"]:
        return Response(status_code=204, headers=HEADERS)
    with database.read() as connection:
        latest = activity.latest_leases(connection, study, LATEST)
        running = activity.oldest_running_leases(connection, study, LATEST)
        runs = activity.latest_runs(connection, study, LATEST)
        context = {
            "progress": glance.progress(connection, study, now),
            "failed": failures.failed_points(connection, study),
            "retried": failures.failed_attempts(connection, study, latest),
        }
    return page(
        request,
        "study.html",
        study=study,
        stamps=stamps,
        now=now,
        status=glance.status(study),
        pace=glance.pace(study, runs, now),
        workers=glance.workers(study, latest, running, runs, now),
        feasible=best.is_feasible(study),
        parameters=best.parameters(study),
        copies=best.copies(study),
        sample_size=results.sample_size(study),
        **context,
    )


@router.get("/studies/{name}/progress")
def progress_data(request: Request, name: str) -> Response:
    with _database(request).read() as connection:
        return plot_data(request, results.progress(connection, load(connection, name)))


@router.get("/studies/{name}/parameters")
def parameters_data(request: Request, name: str) -> Response:
    with _database(request).read() as connection:
        return plot_data(request, results.parameters(connection, load(connection, name)))


@router.get("/studies/{name}/partition")
def partition_data(request: Request, name: str, iteration: Whole = None, x: int = 0, y: int = 1) -> Response:
    """`x` and `y` count the variables that are searched."""
    with _database(request).read() as connection:
        return plot_data(request, partition.view(connection, load(connection, name), iteration, x, y))


@router.get("/studies/{name}/measure")
def measure_data(request: Request, name: str) -> Response:
    with _database(request).read() as connection:
        return plot_data(request, partition.measures(connection, load(connection, name)))


@router.get("/studies/{name}/timeline")
def timeline_data(request: Request, name: str) -> Response:
    with _database(request).read() as connection:
        return plot_data(request, timeline.lanes(connection, load(connection, name), time.time()))


@router.get("/docs")
def reference_page(request: Request) -> Response:
    return page(request, "reference.html")


def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


def _stamps(study: StoredStudy, now: float) -> dict[str, str]:
    """For each kind of content, a text that changes when it does."""
    tick = int(now // CLOCK_SECONDS)
    iterations = f"{study.id}.{study.revision}"
    found = f"{iterations}.{study.evaluations}.{study.arrivals}.{study.best_id}"
    leases = f"{found}.{study.open}.{study.leased}.{tick if study.leased else 0}"
    limits = f"{study.settings.max_evaluations}.{study.settings.target}"
    whole = f"{leases}.{study.stop_reason}.{study.version}.{limits}.{tick}"
    return {"iterations": iterations, "results": found, "leases": leases, "page": whole}
