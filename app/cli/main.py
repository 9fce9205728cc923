"""The command line's grammar. A command's module is imported only when it runs, so help is instant."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(_with_target_attached(sys.argv[1:] if argv is None else argv))
    if "action" not in args:
        parser.print_help(sys.stderr)
        return 2
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # users' names, on any terminal
    try:
        module, function = args.action.split(".")
        code = getattr(importlib.import_module(f"app.cli.{module}"), function)(args) or 0
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `cartopt export NAME | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if not _is_for_the_user(error):
            raise
        from cartopt_client.formats.escapes import for_display

        print(for_display(f"cartopt: {error}"), file=sys.stderr)
        return 1
    return code


def _is_for_the_user(error: Exception) -> bool:
    from cartopt_client import CartoptError

    if isinstance(error, CartoptError | OSError):
        return True
    # These are slow to import, and a worker never meets them.
    from app.db.database import DatabaseError
    from app.studies.errors import Refused

    return isinstance(error, DatabaseError | Refused)


def _with_target_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take the number in `--target -1e-3` for an option."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--target"] and not word.startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cartopt",
        description="Minimize a slow simulation whose output jumps, has kinks or crashes.",
        epilog="Start with `cartopt run STUDY.toml`. `cartopt COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    _add_running(commands)
    _add_studies(commands)
    _add_tokens(commands)
    _database(_command(commands, "migrate", "serve.migrate", "bring the database up to this release"))
    return parser


def _add_running(commands: Commands) -> None:
    run = _command(commands, "run", "run.run", "run a study here, with a server and workers")
    _workers(run)
    _database(run)
    _setting(
        run, "--port", "the server's port (default: any free one)", 0, metavar="P", type=_between(0, 65535)
    )
    run.add_argument("--fresh", action="store_true", help="start anew under a numbered name; deletes nothing")
    _json(run)

    worker = _command(commands, "worker", "worker.work", "evaluate points for a study on a server")
    _workers(worker)
    _server(worker, required=not os.environ.get("CARTOPT_SERVER"))

    serve = _command(commands, "serve", "serve.serve", "serve the API and the dashboard")
    _setting(serve, "--host", "the address to listen on (default: 127.0.0.1)", "127.0.0.1", metavar="H")
    _setting(serve, "--port", "the port (default: 8000)", 8000, metavar="P", type=_between(0, 65535))
    _database(serve)
    _setting(
        serve,
        "--processes",
        "server processes; several need PostgreSQL",
        1,
        metavar="N",
        type=_between(1, 256),
    )
    _setting(serve, "--root-path", "the path prefix that a proxy strips", "", metavar="/PREFIX", type=_prefix)
    serve.add_argument(
        "--no-auth",
        action="store_true",
        default=os.environ.get("CARTOPT_NO_AUTH", "").lower() in ("1", "true", "yes"),
        help="let anyone in, on any address, while no token exists [$CARTOPT_NO_AUTH]",
    )


def _add_studies(commands: Commands) -> None:
    def command(name: str, function: str, summary: str) -> argparse.ArgumentParser:
        parser = _command(commands, name, f"studies.{function}", summary)
        if name != "list":
            parser.add_argument("name", metavar="NAME", help="the study's name, or its study file")
        _server(parser)
        _database(parser)
        return parser

    _json(command("list", "list_studies", "list the studies"))
    _json(command("show", "show", "show a study and its best point"))
    export = command("export", "export", "write a study's points as CSV")
    export.add_argument("--output", "-o", metavar="FILE", help="default: standard output")
    importing = command("import", "import_file", "add earlier results to a study")
    importing.add_argument("file", metavar="FILE", help="CSV or JSON, with the parameters and a value")
    importing.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help="the column that holds NAME, by heading or number, as in 'value=Mass'; may be repeated",
    )
    _json(importing)
    _json(command("stop", "stop", "hand out no more of a study's points"))
    resume = command("resume", "resume", "go on with a finished study")
    resume.add_argument("--max-evaluations", metavar="N", help="a new budget, or `none`")
    resume.add_argument("--target", metavar="VALUE", help="a new target, or `none`")
    _json(resume)
    delete = command("delete", "delete", "delete a study and all its results")
    delete.add_argument("--yes", "-y", action="store_true", help="do not ask for confirmation")


def _add_tokens(commands: Commands) -> None:
    summary = "create, list and revoke access tokens"
    token = commands.add_parser("token", help=summary, description=summary)
    verbs = token.add_subparsers(title="commands", metavar="COMMAND", required=True)
    create = _command(verbs, "create", "tokens.create", "print a new token; only its hash is kept")
    create.add_argument("--role", required=True, choices=("admin", "worker", "viewer"))
    create.add_argument("--label", metavar="TEXT", help="what the token is for")
    revoke = _command(verbs, "revoke", "tokens.revoke", "make a token invalid at once")
    revoke.add_argument("id", metavar="ID", type=_between(1, 2**53), help="as `cartopt token list` shows it")
    for parser in (create, _command(verbs, "list", "tokens.list_tokens", "list the tokens"), revoke):
        _database(parser)


def _command(commands: Commands, name: str, action: str, summary: str) -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a later release adds an option.
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(action=action)
    return parser


def _setting(
    parser: argparse.ArgumentParser, flag: str, summary: str, default: object, **options: Any
) -> None:
    """An option that may also come from the environment."""
    variable = "CARTOPT_" + flag.removeprefix("--").upper().replace("-", "_")
    given = os.environ.get(variable, "")
    if flag == "--port" and given.startswith("tcp://"):
        given = ""  # Kubernetes sets this in every pod if there is a service named cartopt.
    parser.add_argument(flag, default=given or default, help=f"{summary} [${variable}]", **options)


def _database(parser: argparse.ArgumentParser) -> None:
    summary = "an SQLite file or a postgresql:// URL (default: cartopt.db)"
    _setting(parser, "--database", summary, "cartopt.db", metavar="PATH_OR_URL", action=_Database)


def _server(parser: argparse.ArgumentParser, required: bool = False) -> None:
    _setting(
        parser, "--server", "the server's address", None, metavar="URL", required=required, action=_Server
    )
    _setting(parser, "--token", "its access token; the variable keeps it out of `ps`", None)


def _workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study_file", metavar="STUDY.toml", help="the study and its objective")
    summary = "how many points to evaluate at once"
    _setting(parser, "--workers", summary, None, metavar="N", type=_between(1, 10_000))
    _setting(parser, "--dask", "evaluate on the Dask cluster with this scheduler", None, metavar="ADDRESS")


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as the API gives it")


def _between(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def _prefix(text: str) -> str:
    return f"/{text.strip('/')}".rstrip("/")


class _Version(argparse.Action):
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
