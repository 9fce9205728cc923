"""From an `[objective]` table to a `Command`, refusing every mistake that shows before a first run."""

import logging
import os
import re
import stat
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cartopt_client.evaluation import SetupError, check_timeout
from cartopt_client.formats.text import LINE_END, decode
from cartopt_client.objectives.command import groups, hints, placeholders, words
from cartopt_client.objectives.command.copies import Copies, Template, beside, real
from cartopt_client.objectives.command.objective import Command
from cartopt_client.objectives.command.output import LastLine, LastMatch
from cartopt_client.objectives.command.roles import Reader, Role
from cartopt_client.objectives.protocols import nomad

log = logging.getLogger(__name__)

ROLES: dict[str, Role] = {"value": "value", "constraint": "constraint", "ignore": "ignore"}


def from_table(
    table: Mapping[str, Any], folder: Path, study: str, names: Sequence[str], constraints: int | None
) -> Command:
    """`folder` is the study file's, and `constraints` what the study file says, if anything."""
    check_timeout(table.get("timeout_seconds"))
    folder = Path(os.path.abspath(folder))
    cwd = _cwd(table, folder)
    copies = _copies(table, folder, cwd, names)
    output = _output(table, folder, cwd, copies)
    reader = _reader(table, constraints)

    written = words.split(table.get("command"), names)
    placeholders.check_words("command", written, names)
    placeholders.check_words("output", [output or ""], names)
    if isinstance(reader, nomad.FirstLine) and not copies.templates and "{" not in "".join(written):
        written.append("{@file}")  # As NOMAD adds it to BB_EXE.
    texts = {name: template.text for name, template in copies.templates.items()}
    placeholders.check_all_used({"objective.command": " ".join(written), **texts}, names)
    located = words.locate(written, folder, cwd, copies, output)
    hints.warn_of_originals(located, copies)

    shared = bool(cwd and copies.sources) or _is_shared(output, cwd)
    if shared:
        log.warning("Evaluations run one at a time, because they would overwrite each other's files.")
    return Command(
        words=tuple(located),
        reader=reader,
        folder=folder,
        evaluations=folder / ".cartopt" / "evaluations" / study,
        copies=copies,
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


def _copies(table: Mapping[str, Any], folder: Path, cwd: Path | None, names: Sequence[str]) -> Copies:
    templates, files = _sources(table, "templates", folder), _sources(table, "files", folder)
    for path in list(templates.values()):
        # A template in a copied folder is filled in there, by whichever path it is listed.
        if name := Copies(files, {}).name_of(path):
            templates[name] = path
    if cwd:
        _check_apart("templates", templates, folder, cwd)
        _check_apart("files", files, folder, cwd)
    return Copies(files, {name: _template(path, names) for name, path in templates.items()})


def _sources(table: Mapping[str, Any], key: str, folder: Path) -> dict[str, Path]:
    """The files to copy, by their copies' names: the same path, or only the name for one from outside."""
    given = table.get(key, [])
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or not all(isinstance(name, str) and name for name in given):
        raise SetupError(f'objective.{key}: give a list of file names, as in ["input.txt"]')
    sources: dict[str, Path] = {}
    for path in (beside(folder, name) for name in given):
        base = next((each for each in (folder, real(folder)) if path.is_relative_to(each)), path.parent)
        name = str(path.relative_to(base))
        if not path.exists():
            raise SetupError(f"objective.{key}: there is no file {path}")
        if sources.setdefault(name, path) != path:
            raise SetupError(f"objective.{key}: {sources[name]} and {path} would both be copied to {name}")
    return sources


def _check_apart(key: str, sources: Mapping[str, Path], folder: Path, cwd: Path) -> None:
    cure = "leave out cwd, and each evaluation gets a folder of its own"
    for name, path in sources.items():
        if (cwd / name).exists() and path.samefile(cwd / name):
            raise SetupError(
                f"objective.{key}: the copy of {name} in cwd would overwrite the original; {cure}"
            )
        if real(cwd).is_relative_to(real(path)) and not real(folder).is_relative_to(real(path)):
            raise SetupError(f"objective.{key}: cwd is in the original of {name}, not in its copy; {cure}")


def _output(table: Mapping[str, Any], folder: Path, cwd: Path | None, copies: Copies) -> str | None:
    """The output is deleted before each run, so it must not be an original."""
    output = _text(table, "output")
    if output is None or "{@file}" in output:
        return output
    path = beside(cwd or folder, output)
    return output if cwd and cwd in path.parents else copies.name_of(path) or output


def _template(path: Path, names: Sequence[str]) -> Template:
    try:
        text = decode(path.read_bytes(), names)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise SetupError(f"objective.templates: {path}: {cause}") from None
    return Template(path, LINE_END.sub("\n", text), stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)


def _is_shared(output: str | None, cwd: Path | None) -> bool:
    """Whether every evaluation has the same output file."""
    if output is None or {"@id", "@file"} & set(placeholders.names_in(output)):
        return False
    return cwd is not None or Path(output).is_absolute() or os.pardir in Path(output).parts


def _reader(table: Mapping[str, Any], constraints: int | None) -> Reader:
    protocol, pattern = _text(table, "protocol"), _pattern(table)
    scale_factors = table.get("scale_factors", False)
    if not isinstance(scale_factors, bool):
        raise SetupError(
            f"objective.scale_factors: give true or false, without quotes, not {scale_factors!r}"
        )
    if protocol not in (None, "nomad"):
        raise SetupError(f'objective.protocol: {protocol!r} is not known; write "nomad", or leave it out')
    if protocol and (pattern or scale_factors):
        key = "pattern" if pattern else "scale_factors"
        raise SetupError(f"objective.{key}: the protocol says how the output is read; remove one of the two")

    outputs = _outputs(table, constraints, pattern)
    roles = _roles(outputs, constraints)
    as_nomad = nomad.FirstLine(roles, has_rpb="rpb" in map(str.lower, outputs))
    if protocol:
        return as_nomad
    usual = LastMatch(roles, pattern, scale_factors) if pattern else LastLine(roles, scale_factors)
    # A dash alone does not make a black box NOMAD's.
    return nomad.Compared(usual, as_nomad) if any(nomad.role_of(w) for w in outputs if w != "-") else usual


def _outputs(table: Mapping[str, Any], constraints: int | None, pattern: re.Pattern[str] | None) -> list[str]:
    outputs = table.get("outputs")
    if outputs is None:
        named = list(groups.named_roles(pattern).values()) if pattern else []
        return ["value", *["constraint"] * (constraints or named.count("constraint"))]
    given = outputs.replace(",", " ").split() if isinstance(outputs, str) else outputs
    if not isinstance(given, list):
        raise SetupError('objective.outputs: give a list, as in ["value", "constraint", "ignore"]')
    return [str(word).strip() for word in given]


def _role(word: str) -> Role:
    role = ROLES.get(word.lower()) or nomad.role_of(word)
    if role is None:
        raise SetupError(
            f"objective.outputs: {word!r} is not known; write value, constraint or ignore, "
            "or NOMAD's OBJ, PB, EB, CSTR, CNT_EVAL or NOTHING"
        )
    return role


def _roles(outputs: Sequence[str], constraints: int | None) -> tuple[Role, ...]:
    roles = tuple(map(_role, outputs))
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
