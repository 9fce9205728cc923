"""Advice for a program that looks for its files in another place than where they are."""

import contextlib
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from cartopt_client.objectives.command.copies import Copies, beside
from cartopt_client.objectives.command.words import full_paths

log = logging.getLogger(__name__)

LARGEST_SCRIPT = 2**18
# How a script finds its own folder, in sh, bash, Python, cmd, PowerShell and Octave.
_OWN_FOLDER = re.compile(r"""dirname\W+\$\{?0|\$\{0%|BASH_SOURCE|__file__|%~dp0|PSScriptRoot|mfilename""")
_NOT_FOUND = re.compile(
    r"no such|no module|not (?:found|exist|find|open)|(?:can't|to) (?:open|find|read)|undefined|missing",
    re.IGNORECASE,
)
_PATH = re.compile(r"""(?<=['"‘`])[^'"‘’`\n]+(?=['"’])|[^\s'"‘’`:,;()\[\]<>=]+""")


def warn_of_originals(words: Sequence[str], copies: Copies) -> None:
    """Say where a script or a template seems to lead to an original, which we cannot change."""
    scripts = {Path(word): _script(word) for word in words if os.path.isabs(word)}
    for path, text in scripts.items():
        for source in copies.sources.values() if _OWN_FOLDER.search(text) else ():
            if source.is_relative_to(path.parent) and source.name in text:
                log.warning(
                    "%s seems to look for %s in its own folder, where it finds the original and not the "
                    "evaluation's copy. If so, list the script, or its folder, under objective.files.",
                    *(path.name, source.name),
                )
                break
    pattern, _ = full_paths(copies)
    for path, text in (scripts | {each.source: each.text for each in copies.templates.values()}).items():
        if match := pattern.search(text):
            log.warning(
                "%s names %s, which is the original and not the evaluation's copy. Write a relative path.",
                *(path.name, match[0]),
            )


def missing_file(printed: str, words: Sequence[str], folder: Path, cwd: Path) -> str:
    """A sentence for the error, if a failed program names a file that is in `folder` but not in `cwd`."""
    given = [Path(word) for word in words if os.path.isabs(word)]
    # A copied script may look in its own folder.
    places = [Path(), *(path.parent.relative_to(cwd) for path in given if cwd in path.parents)]
    for line in printed.replace(f"{cwd}{os.sep}", "").splitlines():
        says_so = _NOT_FOUND.search(line)
        for word in _PATH.findall(line):
            word = word.rstrip(".")
            if not word or not (says_so or "." in word):  # In another language, only a file's name shows.
                continue
            for name in (place / (word + end) for place in places for end in ("", ".py", ".m")):
                path = beside(folder, str(name))
                is_left_out = os.path.exists(path) and not os.path.exists(cwd / name)
                if is_left_out and path not in given and folder in path.parents:
                    return (
                        f" It names {path.relative_to(folder)}, which is beside the study file but not in "
                        "the folder where the command runs: list it under objective.files."
                    )
    return ""


def _script(word: str) -> str:
    with contextlib.suppress(OSError, ValueError):
        if os.path.isfile(word) and os.path.getsize(word) <= LARGEST_SCRIPT:
            data = Path(word).read_bytes()
            return "" if b"\0" in data else data.decode(errors="replace")
    return ""
