"""Pages and plots.

Templates hold every word and number that a page says. The scripts in static/ keep a page up to date, and
draw its plots from the data in plots/. Every address is relative, so that any path prefix works.
"""

from fastapi import FastAPI

from app.dashboard import assets, pages, sign_in


def install(app: FastAPI) -> None:
    """Add the pages to the application."""
    for routes in (pages, sign_in, assets):
        app.include_router(routes.router, include_in_schema=False)
