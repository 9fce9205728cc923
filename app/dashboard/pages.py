"""The routes of the pages."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.dashboard import comparison, glance, goal, report, study_page
from app.dashboard.responses import HEADERS, database_of, download, page
from app.studies import history, reading
from app.studies.errors import NotFound
from cartopt_core.problem.fields import LARGEST_WHOLE

STUDIES_A_PAGE = 50

Whole = Annotated[int | None, Query(ge=0, le=LARGEST_WHOLE)]

router = APIRouter()


@router.get("/")
def list_page(request: Request, before: Whole = None) -> Response:
    with database_of(request).read() as connection:
        found = history.newest_studies(connection, before, STUDIES_A_PAGE + 1)
    return page(
        request,
        "studies.html",
        rows=[
            (study, glance.status(study), goal.sentence(study), goal.is_feasible(study.best))
            for study in found[:STUDIES_A_PAGE]
        ],
        older=found[-2].id if len(found) > STUDIES_A_PAGE else None,
        is_first=before is None,
        most_compared=comparison.MOST_STUDIES,
        now=time.time(),
    )


@router.get("/studies/{name}")
def page_of_study(request: Request, name: str, seen: str = "") -> Response:
    """An open page asks again with the stamp that it has `seen`, and gets 204 until there is news."""
    database, now = database_of(request), time.time()
    try:
        study = reading.read_study(database, name)
    except NotFound:
        return page(request, "missing.html", 404, name=name[:100])
    if seen == study_page.stamps(study, now)["page"]:
        return Response(status_code=204, headers=HEADERS)
    with database.read() as connection:
        context = study_page.context(connection, study, now)
    return page(request, "study.html", **context)


@router.get("/studies/{name}/report.html")
def report_file(request: Request, name: str) -> Response:
    database = database_of(request)
    study = reading.read_study(database, name)
    return download(request, report.write(database, study, time.time()), f"{study.name}.html")


@router.get("/compare")
def comparison_page(request: Request, study: Annotated[list[str] | None, Query()] = None) -> Response:
    names, studies = list(dict.fromkeys(study or ())), []
    for name in names[: comparison.MOST_STUDIES]:
        try:
            studies.append(reading.read_study(database_of(request), name))
        except NotFound:
            return page(request, "missing.html", 404, name=name[:100])
    context = comparison.context(studies, time.time())
    return page(request, "comparison.html", left_out=len(names) - len(studies), **context)


@router.get("/docs")
def reference_page(request: Request) -> Response:
    return page(request, "reference.html")
