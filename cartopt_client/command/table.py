"""From an `[objective]` table to a `Command`, refusing every mistake that shows before a first run."""

import logging
import os
import re
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cartopt_client.command import placeholders, words
from cartopt_client.command.objective import Command, Template
from cartopt_client.command.output import Reader, Role
from cartopt_client.command.words import beside
from cartopt_client.evaluation import SetupError, check_timeout
from cartopt_client.text import LINE_END, decode

log = logging.getLogger(__name__)

# Our own words, then those of NOMAD's BB_OUTPUT_TYPE.
ROLES: dict[str, Role] = {
    "value": "value",
    "constraint": "constraint",
    "ignore": "ignore",
    "obj": "value",
    "pb": "constraint",
    "eb": "constraint",
    "cstr": "constraint",
    "f": "constraint",
    "cnt_eval": "ignore",
    "nothing": "ignore",
    "extra_o": "ignore",
    "bbo_undefined": "ignore",
    "-": "ignore",
}


def from_table(
    table: Mapping[str, Any], folder: Path, study: str, names: Sequence[str], constraints: int | None
) -> Command:
    """`folder` is the study file's, and `constraints` what the study file says, if anything."""
    check_timeout(table.get("timeout_seconds"))
    folder = Path(os.path.abspath(folder))
    cwd = _cwd(table, folder)
    output = _text(table, "output")
    template_sources = _sources(table, "templates", folder, cwd)
    files = _sources(table, "files", folder, cwd)
    templates = {name: _template(path, names) for name, path in template_sources.items()}

    written = words.split(table.get("command"), names)
    placeholders.check_words("command", written, names)
    placeholders.check_words("output", [output or ""], names)
    texts = {name: template.text for name, template in templates.items()}
    placeholders.check_all_used({"objective.command": " ".join(written), **texts}, names)
    local = {path: name for name, path in (*files.items(), *template_sources.items())}
    if output:
        # A run by hand may have left one beside the study file.
        local.setdefault(beside(folder, output), output)

    shared = bool(cwd and (templates or files)) or _is_shared(output, cwd)
    if shared:
        log.warning("Evaluations run one at a time, because they would overwrite each other's files.")
    return Command(
        words=tuple(words.locate(written, folder, cwd, local)),
        reader=Reader(_roles(table.get("outputs"), constraints), _pattern(table)),
        evaluations=folder / ".cartopt" / "evaluations" / study,
        templates=templates,
        files=files,
        cwd=cwd,
        output=output,
        timeout_seconds=table.get("timeout_seconds"),
        lock=folder / ".cartopt" / "evaluations.lock" if shared else None,
    )


def _text(table: Mapping[str, Any], key: str) -> str | None:
    text = table.get(key)
    if text is not None and (not isinstance(text, str) or not text or "\0" in text):
        raise SetupError(f"objective.{key}: give a text in quotes, not {text!r}")
    return text


def _cwd(table: Mapping[str, Any], folder: Path) -> Path | None:
    name = _text(table, "cwd")
    if name and not beside(folder, name).is_dir():
        raise SetupError(f"objective.cwd: there is no folder {beside(folder, name)}")
    return beside(folder, name) if name else None


def _sources(table: Mapping[str, Any], key: str, folder: Path, cwd: Path | None) -> dict[str, Path]:
    """The files to copy, by their copies' names: the same path, or only the name for one from outside."""
    given = table.get(key, [])
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or not all(isinstance(name, str) and name for name in given):
        raise SetupError(f'objective.{key}: give a list of file names, as in ["input.txt"]')
    sources: dict[str, Path] = {}
    for path in (beside(folder, name) for name in given):
        name = str(path.relative_to(folder)) if path.is_relative_to(folder) else path.name
        if not path.exists():
            raise SetupError(f"objective.{key}: there is no file {path}")
        if sources.setdefault(name, path) != path:
            raise SetupError(f"objective.{key}: {sources[name]} and {path} would both be copied to {name}")
        if cwd and (cwd / name).exists() and path.samefile(cwd / name):
            raise SetupError(
                f"objective.{key}: the copy of {name} in cwd would overwrite the original; "
                "leave out cwd, and each evaluation gets a folder of its own"
            )
    return sources


def _template(path: Path, names: Sequence[str]) -> Template:
    try:
        text = decode(path.read_bytes(), names)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SetupError(f"objective.templates: {path}: {cause}") from None
    return Template(LINE_END.sub("\n", text), stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)


def _is_shared(output: str | None, cwd: Path | None) -> bool:
    """Whether every evaluation has the same output file."""
    if output is None or "{@id}" in output or "{@file}" in output:
        return False
    return cwd is not None or Path(output).is_absolute() or os.pardir in Path(output).parts


def _roles(outputs: object, constraints: int | None) -> tuple[Role, ...]:
    if outputs is None:
        return (ROLES["value"], *[ROLES["constraint"]] * (constraints or 0))
    given = outputs.replace(",", " ").split() if isinstance(outputs, str) else outputs
    if not isinstance(given, list):
        raise SetupError('objective.outputs: give a list, as in ["value", "constraint", "ignore"]')
    for word in given:
        if str(word).lower() not in ROLES:
            raise SetupError(
                f"objective.outputs: {word!r} is not known; write value, constraint or ignore, "
                "or NOMAD's OBJ, PB, EB, CSTR, CNT_EVAL or NOTHING"
            )
    roles = tuple(ROLES[word.lower()] for word in given)
    if roles.count("value") != 1:
        raise SetupError(
            f"objective.outputs: exactly one must be the value (OBJ), not {roles.count('value')}"
        )
    if constraints not in (None, roles.count("constraint")):
        raise SetupError(
            f"objective.outputs: {roles.count('constraint')} of them are constraints, but the study says "
            f"constraints = {constraints}; remove that line"
        )
    return roles


def _pattern(table: Mapping[str, Any]) -> re.Pattern[str] | None:
    text = _text(table, "pattern")
    if text is None:
        return None
    if "\b" in text:
        raise SetupError(r"objective.pattern: in double quotes \b is a backspace; write it in single quotes")
    try:
        pattern = re.compile(text, re.MULTILINE)
    except re.error as error:
        raise SetupError(f"objective.pattern: not a regular expression: {error}") from None
    if not pattern.groups:
        raise SetupError(r"objective.pattern: put parentheses around the value, as in 'loss = (\S+)'")
    return pattern
