"""The ASGI application."""

from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI

from app import dashboard
from app.api import changes, monitoring, openapi, points, problems, studies, work
from app.api.waiting import WaitingRoom
from app.service.guard import Guard
from app.studies.access import Access


def create_app(access: Access) -> FastAPI:
    app = FastAPI(
        title="CARTopt",
        version=version("cartopt"),
        docs_url=None,  # the stock page loads from another host
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.access = access
    app.state.database = access.database
    app.state.waiting_room = WaitingRoom()
    for routes in (work, studies, changes, points, monitoring):
        app.include_router(routes.router)
    dashboard.install(app)
    problems.install(app)
    app.add_middleware(Guard, access=access)
    app.add_middleware(monitoring.Timing)
    app.openapi = cache(partial(openapi.document, app))  # type: ignore[method-assign]
    return app
