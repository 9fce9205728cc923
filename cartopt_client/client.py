"""The public `Client` and `Study`: the HTTP API, and the worker on top of it."""

import os
import secrets
from collections.abc import Callable
from typing import Any, Self

from cartopt_client.errors import RefusedError
from cartopt_client.formats import Json
from cartopt_client.http.connection import Connection
from cartopt_client.http.study import STUDIES, RemoteStudy, pages


class Client:
    """A CARTopt server. Once it has answered, a request rides out an outage of up to `retry_seconds`."""

    def __init__(self, url: str, token: str | None = None, *, retry_seconds: float = 60) -> None:
        self._connection = Connection(url, token or os.environ.get("CARTOPT_TOKEN"), retry_seconds)
        self.url = self._connection.url

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections. Its studies cannot be used after this."""
        self._connection.close()

    def create_study(self, **fields: Any) -> "Study":
        """Create the study, or open it if one of this name and these settings is there.

        The fields are those of a study file: `name`, `parameters` or `x0`, `minimize`, `require`,
        `max_evaluations` and so on.
        """
        if fields.get("name") is None:
            # Named here, so that a repeated request cannot create a second study.
            fields["name"] = f"study-{secrets.token_hex(4)}"
        return Study(self._connection, self._connection.request("POST", STUDIES, fields)["name"])

    def study(self, name: str) -> "Study":
        """Open a study that exists."""
        if not name:
            raise RefusedError("name: it is empty. Give the study's name.", 404)
        study = Study(self._connection, name)
        study.read()
        return study

    def studies(self) -> list[Json]:
        """Every study as `Study.read` gives it, the oldest first."""
        return list(pages(self._connection, STUDIES, "studies", {}))


class Study(RemoteStudy):
    """One study on a server. Get it from `Client.create_study` or `Client.study`."""

    def optimize(
        self,
        function: Callable[..., Any],
        workers: int = 1,
        *,
        timeout_seconds: float | None = None,
        on_failure: str = "infeasible",
        max_failures: int = 10,
    ) -> Json:
        """Evaluate `function` in `workers` processes until the study finishes, and return the study.

        It gets an array, or keyword arguments if the study has `parameters`. It returns a value,
        `(value, constraints)`, or a dict of outputs. With `noise`, a function that takes `seed` gets one.
        The other arguments mean what they do in a study file's [objective] table.
        """
        from cartopt_client.worker.optimize import optimize  # It is slow to import.

        optimize(self, function, workers, timeout_seconds, on_failure, max_failures)
        return self.read()
