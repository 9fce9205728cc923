"""Options that several commands share, and the kinds of value that options take."""

import argparse
import os
import re
from collections.abc import Callable
from typing import Any

_NUMBER = r"([0-9]{1,9}(?:\.[0-9]+)?)"
_WITH_UNITS = re.compile(rf"(?:{_NUMBER}d)?(?:{_NUMBER}h)?(?:{_NUMBER}m(?:in)?)?(?:{_NUMBER}s)?")
_AS_A_CLOCK = re.compile(r"(?:([0-9]{1,4})-)?([0-9]{1,6}):([0-5][0-9]):([0-5][0-9])")
_UNIT_SECONDS = (86400, 3600, 60, 1)


def add_setting(
    parser: argparse.ArgumentParser, flag: str, summary: str, default: object, **options: Any
) -> None:
    """An option that may also come from the environment."""
    variable = "CARTOPT_" + flag.removeprefix("--").upper().replace("-", "_")
    given = os.environ.get(variable, "")
    if flag == "--port" and given.startswith("tcp://"):
        given = ""  # Kubernetes sets this in every pod if there is a service named cartopt.
    parser.add_argument(flag, default=given or default, help=f"{summary} [${variable}]", **options)


def add_database(parser: argparse.ArgumentParser) -> None:
    summary = "an SQLite file or a postgresql:// URL (default: cartopt.db)"
    add_setting(parser, "--database", summary, "cartopt.db", metavar="PATH_OR_URL", action=_Database)


def add_server(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add_setting(
        parser, "--server", "the server's address", None, metavar="URL", required=required, action=_Server
    )
    add_setting(parser, "--token", "its access token; the variable keeps it out of `ps`", None)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study_file", metavar="STUDY.toml", help="the study and its objective")
    summary = "how many points to evaluate at once"
    add_setting(parser, "--workers", summary, None, metavar="N", type=between(1, 10_000))
    add_setting(parser, "--dask", "evaluate on the Dask cluster with this scheduler", None, metavar="ADDRESS")
    summary = "stop asking for points in time to end within this, such as 3h50m"
    add_setting(parser, "--max-time", summary, None, metavar="TIME", type=duration)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as the API gives it")


def between(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def duration(text: str) -> float:
    """In seconds, from `3h50m`, `1.5h`, `90`, or a batch queue's `1-03:50:00`."""
    word = "".join(text.lower().split())
    match = _AS_A_CLOCK.fullmatch(word) or _WITH_UNITS.fullmatch(
        f"{word}s" if re.fullmatch(_NUMBER, word) else word
    )
    counts = match.groups("0") if match else ()
    if not (seconds := sum(float(count) * unit for count, unit in zip(counts, _UNIT_SECONDS, strict=False))):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time like 3h50m, 90m, 45s or 3:50:00")
    return seconds


def prefix(text: str) -> str:
    return f"/{text.strip('/')}".rstrip("/")


class ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"cartopt {version('cartopt')}")
        parser.exit()


class _Database(argparse.Action):
    """A database that is typed wins over a server in the environment."""

    def __call__(self, _: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.database = values
        if "server" in namespace and "server_typed" not in namespace:
            namespace.server = None


class _Server(argparse.Action):
    def __call__(self, _: Any, namespace: argparse.Namespace, values: Any, option_string: Any = None) -> None:
        namespace.server, namespace.server_typed = values, True
