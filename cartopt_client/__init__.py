"""A client for the CARTopt service, and a worker that evaluates a study's points."""

from typing import TYPE_CHECKING, Any

from cartopt_client.errors import CartoptError, RefusedError, UnavailableError
from cartopt_client.evaluation import Point, SetupError

if TYPE_CHECKING:
    from cartopt_client.client import Client, Study

__all__ = ["CartoptError", "Client", "Point", "RefusedError", "SetupError", "Study", "UnavailableError"]


def __getattr__(name: str) -> Any:
    # Evaluation processes and `cartopt --help` import this package, and should not pay for httpx.
    if name in __all__:
        from cartopt_client import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
