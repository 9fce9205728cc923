"""A command's words: split as a shell would split them, with the files that they name found."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

from cartopt_client.command.placeholders import PLACEHOLDER
from cartopt_client.evaluation import SetupError

_QUOTED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*"|\\.""")
_SHELL_OPERATOR = re.compile(r"(?<!\S)(?:[0-9&]?>|<)|\||&&|[;&](?!\S)")


def split(command: object, names: Sequence[str]) -> list[str]:
    if isinstance(command, str):
        words = _split_line(command, names)
    elif isinstance(command, list) and all(type(word) in (str, int, float) for word in command):
        words = [str(word) for word in command]
    else:
        words = []
    if not words or not words[0] or any("\0" in word for word in words):
        raise SetupError('objective.command: give a string or a list of words, as in "./simulate {r1}"')
    return words


def locate(words: Sequence[str], folder: Path, cwd: Path | None, local: Mapping[Path, str]) -> list[str]:
    """Make absolute the words that name a file in `folder`.

    `local` has the files of which each evaluation has its own, with their names there.
    """

    def argument(word: str) -> str:
        option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
        path = beside(folder, name)
        if name and path in local:
            return option + equals + local[path]
        return option + equals + str(path) if os.path.isfile(path) else word

    return [_program(words[0], folder, cwd, local), *map(argument, words[1:])]


def beside(folder: Path, name: str) -> Path:
    """Links are not followed: a program may act on the name that it is called by."""
    return Path(os.path.abspath(folder / os.path.expanduser(name)))


def _split_line(line: str, names: Sequence[str]) -> list[str]:
    # A parameter's name may hold spaces and quotes, so it sits out the splitting as its number.
    hidden = PLACEHOLDER.sub(lambda m: f"\0{names.index(m[1])}\0" if m[1] in names else m[0], line)
    if operator := _SHELL_OPERATOR.search(_QUOTED.sub("_", hidden)):
        raise SetupError(
            f"objective.command: {operator[0]} needs a shell, and the command runs without one; "
            "put the line in a script, or put quotes around it if it is an argument"
        )
    lexer = shlex.shlex(hidden, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""
    try:
        return [re.sub(r"\0([0-9]+)\0", lambda m: f"{{{names[int(m[1])]}}}", word) for word in lexer]
    except ValueError:
        raise SetupError(
            "objective.command: a quotation mark is not closed, or a backslash ends it"
        ) from None


def _program(word: str, folder: Path, cwd: Path | None, local: Mapping[Path, str]) -> str:
    places = [beside(place, word) for place in (folder, cwd) if place]
    for path in places:
        if path.is_file() and os.access(path, os.X_OK):
            return os.path.join(os.curdir, local[path]) if path in local else str(path)
    if not os.path.dirname(word) and (found := shutil.which(word)):
        return os.path.abspath(found)
    for path in places:
        if path.is_file():
            raise SetupError(
                f"objective.command: {path} is not executable; use chmod +x, or put its interpreter first"
            )
    cure = "; to set a variable, begin the command with env" if "=" in word else ""
    cure = "; in a list, each word is an item of its own" if " " in word else cure
    on_path = "" if os.path.dirname(word) else " or on the PATH"
    raise SetupError(f"objective.command: there is no program {word} in {folder}{on_path}{cure}")
