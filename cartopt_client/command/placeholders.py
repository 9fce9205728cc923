"""`{name}`, `{@all}`, `{@file}` and `{@id}` in a command's words and in templates."""

import difflib
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from cartopt_client.evaluation import Point, SetupError

log = logging.getLogger(__name__)

SPECIAL = ("@all", "@file", "@id")
# `${name}` belongs to a shell script.
PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}\n]+)\}")


def fillings(point: Point, point_file: Path) -> dict[str, str]:
    """What stands for each placeholder. `str` gives the shortest digits that read back as the same double."""
    values = {name: str(value) for name, value in point.params.items()}
    return {**values, "@all": " ".join(map(str, point.x)), "@file": str(point_file), "@id": str(point.id)}


def fill(text: str, values: Mapping[str, str]) -> str:
    """Other braces stay as they are."""
    return PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), text)


def fill_words(words: Sequence[str], values: Mapping[str, str]) -> list[str]:
    """`{@all}` by itself becomes one word for each value."""
    filled = []
    for word in words:
        filled += values["@all"].split() if word == "{@all}" else [fill(word, values)]
    return filled


def check_words(key: str, words: Sequence[str], names: Sequence[str]) -> None:
    """Refuse a placeholder that names nothing. A word with spaces may be a script, with braces of its own."""
    known = [*names, *SPECIAL]
    for word in words:
        for name in PLACEHOLDER.findall(word) if " " not in word else ():
            if name not in known and re.fullmatch(r"@?[^\W\d][\w.-]*", name):
                near = _nearest(name, known)
                cure = f"did you mean {{{near}}}?" if near else f"there are {_braced(known)}"
                raise SetupError(f"objective.{key}: {{{name}}} is not a parameter; {cure}")


def check_all_used(texts: Mapping[str, str], names: Sequence[str]) -> None:
    """A parameter that never reaches the program would be tuned in vain. `texts` are keyed by source."""
    used = {name for text in texts.values() for name in PLACEHOLDER.findall(text)}
    if used & {"@all", "@file"}:
        return
    unused = [name for name in names if name not in used]
    if not unused:
        return
    for source, text in texts.items():
        for match in re.finditer(r"\$?\{([^{}\n]+)\}", text):
            if match[1] not in used.intersection(names) and (near := _nearest(match[1], unused)):
                line = text.count("\n", 0, match.start()) + 1
                where = f"{source}, line {line}" if "\n" in text else source
                raise SetupError(
                    f"{where}: {match[0]} is not filled in, and the parameter {near} is used nowhere; "
                    f"did you mean {{{near}}}?"
                )
    log.warning(
        "The program is never given %s: it is in neither the command nor a template.", _braced(unused)
    )


def _nearest(name: str, known: Sequence[str]) -> str | None:
    folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(name.strip().casefold(), folded, n=1, cutoff=0.7)
    return folded[near[0]] if near else None


def _braced(names: Sequence[str]) -> str:
    return ", ".join(f"{{{name}}}" for name in names)
