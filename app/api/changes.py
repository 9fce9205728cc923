"""Routes that change a study, and list its changes."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse, Response

from app.api import answers, body
from app.api.context import StudyName, call, needs, waiting_room
from app.api.fields import LARGEST_ID
from app.api.openapi import form, takes
from app.api.requests import MOST_QUEUED, QueueRequest, WithdrawRequest
from app.api.study_fields import StudyFields, given_fields
from app.api.work import IDS_ROOM
from app.studies import changes, reading
from app.studies.queue import queue
from app.studies.update import update
from app.studies.withdraw import withdraw
from cartopt_core.problem.parameters import MOST_CHOICES, MOST_VARIABLES

router = APIRouter(prefix="/v1/studies", tags=["Changes"])

FIELDS_ROOM = body.Room(
    containers=20 * MOST_VARIABLES + MOST_VARIABLES * MOST_CHOICES,
    values=(20 + MOST_CHOICES) * MOST_VARIABLES,
    limit="body: this is more than a study's fields can hold.",
)
QUEUE_ROOM = body.Room(
    containers=12 * MOST_QUEUED,
    values=(MOST_VARIABLES + 2) * MOST_QUEUED,
    limit=f"points: the limit is {MOST_QUEUED:,} in a request.",
)


@router.patch(
    "/{name}",
    response_model=answers.Study,
    dependencies=needs("admin"),
    openapi_extra=takes(
        StudyFields, examples={"A larger budget and batch": {"max_evaluations": 800, "batch_size": 8}}
    ),
)
async def update_study(request: Request, name: StudyName) -> Response:
    """Change any field but the name. Every result stays, and the search goes on from those that count."""
    fields = await body.read(request, FIELDS_ROOM, partial(body.validated, StudyFields))
    study = await call(request, update, name, given_fields(fields))
    waiting_room(request).notice(study)
    return JSONResponse(answers.of_study(study))


@router.post(
    "/{name}/queue",
    response_model=answers.Queued,
    dependencies=needs("admin"),
    openapi_extra=takes(QueueRequest, examples={"One point": {"points": [{"x": [1, 1]}]}}),
)
async def queue_points(request: Request, name: StudyName) -> Response:
    """Have these points handed out next. One that the study knows is skipped."""
    fields = await body.read(request, QUEUE_ROOM, partial(body.validated, QueueRequest))
    points = [point.given(f"points[{index}]") for index, point in enumerate(fields.points)]
    study, ids, known = await call(request, queue, name, points, fields.request_id or None)
    waiting_room(request).notice(study)
    return JSONResponse(answers.Queued(ids=ids, known=known, study=answers.of_study(study)))


@router.post(
    "/{name}/withdraw",
    response_model=answers.Withdrawn,
    dependencies=needs("admin"),
    openapi_extra=takes(
        WithdrawRequest,
        examples={"Run one again": {"ids": [1], "again": True, "reason": "wrong mesh"}},
        also=form(WithdrawRequest),
    ),
)
async def withdraw_results(request: Request, name: StudyName) -> Response:
    """These results stay listed, but `best` and the search forget them."""
    fields = await body.read(request, IDS_ROOM, partial(body.validated, WithdrawRequest))
    study, ids, queued = await call(request, withdraw, name, fields.ids, bool(fields.again), fields.reason)
    waiting_room(request).notice(study)
    return JSONResponse(answers.Withdrawn(ids=ids, queued=queued, study=answers.of_study(study)))


@router.get("/{name}/changes", response_model=answers.Changes)
async def list_changes(
    request: Request,
    name: StudyName,
    after: Annotated[int, Query(ge=0, le=LARGEST_ID, description="The last page's `next`.")] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Response:
    """Oldest first."""
    study = await call(request, reading.read_study, name)
    found = await call(request, changes.list_changes, study, after, limit + 1)
    page = [answers.of_change(change) for change in found[:limit]]
    return JSONResponse(answers.Changes(changes=page, next=found[-2].id if len(found) > limit else None))
