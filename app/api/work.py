"""Routes for workers: ask, tell, heartbeat and release."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, PlainTextResponse, Response

from app.api import answers, body
from app.api.context import StudyName, WorkerRoute, call, waiting_room
from app.api.openapi import form, takes
from app.api.requests import (
    MOST_RESULTS,
    AskRequest,
    LeasedPoints,
    Result,
    Results,
)
from app.studies import leases
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from cartopt_core.problem.parameters import MOST_VARIABLES
from cartopt_core.problem.settings import MOST_CONSTRAINTS

router = APIRouter(prefix="/v1/studies", tags=["Workers"], route_class=WorkerRoute)

RETRY_SECONDS = 1
RESULTS_ROOM = body.Room(
    containers=50 * MOST_RESULTS,
    values=(MOST_CONSTRAINTS + MOST_VARIABLES) * MOST_RESULTS,
    limit=f"results: the limit is {MOST_RESULTS:,} in a request. Send them in parts.",
)
IDS_ROOM = body.Room(10, MOST_RESULTS + 10, f"ids: the limit is {MOST_RESULTS:,} in a request.")

ASK_EXAMPLES = {"One point": {"count": 1, "worker": "node-7"}, "The whole batch": {}}
TELL_EXAMPLES = {
    "One value": {"id": 1, "value": 0.25},
    "Named outputs": {"id": 1, "value": 0.25, "outputs": {"mass": 8.9, "deflection": 4.7}},
    "Several": {"results": [{"id": 1, "value": 0.25}, {"id": 2, "value": None}]},
    "Try the point again": {"id": 3, "error": "no licence free"},
    "A final failure": {"id": 4, "value": None, "error": "the solver diverged"},
}
TAKES_IDS = takes(LeasedPoints, examples={"Two points": {"ids": [1, 2], "worker": "node-7"}})


@router.post(
    "/{name}/ask",
    response_model=answers.Asked,
    responses={
        200: {"content": {"text/plain": {"example": "1 -1.2 1.0\n"}}},
        204: {"description": "With `format=text`: wait."},
        410: {"description": "With `format=text`: finished.", "content": {"text/plain": {}}},
    },
    openapi_extra=takes(AskRequest, examples=ASK_EXAMPLES, required=False, also=form(AskRequest)),
)
async def ask_for_points(request: Request, name: StudyName) -> Response:
    """Lease points. The fields may also be in the query: `ask?format=text` gives `id x1 x2 ...` lines."""
    fields = await body.read(request, body.FEW_FIELDS, partial(body.validated, AskRequest))
    wanted = Ask(fields.count, fields.worker or None, fields.lease_seconds, fields.request_id or None)
    handout = await waiting_room(request).wait(
        name, fields.wait or 0, partial(call, request, ask, name, wanted), request.is_disconnected
    )
    points = [answers.of_point(handout.study, *leased) for leased in handout.points]
    if fields.format != "text":
        retry_after = RETRY_SECONDS if handout.status == "wait" else None
        return JSONResponse(answers.Asked(status=handout.status, points=points, retry_after=retry_after))
    if handout.status == "wait":
        return Response(status_code=204, headers={"Retry-After": str(RETRY_SECONDS)})
    return PlainTextResponse("".join(map(_line, points)), 200 if points else 410)


@router.post(
    "/{name}/tell",
    response_model=answers.Receipt,
    openapi_extra=takes(Result, Results, examples=TELL_EXAMPLES, also=form(Result)),
)
async def tell_results(request: Request, name: StudyName) -> Response:
    """A 200 means that all the results are on disk. A point's first value stands, so retrying is safe."""
    study, accepted, duplicates, warnings = await call(
        request, tell, name, await body.read(request, RESULTS_ROOM, _told)
    )
    waiting_room(request).notice(study)
    receipt = answers.Receipt(accepted=accepted, duplicates=duplicates, study=answers.of_study(study))
    if warnings:
        receipt["warnings"] = warnings
    return JSONResponse(receipt)


@router.post("/{name}/heartbeat", response_model=answers.Extended, openapi_extra=TAKES_IDS)
async def extend_leases(request: Request, name: StudyName) -> Response:
    """Start each lease's time again. A value for a `lost` point is still taken."""
    fields = await body.read(request, IDS_ROOM, partial(body.validated, LeasedPoints))
    _, held, lost = await call(request, leases.heartbeat, name, fields.ids, fields.worker or None)
    return JSONResponse(answers.Extended(extended=held, lost=lost))


@router.post("/{name}/release", response_model=answers.Released, openapi_extra=TAKES_IDS)
async def release_points(request: Request, name: StudyName) -> Response:
    """Give points back without using up an attempt."""
    fields = await body.read(request, IDS_ROOM, partial(body.validated, LeasedPoints))
    study, held, lost = await call(request, leases.release, name, fields.ids, fields.worker or None)
    waiting_room(request).notice(study)
    return JSONResponse(answers.Released(released=held, lost=lost))


def _line(point: answers.Point) -> str:
    words = [point["id"], *point["x"], *([point["seed"]] if "seed" in point else [])]
    return " ".join(map(repr, words)) + "\n"


def _told(fields: Any) -> list[Told]:
    """One result, a list of them, or `{results}`."""
    if isinstance(fields, dict) and "results" not in fields:
        return [body.validated(Result, fields).told()]
    several = body.validated(Results, fields if isinstance(fields, dict) else {"results": fields})
    return [result.told(several.worker or None) for result in several.results]
