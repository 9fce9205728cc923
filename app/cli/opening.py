"""How a command reaches a study: through a server if one is given, and otherwise in the database."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from app.cli.naming import find_study
from app.cli.progress import plain_messages
from cartopt_client import CartoptError, Client, Study


@contextmanager
def open_study(args: Namespace) -> Iterator[Study]:
    with plain_messages(), open_client(args) as client:
        yield find_study(client, args.name)


@contextmanager
def open_client(args: Namespace) -> Iterator[Client]:
    if args.server:
        with Client(args.server, args.token) as client:
            yield client
        return

    # These are slow to import, and not needed with a server.
    from app.db.database import parse_location
    from app.service.background import running

    location = parse_location(args.database)
    if location.get_backend_name() == "sqlite" and not Path(str(location.database)).exists():
        raise CartoptError(
            f"There is no database {location.database}. Give --database, or --server for a running service."
        )
    with running(args.database) as (url, token), Client(url, token) as client:
        yield client
