"""Pages and plots."""

from fastapi import FastAPI


def install(app: FastAPI) -> None:
    """Add the pages to the application."""
