"""Pages and plots.

Templates hold what a page says. The scripts in static/ keep a page up to date, and draw its plots and its
table of results from the data in `feeds`. Every address is relative, so that any path prefix works.
"""

from fastapi import FastAPI

from app.dashboard import assets, feeds, pages, sign_in


def install(app: FastAPI) -> None:
    """Add the pages to the application."""
    for routes in (pages, feeds, sign_in, assets):
        app.include_router(routes.router, include_in_schema=False)
