"""Routes that create, read and steer studies."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse, Response
from starlette.concurrency import run_in_threadpool

from app.api import answers, body
from app.api.context import StudyName, call, needs, waiting_room
from app.api.fields import LARGEST_ID
from app.api.openapi import takes
from app.api.points import OBSERVATIONS_ROOM
from app.api.requests import Limits, NewStudy, observations_of
from app.api.study_fields import given_fields
from app.studies import lifecycle, reading
from app.studies.insights import read_insights

router = APIRouter(prefix="/v1/studies", tags=["Studies"])

EXAMPLES = {
    "A start point": {"name": "demo", "x0": [-1.2, 1], "seed": 1},
    "Named parameters": {
        "name": "filter",
        "method": "adaptive",
        "max_evaluations": 2000,
        "parameters": [
            {"name": "r1", "low": 100, "high": 1e5, "log": True},
            {"name": "stages", "low": 1, "high": 8, "integer": True},
        ],
    },
}


@router.post(
    "",
    status_code=201,
    response_model=answers.Study,
    responses={200: {"model": answers.Study, "description": "The study was there already."}},
    dependencies=needs("worker"),
    openapi_extra=takes(NewStudy, examples=EXAMPLES),
)
async def create_study(request: Request) -> Response:
    """Every worker may create the same study. It is 409 if a field that it gives differs."""
    new = await body.read(request, OBSERVATIONS_ROOM, partial(body.validated, NewStudy))
    fields = {key: value for key, value in given_fields(new).items() if value is not None}
    known = await run_in_threadpool(observations_of, new.observations or [])
    study, is_new = await call(request, lifecycle.create, new.name, fields, known)
    return JSONResponse(answers.of_study(study), 201 if is_new else 200)


@router.get("", response_model=answers.Studies)
async def list_studies(
    request: Request,
    after: Annotated[int, Query(ge=0, le=LARGEST_ID, description="The last page's `next`.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Oldest first."""
    found = await call(request, reading.list_studies, after, limit + 1)
    page = [answers.of_study(study) for study in found[:limit]]
    return JSONResponse(answers.Studies(studies=page, next=found[-2].id if len(found) > limit else None))


@router.get("/{name}", response_model=answers.Study)
async def read_study(request: Request, name: StudyName) -> Response:
    return JSONResponse(answers.of_study(await call(request, reading.read_study, name)))


@router.get("/{name}/state", response_model=answers.State)
async def read_state(request: Request, name: StudyName) -> Response:
    """The training set, the reflection or frame, and the level set."""
    state = await call(request, reading.read_state, name)
    return await run_in_threadpool(lambda: JSONResponse(answers.strict(state)))


@router.get("/{name}/insights", response_model=answers.Insights)
async def read_study_insights(request: Request, name: StudyName) -> Response:
    """Which parameters matter, where runs crash and where the good designs are. Empty where unsure."""
    study = await call(request, reading.read_study, name)
    return JSONResponse(await call(request, read_insights, study))


@router.post("/{name}/stop", response_model=answers.Study, dependencies=needs("admin"))
async def stop_study(request: Request, name: StudyName) -> Response:
    """Hand out no more points. Results that are on their way are still stored."""
    study = await call(request, lifecycle.stop, name)
    waiting_room(request).notice(study)
    return JSONResponse(answers.of_study(study))


@router.post(
    "/{name}/resume",
    response_model=answers.Study,
    dependencies=needs("admin"),
    openapi_extra=takes(Limits, examples={"A larger budget": {"max_evaluations": 5000}}, required=False),
)
async def resume_study(request: Request, name: StudyName) -> Response:
    """Go on where the study stopped. One that ended by itself searches once more from its best point."""
    limits = await body.read(request, body.FEW_FIELDS, partial(body.validated, Limits))
    study = await call(request, lifecycle.resume, name, limits.model_dump(exclude_unset=True))
    waiting_room(request).notice(study)
    return JSONResponse(answers.of_study(study))


@router.delete("/{name}", status_code=204, dependencies=needs("admin"))
async def delete_study(request: Request, name: StudyName) -> Response:
    """Delete the study and all its results, for good."""
    await call(request, lifecycle.remove, name)
    waiting_room(request).wake(name)
    return Response(status_code=204)
