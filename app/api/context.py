"""What routes take from the application and from the guard that has admitted the request."""

from collections.abc import Callable
from typing import Annotated, Any, Concatenate, ParamSpec, TypeVar

from fastapi import Depends, HTTPException, Path, Request
from starlette.concurrency import run_in_threadpool

from app.api.waiting import WaitingRoom
from app.db.database import Database
from app.studies.tokens import ROLES, Role

P = ParamSpec("P")
T = TypeVar("T")

StudyName = Annotated[str, Path(description="The study's name.", examples=["demo"])]


async def call(
    request: Request, operation: Callable[Concatenate[Database, P], T], *args: P.args, **kwargs: P.kwargs
) -> T:
    """Run an operation in a thread. It has committed when this returns."""
    return await run_in_threadpool(operation, request.app.state.database, *args, **kwargs)


def waiting_room(request: Request) -> WaitingRoom:
    room: WaitingRoom = request.app.state.waiting_room
    return room


def needs(role: Role) -> list[Any]:
    """A route's dependencies, if a viewer may not use it."""

    async def check(request: Request) -> None:
        if ROLES.index(request.state.role) < ROLES.index(role):
            raise HTTPException(403, f"Authorization: this needs the role {role}, not {request.state.role}.")

    return [Depends(check)]
