"""The files of which each evaluation has a copy. The originals are only ever read."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cartopt_client.objectives.command.placeholders import Filler


class Template(NamedTuple):
    source: Path
    text: str
    mode: int


@dataclass(frozen=True)
class Copies:
    """Files, folders and templates, keyed by the paths of their copies where the program runs."""

    files: Mapping[str, Path]
    templates: Mapping[str, Template]

    @property
    def sources(self) -> dict[str, Path]:
        return {**self.files, **{name: template.source for name, template in self.templates.items()}}

    def name_of(self, path: Path) -> str | None:
        """The copy of a path, which may be inside a copied folder, or lead there through links."""
        return _name_among(path, self.sources) or self._name_of_target(path)

    def write(self, cwd: Path, filler: Filler, stale: Iterable[Path]) -> None:
        """`stale` are the output files: what an earlier run left there must not pass for a result."""
        for name, source in self.files.items():
            (cwd / name).parent.mkdir(parents=True, exist_ok=True)
            self._copy(source, cwd / name, cwd)
        for path in stale:
            path.unlink(missing_ok=True)
        for name, template in self.templates.items():
            path = cwd / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_text(filler.fill(template.text), encoding="utf-8")
            path.chmod(template.mode)

    def _name_of_target(self, path: Path) -> str | None:
        return _name_among(real(path), {name: real(source) for name, source in self.sources.items()})

    def _copy(self, source: Path, copy: Path, cwd: Path) -> None:
        """A link to something that is copied becomes a link to the copy. Any other becomes a copy itself."""
        if not copy.is_dir() or (copy.is_symlink() and (source.is_symlink() or self._name_of_target(copy))):
            copy.unlink(missing_ok=True)
        if source.is_symlink():
            name = self._name_of_target(source)
            if name and real(cwd / name) != real(copy):
                with contextlib.suppress(OSError):  # On Windows, few users may make links.
                    copy.symlink_to(os.path.relpath(real(cwd) / name, real(copy.parent)), source.is_dir())
                    return
            if not source.exists():
                return
        if not source.is_dir():
            shutil.copy2(source, copy)
            return
        copy.mkdir(exist_ok=True)
        for entry in source.iterdir():
            if entry.name != ".cartopt" and entry != cwd:
                self._copy(entry, copy / entry.name, cwd)


def beside(folder: Path, name: str) -> Path:
    """Links are not followed: a program may act on the name that it is called by."""
    return Path(os.path.abspath(folder / os.path.expanduser(name)))


def real(path: Path) -> Path:
    """Unlike `Path.resolve`, this takes a loop of links."""
    return Path(os.path.realpath(path))


def _name_among(path: Path, sources: Mapping[str, Path]) -> str | None:
    """The nearest source counts. If it has several copies, the last one does."""
    names = {source: name for name, source in sources.items()}
    source = next((each for each in (path, *path.parents) if each in names), None)
    return None if source is None else str(names[source] / path.relative_to(source))
