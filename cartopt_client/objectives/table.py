"""From an `[objective]` table to a `Command`, refusing every mistake that shows before a first run."""

import logging
import os
import stat
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from cartopt_client.evaluation import SetupError, check_timeout
from cartopt_client.formats.text import LINE_END, decode
from cartopt_client.objectives import keys
from cartopt_client.objectives.command import hints, placeholders, words
from cartopt_client.objectives.command.copies import Copies, Template, beside, real
from cartopt_client.objectives.command.folders import Folders
from cartopt_client.objectives.command.objective import STANDARD_OUTPUT, Command
from cartopt_client.objectives.readers import protocol_of

log = logging.getLogger(__name__)

KEEP = ("failed", "best", "all")


def from_table(
    table: Mapping[str, Any], folder: Path, study: str, names: Sequence[str], constraints: int | None
) -> Command:
    """`folder` is the study file's, and `constraints` what the study file says, if anything."""
    check_timeout(table.get("timeout_seconds"))
    folder = Path(os.path.abspath(folder))
    cwd = _cwd(table, folder)
    copies = _copies(table, folder, cwd, names)
    outputs = [_output(name, folder, cwd, copies) for name in _file_names(table, "output")]
    protocol = protocol_of(table, names, constraints)

    written = words.split(table.get("command"), names)
    placeholders.check_words("command", written, names)
    placeholders.check_words("output", outputs, names)
    if table.get("protocol") == "nomad" and not copies.templates and "{" not in "".join(written):
        written.append("{@file}")  # As NOMAD adds it to BB_EXE.
    if table.get("protocol") != "dakota":
        texts = {name: template.text for name, template in copies.templates.items()}
        placeholders.check_all_used({"objective.command": " ".join(written), **texts}, names)
    located = words.locate(written, folder, cwd, copies, outputs)
    hints.warn_of_originals(located, copies)

    shared = bool(cwd and copies.sources) or any(_is_shared(output, cwd) for output in outputs)
    if shared:
        log.warning("Evaluations run one at a time, because they would overwrite each other's files.")
    return Command(
        words=tuple(located),
        protocol=protocol,
        folder=folder,
        folders=Folders.of_study(folder, study, _keep(table)),
        copies=copies,
        cwd=cwd,
        outputs=tuple(outputs),
        success_codes=_success_codes(table),
        timeout_seconds=table.get("timeout_seconds"),
        lock=folder / ".cartopt" / "evaluations.lock" if shared else None,
    )


def _keep(table: Mapping[str, Any]) -> str | None:
    keep = keys.text(table, "keep")
    if keep not in (None, *KEEP):
        raise SetupError(f'objective.keep: {keep!r} is not known; write "failed", "best" or "all"')
    return keep


def _success_codes(table: Mapping[str, Any]) -> Container[int]:
    if "success_codes" not in table:
        return range(2**32) if table.get("protocol") == "dakota" else (0,)  # Dakota ignores the status.
    codes = keys.listed(table, "success_codes")
    if not codes or not all(type(code) is int and code >= 0 for code in codes):
        raise SetupError("objective.success_codes: give a list of exit statuses, as in [0, 3]")
    return tuple(codes)


def _file_names(table: Mapping[str, Any], key: str) -> list[str]:
    names = keys.listed(table, key)
    if not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise SetupError(f'objective.{key}: give a file\'s name in quotes, or a list, as in ["input.txt"]')
    return names


def _cwd(table: Mapping[str, Any], folder: Path) -> Path | None:
    name = keys.text(table, "cwd")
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
    sources: dict[str, Path] = {}
    for path in (beside(folder, name) for name in _file_names(table, key)):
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


def _output(output: str, folder: Path, cwd: Path | None, copies: Copies) -> str:
    """The output is deleted before each run, so it must not be an original."""
    if output == STANDARD_OUTPUT or "{@file}" in output:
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


def _is_shared(output: str, cwd: Path | None) -> bool:
    """Whether every evaluation has the same output file."""
    if output == STANDARD_OUTPUT or {"@id", "@file"} & set(placeholders.names_in(output)):
        return False
    return cwd is not None or Path(output).is_absolute() or os.pardir in Path(output).parts
