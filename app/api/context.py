"""What routes take from the application and from the guard that has admitted the request."""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar

from fastapi import Depends, HTTPException, Path, Request, Response
from fastapi.routing import APIRoute

from app.api.waiting import WaitingRoom
from app.db.database import Database
from app.studies.tokens import ROLES, Role

P = ParamSpec("P")
T = TypeVar("T")

StudyName = Annotated[str, Path(description="The study's name.", examples=["demo"])]

# Not Starlette's threads, so that open dashboards and downloads cannot keep the workers waiting for one.
_THREADS = ThreadPoolExecutor(40, "operation")


async def call(
    request: Request, operation: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    """Run an operation in a thread. It has committed when this returns."""
    work = partial(operation, request.app.state.database, *args, **kwargs)
    return await asyncio.get_running_loop().run_in_executor(_THREADS, work)


def waiting_room(request: Request) -> WaitingRoom:
    room: WaitingRoom = request.app.state.waiting_room
    return room


def needs(role: Role) -> list[Any]:
    """A route's dependencies, if a viewer may not use it."""

    async def check(request: Request) -> None:
        _check_role(request, role)

    return [Depends(check)]


class WorkerRoute(APIRoute):
    """Calls `endpoint(request, name)` for a worker. FastAPI's search for arguments costs a tenth more."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        endpoint = self.endpoint

        async def handle(request: Request) -> Response:
            _check_role(request, "worker")
            response: Response = await endpoint(request, request.path_params["name"])
            return response

        return handle


def _check_role(request: Request, role: Role) -> None:
    if ROLES.index(request.state.role) < ROLES.index(role):
        raise HTTPException(403, f"Authorization: this needs the role {role}, not {request.state.role}.")
