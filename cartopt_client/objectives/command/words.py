"""A command's words: split as a shell would split them, with the files that they name found."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path

from cartopt_client.evaluation import SetupError
from cartopt_client.objectives.command import process
from cartopt_client.objectives.command.copies import Copies, beside, real
from cartopt_client.objectives.command.placeholders import PLACEHOLDER, parts

# Stands for the folder where the command runs, which is known only then. No word can hold this character.
RUN_FOLDER = "\0"
WINDOWS_PROGRAMS = (".exe", ".com", ".bat", ".cmd")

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


def locate(
    words: Sequence[str], folder: Path, cwd: Path | None, copies: Copies, outputs: Sequence[str]
) -> list[str]:
    """A word that names a copied file names the copy. Other files in `folder` get their full paths."""

    def argument(word: str) -> str:
        option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
        path = beside(folder, name)
        if not name or name in outputs:  # A run by hand may have left one beside the study file.
            return word
        copy = copies.name_of(path)
        if copy is None:
            if output := next((each for each in outputs if path == beside(folder, each)), None):
                return option + equals + output
            return option + equals + str(path) if os.path.isfile(path) else _redirected(word, copies)
        # The program may change its folder before it opens the file.
        if os.path.isabs(name) or (os.path.isfile(path) and copy not in copies.sources):
            copy = os.path.join(RUN_FOLDER, copy)
        elif copy == os.path.normpath(name):
            return _redirected(word, copies)
        return option + equals + copy + ("/" if name.endswith("/") else "")

    return [_program(words[0], folder, cwd, copies), *map(argument, words[1:])]


def full_paths(copies: Copies) -> tuple[re.Pattern[str], dict[str, str]]:
    """A pattern for the originals' full paths in a text, and the name of each one's copy."""
    names = {str(path): name for name, source in copies.sources.items() for path in (source, real(source))}
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)"
    return re.compile(rf"""(?:(?<![\w./~-])|(?<=^-\w))(?:{paths})(?![^/\\\s'";:,|&)])"""), names


def _redirected(word: str, copies: Copies) -> str:
    """For a path that is a part of a word, as in `CASE=/home/me/case` or in a script for `sh -c`."""
    pattern, names = full_paths(copies)
    return pattern.sub(lambda match: os.path.join(RUN_FOLDER, names[match[0]]), word)


def _split_line(line: str, names: Sequence[str]) -> list[str]:
    # A parameter's name may hold spaces and quotes, so it sits out the splitting as its number.
    ours = [inside for inside in PLACEHOLDER.findall(line) if parts(inside, names)[0] in names]
    hidden = PLACEHOLDER.sub(lambda m: f"\0{ours.index(m[1])}\0" if m[1] in ours else m[0], line)
    if operator := _SHELL_OPERATOR.search(_QUOTED.sub("_", hidden)):
        raise SetupError(
            f"objective.command: {operator[0]} needs a shell, and the command runs without one; "
            "put the line in a script, or put quotes around it if it is an argument"
        )
    lexer = shlex.shlex(hidden, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if process.WINDOWS:
        lexer.escape = ""
    try:
        return [re.sub(r"\0([0-9]+)\0", lambda m: f"{{{ours[int(m[1])]}}}", word) for word in lexer]
    except ValueError:
        raise SetupError(
            "objective.command: a quotation mark is not closed, or a backslash ends it"
        ) from None


def _program(word: str, folder: Path, cwd: Path | None, copies: Copies) -> str:
    endings = (*WINDOWS_PROGRAMS, "") if process.WINDOWS else ("",)
    places = [beside(place, word + ending) for place in (folder, cwd) if place for ending in endings]
    for path in places:
        if path.is_file() and _is_executable(path):
            copy = copies.name_of(path)
            return os.path.join(RUN_FOLDER, copy) if copy else str(path)
    if not os.path.dirname(word) and (found := shutil.which(word)) and _is_executable(Path(found)):
        return os.path.abspath(found)
    for path in places:
        if path.is_file():
            cure = (
                "put its interpreter first, as in python sim.py"
                if process.WINDOWS
                else "use chmod +x, or put its interpreter first"
            )
            raise SetupError(f"objective.command: {path} is not executable; {cure}")
    cure = "; to set a variable, begin the command with env" if "=" in word else ""
    cure = "; in a list, each word is an item of its own" if " " in word else cure
    on_path = "" if os.path.dirname(word) else " or on the PATH"
    raise SetupError(f"objective.command: there is no program {word} in {folder}{on_path}{cure}")


def _is_executable(path: Path) -> bool:
    """On Windows every file has the permission, and the name's ending decides."""
    return path.suffix.lower() in WINDOWS_PROGRAMS if process.WINDOWS else os.access(path, os.X_OK)
