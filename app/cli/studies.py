"""`cartopt list`, `show`, `export`, `import`, `stop`, `resume` and `delete`."""

import io
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from app.cli import summary
from app.cli.goals import GOALS
from app.cli.naming import find_study
from app.cli.progress import plain_messages
from cartopt_client import CartoptError, Client, RefusedError, Study
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.formats.numbers import parse_number


def list_studies(args: Namespace) -> None:
    with _client(args) as client:
        studies = client.studies()
    print(json.dumps(studies, indent=2) if args.json else summary.table(studies))


def show(args: Namespace) -> None:
    with _study(args) as study:
        _print(study.read(), args)


def export(args: Namespace) -> None:
    with _study(args) as study:
        if args.output in (None, "-") and sys.stdout.isatty():
            # An error text that an earlier release stored may hold terminal escapes.
            study.export_csv(table := io.BytesIO())
            print(for_display(table.getvalue().decode()), end="")
        elif args.output in (None, "-"):
            study.export_csv(sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with _replacing(Path(args.output)) as file:
                study.export_csv(file)


def import_file(args: Namespace) -> None:
    data = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
    columns: dict[str, str] = {}
    for given in args.column:
        name, equals, heading = given.partition("=")
        if not equals or columns.setdefault(name, heading) != heading:
            raise CartoptError(f"--column {given!r}: write NAME=HEADING, once for each name.")
    with _study(args) as study:
        try:
            counts = study.import_csv(data, columns)
        except RefusedError as refusal:
            if refusal.status not in (400, 413, 422):
                raise
            raise CartoptError(f"{args.file}: {str(refusal).rstrip('.')}. Nothing was imported.") from None
    words = "{added:,} added, {known:,} already known, {outside:,} outside the bounds".format(**counts)
    print(json.dumps(counts, indent=2) if args.json else "\n".join([words, *counts.get("notes", [])]))


def stop(args: Namespace) -> None:
    with _study(args) as study:
        _print(study.stop(), args)


def resume(args: Namespace) -> None:
    goals = {goal: _goal(goal, text) for goal in GOALS if (text := getattr(args, goal)) is not None}
    with _study(args) as study:
        _print(study.resume(**goals), args)


def delete(args: Namespace) -> None:
    with _study(args) as study:
        if sys.stdin.isatty() and not args.yes:
            question = (
                f"Delete study {study.name} and its {study.read()['evaluations']:,} evaluations? [y/N] "
            )
            print(question, end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise CartoptError("Nothing was deleted.")
        study.delete()
    print(f"Deleted study {study.name}.", file=sys.stderr)


def _goal(goal: str, text: str) -> Any:
    if text.lower() == "none":
        return None
    with suppress(ValueError):
        if math.isfinite(number := parse_number(text)):
            return int(number) if goal == "max_evaluations" and number.is_integer() else number
    raise CartoptError(f"--{goal.replace('_', '-')}: give a number, or none, not {text!r}.")


def _print(study: Json, args: Namespace) -> None:
    summary.print_study(study, args.json)


@contextmanager
def _study(args: Namespace) -> Iterator[Study]:
    with plain_messages(), _client(args) as client:
        yield find_study(client, args.name)


@contextmanager
def _client(args: Namespace) -> Iterator[Client]:
    """The server if one is given, else a service of our own on the database."""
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


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole."""
    if path.exists() and not path.is_file():
        with path.open("wb") as device:
            yield device
        return
    path = path.resolve()
    if not path.parent.is_dir():
        raise CartoptError(f"There is no folder {path.parent}.")
    if path.exists():
        with path.open("rb") as old:
            if old.read(6) == b"SQLite":
                raise CartoptError(f"{path} is a database. Give the export another name.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
