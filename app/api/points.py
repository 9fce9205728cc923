"""Routes that list, export and import a study's points."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse, Response, StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api import answers, body
from app.api.context import StudyName, call, needs, waiting_room
from app.api.fields import LARGEST_ID
from app.api.openapi import takes
from app.api.requests import MOST_OBSERVATIONS, Observations, observations_of
from app.csv import exporting, importing
from app.studies import reading
from app.studies.errors import Invalid
from app.studies.observations import observe
from app.studies.study import StoredStudy
from cartopt_core.problem.settings import Settings

router = APIRouter(prefix="/v1/studies", tags=["Points"])

OBSERVATIONS_ROOM = body.Room(
    containers=5 * MOST_OBSERVATIONS,
    values=40 * MOST_OBSERVATIONS,
    limit=f"observations: the limit is {MOST_OBSERVATIONS:,} in a request, with 4,000,000 numbers in all.",
)

After = Annotated[int, Query(ge=0, le=LARGEST_ID, description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=10_000)]


@router.get("/{name}/points", response_model=answers.Points)
async def list_points(
    request: Request,
    name: StudyName,
    after: After = 0,
    limit: Limit = 1000,
    status: answers.PointStatus | None = None,
    order: Literal["id", "best"] = "id",
) -> Response:
    """In the order of their ids or, of those whose results count, the best first."""
    study = await call(request, reading.read_study, name)
    return await _listed(study, await call(request, reading.list_points, study, after, limit, status, order))


@router.get("/{name}/front", response_model=answers.Points)
async def list_front(request: Request, name: StudyName, after: After = 0, limit: Limit = 1000) -> Response:
    """The feasible points that no other beats in every objective, in the order of the first."""
    study = await call(request, reading.read_study, name)
    return await _listed(study, await call(request, reading.list_front, study, after, limit))


@router.get("/{name}/minima", response_model=answers.Points)
async def list_minima(request: Request, name: StudyName) -> Response:
    """The best point of each distinct basin, the best first. A local study knows one."""
    study = await call(request, reading.read_study, name)
    return await _listed(study, await call(request, reading.list_minima, study))


@router.get("/{name}/points.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}})
async def export_points(request: Request, name: StudyName) -> Response:
    """Every point. The file can be imported again, bit for bit."""
    study = await call(request, reading.read_study, name)
    pages = (
        [dict(point) for point in answers.of_page(study, page)]
        for page in reading.all_points(request.app.state.database, study)
    )
    headers = {"Content-Disposition": f'attachment; filename="{study.name}.csv"'}
    lines = exporting.lines(study.settings, pages, *await call(request, reading.told_names, study))
    return StreamingResponse(lines, headers=headers, media_type="text/csv")


@router.post(
    "/{name}/observations",
    response_model=answers.Imported,
    dependencies=needs("admin"),
    openapi_extra=takes(
        Observations,
        examples={"One result": {"observations": [{"x": [1.1, 1.2], "value": 0.2}]}},
        also={"text/csv": {"schema": {"type": "string"}, "example": "x1,x2,value\n1.1,1.2,0.2\n"}},
    ),
)
async def import_observations(
    request: Request,
    name: StudyName,
    column: Annotated[
        list[str] | None,
        Query(description="`NAME=HEADING`: the CSV column that holds a name, by its heading or its number."),
    ] = None,
) -> Response:
    """Add results that were found elsewhere. Points that the study knows, or cannot reach, are skipped."""
    study = await call(request, reading.read_study, name)
    data = await body.read_bytes(request)
    known, notes = await run_in_threadpool(_observations, data, study.settings, column or [])
    study, added, repeated, outside = await call(request, observe, study, known)
    waiting_room(request).notice(study)
    return JSONResponse(
        answers.Imported(
            added=added, known=repeated, outside=outside, notes=notes, study=answers.of_study(study)
        )
    )


async def _listed(study: StoredStudy, page: reading.Page) -> Response:
    def answer() -> Response:
        return JSONResponse(answers.Points(points=answers.of_page(study, page), next=page.next))

    return await run_in_threadpool(answer)


def _observations(data: bytes, settings: Settings, columns: list[str]) -> importing.Reading:
    if not body.looks_like_json(data):
        return importing.read_observations(data, settings, MOST_OBSERVATIONS, columns)
    if columns:
        raise Invalid("column: this is for a CSV file, and the body is JSON.")
    fields = body.parse_json(body.text_of(data), OBSERVATIONS_ROOM)
    known = body.validated(Observations, fields if isinstance(fields, dict) else {"observations": fields})
    del fields  # The garbage collector stops every thread while it goes through what is kept.
    return importing.Reading(observations_of(known.observations), [])
