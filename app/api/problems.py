"""Errors, as RFC 9457 problem documents."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from typing_extensions import TypedDict

from app.api.body import describe
from app.db.database import DatabaseError, Unavailable
from app.studies.errors import Conflict, Invalid, NotFound, Refused, TooLarge

MEDIA_TYPE = "application/problem+json"
STATUS: dict[type[Exception], int] = {NotFound: 404, Conflict: 409, TooLarge: 413, Invalid: 422}

log = logging.getLogger("cartopt")


class Problem(TypedDict):
    type: str
    title: str
    status: int
    detail: str


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    title = HTTPStatus(status).phrase
    document = Problem(type="about:blank", title=title, status=status, detail=detail)
    return Response(json.dumps(document), status, headers, MEDIA_TYPE)


def for_error(error: Exception) -> Response:
    match error:
        case Refused():
            return problem(STATUS[type(error)], str(error))
        case RequestValidationError():
            faults = [fault | {"loc": fault["loc"][1:]} for fault in error.errors()]
            return problem(422, " ".join(describe(fault) for fault in faults))
        case HTTPException():
            known = error.detail != HTTPStatus(error.status_code).phrase
            detail = error.detail if known else "No route takes this method and path. See /docs."
            return problem(error.status_code, detail, error.headers)
        case ClientDisconnect():
            return problem(400, "body: the connection closed before its end.")
        case Unavailable():
            log.warning("%s", error)
            return problem(503, str(error), {"Retry-After": "1"})
        case DatabaseError():  # not 503, which clients would repeat until their patience ends
            log.error("%s", error)
            return problem(500, str(error))
    return problem(500, "The server has a fault, which it has logged. The request is safe to repeat.")


def install(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> Response:
        return for_error(error)

    for kind in (Refused, RequestValidationError, HTTPException, ClientDisconnect, DatabaseError, Exception):
        app.add_exception_handler(kind, handle)
