"""`cartopt list`, `show`, `best`, `export`, `report`, `import`, `stop`, `resume` and `delete`."""

import io
import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any

from app.cli import summary
from app.cli.layout import aligned, joined
from app.cli.limits import LIMITS
from app.cli.opening import open_client, open_study
from cartopt_client import CartoptError, RefusedError
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.formats.numbers import parse_number
from cartopt_client.http.strict_json import strict


def list_studies(args: Namespace) -> None:
    with open_client(args) as client:
        studies = client.studies()
    print(json.dumps(studies, indent=2) if args.json else summary.table(studies))


def show(args: Namespace) -> None:
    with open_study(args) as study:
        current, more = study.read(), ""
        if not args.json:
            folder = Path(args.name).parent  # The study file's, or the current one.
            found = summary.best_folder(current, folder), summary.other_answers(study, current)
            more = joined(*found, summary.insights(study))
        summary.print_study(current, args.json, more)


def best(args: Namespace) -> None:
    with open_study(args) as study:
        current = study.read()
        if args.front or args.minima:
            points = (study.front() if args.front else study.minima())[: args.count]
        else:
            points = list(islice(study.points("done", order="best"), args.count or summary.POINTS_TO_SHOW))
    if args.json:
        print(json.dumps(strict(points), indent=2))
    elif points:
        print(for_display(aligned(summary.point_rows(points, current))))
    else:
        print(f"Study {study.name} has no such point yet.", file=sys.stderr)
    if points and current["config"].get("noise"):
        print(
            "These are single runs, luck included. `cartopt show` gives the best estimate.", file=sys.stderr
        )


def report(args: Namespace) -> None:
    with open_study(args) as study:
        if args.output == "-":
            study.export_report(sys.stdout.buffer)
            return
        with _replacing(path := Path(args.output or f"{study.name}.html")) as file:
            study.export_report(file)
    print(f"Wrote {path}.", file=sys.stderr)


def export(args: Namespace) -> None:
    with open_study(args) as study:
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
    with open_study(args) as study:
        try:
            counts = study.import_csv(data, columns)
        except RefusedError as refusal:
            if refusal.status not in (400, 413, 422):
                raise
            raise CartoptError(f"{args.file}: {str(refusal).rstrip('.')}. Nothing was imported.") from None
    words = "{added:,} added, {known:,} already known, {outside:,} outside the bounds".format(**counts)
    print(json.dumps(counts, indent=2) if args.json else "\n".join([words, *counts.get("notes", [])]))


def stop(args: Namespace) -> None:
    with open_study(args) as study:
        _print(study.stop(), args)


def resume(args: Namespace) -> None:
    limits = {key: _limit(key, text) for key in LIMITS if (text := getattr(args, key)) is not None}
    with open_study(args) as study:
        _print(study.resume(**limits), args)


def delete(args: Namespace) -> None:
    with open_study(args) as study:
        if sys.stdin.isatty() and not args.yes:
            question = (
                f"Delete study {study.name} and its {study.read()['evaluations']:,} evaluations? [y/N] "
            )
            print(question, end="", file=sys.stderr, flush=True)
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise CartoptError("Nothing was deleted.")
        study.delete()
    print(f"Deleted study {study.name}.", file=sys.stderr)


def _limit(key: str, text: str) -> Any:
    if text.lower() == "none":
        return None
    with suppress(ValueError):
        if math.isfinite(number := parse_number(text)):
            return int(number) if key == "max_evaluations" and number.is_integer() else number
    raise CartoptError(f"--{key.replace('_', '-')}: give a number, or none, not {text!r}.")


def _print(study: Json, args: Namespace) -> None:
    summary.print_study(study, args.json)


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
