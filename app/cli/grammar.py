"""The commands and their arguments."""

import argparse
import os
from typing import TypeAlias

from app.cli import options

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

UPDATE = "change the study to what the file says now, and keep its results"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cartopt",
        description="Minimize a slow simulation whose output jumps, has kinks or crashes.",
        epilog="Start with `cartopt init`, `check` and `run`. `cartopt COMMAND --help` lists the options.",
    )
    parser.add_argument("--version", action=options.ShowVersion, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    _add_preparing(commands)
    _add_running(commands)
    _add_studies(commands)
    _add_changing(commands)
    _add_tokens(commands)
    options.add_database(
        _command(commands, "migrate", "serve.migrate", "bring the database up to this release")
    )
    return parser


def _add_preparing(commands: Commands) -> None:
    init = _command(commands, "init", "init.init", "write a study file to start from")
    init.add_argument(
        "templates",
        nargs="*",
        metavar="TEMPLATE",
        help="an input file with {placeholders}, which become the parameters",
    )
    init.add_argument(
        "--command", metavar="TEXT", help="how to run the simulator; it may have placeholders too"
    )
    init.add_argument(
        "--output", "-o", metavar="STUDY.toml", help="default: study.toml; - for standard output"
    )

    check = _command(commands, "check", "check.check", "run the start point once, and show what was read")
    check.add_argument("study_file", metavar="STUDY.toml", help="the study and its objective")
    check.add_argument("--keep", action="store_true", help="keep the run's folder, even if it succeeds")


def _add_running(commands: Commands) -> None:
    run = _command(commands, "run", "run.run", "run a study here, with a server and workers")
    options.add_workers(run)
    options.add_database(run)
    options.add_setting(
        run,
        "--port",
        "the server's port (default: any free one)",
        0,
        metavar="P",
        type=options.between(0, 65535),
    )
    changed = run.add_mutually_exclusive_group()
    changed.add_argument("--update", action="store_true", help=UPDATE)
    changed.add_argument(
        "--fresh", action="store_true", help="start anew under a numbered name; deletes nothing"
    )
    options.add_json(run)

    worker = _command(commands, "worker", "worker.work", "evaluate points for a study on a server")
    options.add_workers(worker)
    options.add_server(worker, required=not os.environ.get("CARTOPT_SERVER"))
    worker.add_argument("--update", action="store_true", help=f"{UPDATE}; needs an admin's token")
    options.add_json(worker)

    serve = _command(commands, "serve", "serve.serve", "serve the API and the dashboard")
    options.add_setting(
        serve, "--host", "the address to listen on (default: 127.0.0.1)", "127.0.0.1", metavar="H"
    )
    options.add_setting(
        serve, "--port", "the port (default: 8000)", 8000, metavar="P", type=options.between(0, 65535)
    )
    options.add_database(serve)
    options.add_setting(
        serve,
        "--processes",
        "server processes; several need PostgreSQL",
        1,
        metavar="N",
        type=options.between(1, 256),
    )
    options.add_setting(
        serve,
        "--root-path",
        "the path prefix that a proxy strips",
        "",
        metavar="/PREFIX",
        type=options.prefix,
    )
    serve.add_argument(
        "--no-auth",
        action="store_true",
        default=os.environ.get("CARTOPT_NO_AUTH", "").lower() in ("1", "true", "yes"),
        help="let anyone in, on any address, while no token exists [$CARTOPT_NO_AUTH]",
    )


def _add_studies(commands: Commands) -> None:
    def command(name: str, function: str, summary: str) -> argparse.ArgumentParser:
        return _study_command(commands, name, f"studies.{function}", summary)

    options.add_json(command("list", "list_studies", "list the studies"))
    options.add_json(command("show", "show", "show a study, its best point and what it has taught"))
    best = command("best", "best", "list a study's best points")
    best.add_argument(
        "--count", "-n", type=options.between(1, 10**9), metavar="N", help="how many (default: 10)"
    )
    which = best.add_mutually_exclusive_group()
    which.add_argument("--front", action="store_true", help="the whole front of several objectives")
    which.add_argument("--minima", action="store_true", help="the best point of each basin")
    options.add_json(best)
    report = command("report", "report", "write a study's page as one HTML file")
    report.add_argument("--output", "-o", metavar="FILE.html", help="default: NAME.html")
    export = command("export", "export", "write a study's points as CSV")
    export.add_argument("--output", "-o", metavar="FILE", help="default: standard output")
    importing = command("import", "import_file", "add earlier results to a study")
    importing.add_argument("file", metavar="FILE", help="CSV or JSON, with parameters and a value or outputs")
    importing.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help="the column that holds NAME, by heading or number, as in 'value=Mass'; may be repeated",
    )
    options.add_json(importing)
    options.add_json(command("stop", "stop", "hand out no more of a study's points"))
    resume = command("resume", "resume", "go on with a finished study")
    resume.add_argument("--max-evaluations", metavar="N", help="a new budget, or `none`")
    resume.add_argument("--target", metavar="VALUE", help="a new target, or `none`")
    options.add_json(resume)
    delete = command("delete", "delete", "delete a study and all its results")
    delete.add_argument("--yes", "-y", action="store_true", help="do not ask for confirmation")


def _add_changing(commands: Commands) -> None:
    trying = _study_command(commands, "try", "changing.try_point", "have a point of your own evaluated next")
    trying.add_argument(
        "values", nargs="+", metavar="PARAMETER=VALUE", help="the others take their best values so far"
    )
    options.add_json(trying)
    withdraw = _study_command(
        commands, "withdraw", "changing.withdraw", "stop counting results that are wrong"
    )
    withdraw.add_argument(
        "ids", nargs="+", metavar="ID", type=options.between(1, 2**53), help="as `cartopt best` shows it"
    )
    withdraw.add_argument("--again", action="store_true", help="evaluate their points again")
    withdraw.add_argument("--reason", metavar="TEXT", help="kept in the study's list of changes")
    options.add_json(withdraw)


def _add_tokens(commands: Commands) -> None:
    summary = "create, list and revoke access tokens"
    token = commands.add_parser("token", help=summary, description=summary)
    verbs = token.add_subparsers(title="commands", metavar="COMMAND", required=True)
    create = _command(verbs, "create", "tokens.create", "print a new token; only its hash is kept")
    create.add_argument("--role", required=True, choices=("admin", "worker", "viewer"))
    create.add_argument("--label", metavar="TEXT", help="what the token is for")
    revoke = _command(verbs, "revoke", "tokens.revoke", "make a token invalid at once")
    revoke.add_argument(
        "id", metavar="ID", type=options.between(1, 2**53), help="as `cartopt token list` shows it"
    )
    for parser in (create, _command(verbs, "list", "tokens.list_tokens", "list the tokens"), revoke):
        options.add_database(parser)


def _study_command(commands: Commands, name: str, action: str, summary: str) -> argparse.ArgumentParser:
    parser = _command(commands, name, action, summary)
    if name != "list":
        parser.add_argument("name", metavar="NAME", help="the study's name, or its study file")
    options.add_server(parser)
    options.add_database(parser)
    return parser


def _command(commands: Commands, name: str, action: str, summary: str) -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a later release adds an option.
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(action=action)
    return parser
