"""The command line's entry. A command's module is imported only when it runs, so help is instant."""

import importlib
import io
import os
import sys
from collections.abc import Sequence

from app.cli.grammar import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    parser = build_parser()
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
