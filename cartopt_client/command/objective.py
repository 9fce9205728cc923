"""One evaluation: make a folder, fill in the inputs, run the program, read its output."""

import contextlib
import errno
import itertools
import os
import shlex
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cartopt_client.command import placeholders, process
from cartopt_client.command.output import Reader, last_lines
from cartopt_client.evaluation import Outcome, Point, SetupError

POINT_FILE, COMMAND_FILE, STDOUT, STDERR = (
    f"cartopt-{name}.txt" for name in ("point", "command", "out", "err")
)
KEPT_LOG_BYTES = 2**20


class Template(NamedTuple):
    text: str
    mode: int


@dataclass(frozen=True)
class Command:
    """A program as an objective. Templates and files are keyed by their paths where the program runs."""

    words: tuple[str, ...]
    reader: Reader
    evaluations: Path  # holds a folder for each evaluation that is running or has failed
    templates: Mapping[str, Template]
    files: Mapping[str, Path]
    cwd: Path | None
    output: str | None
    timeout_seconds: float | None
    lock: Path | None  # held for an evaluation, if evaluations would overwrite each other's files

    @property
    def constraints(self) -> int:
        return self.reader.roles.count("constraint")

    def __call__(self, point: Point) -> Outcome:
        try:
            if self.lock is None:
                return self._evaluate(point)
            from filelock import FileLock  # Slow to import, for every evaluation process.

            with FileLock(self.lock):
                return self._evaluate(point)
        except OSError as error:
            # A full disk or a file that has gone says nothing about the point.
            raise SetupError(f"cannot prepare the evaluation's files: {error}") from None

    def _evaluate(self, point: Point) -> Outcome:
        folder = self._new_folder(point.id)
        keep = False
        try:
            values = placeholders.fillings(point, folder / POINT_FILE)
            words = placeholders.fill_words(self.words, values)
            cwd = self.cwd or folder
            output = cwd / placeholders.fill(self.output, values) if self.output else folder / STDOUT
            (folder / POINT_FILE).write_text(values["@all"] + "\n", encoding="ascii")
            self._write_inputs(cwd, output, values)
            failure = process.run(words, cwd, folder / STDOUT, folder / STDERR, self.timeout_seconds)
            if not _has_room_to_record(folder, words):
                keep = failure is None
                kept = f" What it wrote may be cut short, and is kept in {folder}." if keep else ""
                raise SetupError(f"The disk became full while the command ran.{kept}")
            outcome = Outcome(error=f"The command {failure}.") if failure else self._read(output)
            if outcome.error is None:
                return outcome
            keep = True
            return Outcome(error=outcome.error + _evidence(folder, words))
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _new_folder(self, point_id: int) -> Path:
        self.evaluations.mkdir(parents=True, exist_ok=True)
        attempts = itertools.count(2)
        folder = self.evaluations / str(point_id)
        while True:
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                return folder
            folder = self.evaluations / f"{point_id}-{next(attempts)}"

    def _write_inputs(self, cwd: Path, output: Path, values: Mapping[str, str]) -> None:
        for name, source in self.files.items():
            (cwd / name).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                shutil.copytree(
                    source, cwd / name, dirs_exist_ok=True, ignore=shutil.ignore_patterns(".cartopt")
                )
            else:
                (cwd / name).unlink(missing_ok=True)
                shutil.copy2(source, cwd / name)
        # What an earlier run left there must not pass for this one's result.
        output.unlink(missing_ok=True)
        for name, template in self.templates.items():
            path = cwd / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_text(placeholders.fill(template.text, values), encoding="utf-8")
            path.chmod(template.mode)

    def _read(self, output: Path) -> Outcome:
        source = output.name if self.output else "the command's output"
        try:
            return self.reader.read(output)
        except FileNotFoundError:
            return Outcome(error=f"The command wrote no {output.name}.")
        except (OSError, ValueError) as error:
            return Outcome(error=f"Cannot read a result from {source}: {error}.")


def _has_room_to_record(folder: Path, words: list[str]) -> bool:
    """Write the command down. On a full disk neither a failure nor an output can be trusted."""
    try:
        (folder / COMMAND_FILE).write_text(shlex.join(words) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        return error.errno not in (errno.ENOSPC, errno.EDQUOT)
    return True


def _evidence(folder: Path, words: list[str]) -> str:
    """Leave the folder fit to be looked into, and give the lines that follow the reason in the error."""
    command = shlex.join(words)
    report = f"\ncommand: {command if len(command) < 1000 else command[:1000] + '...'}\nfolder: {folder}"
    with contextlib.suppress(OSError):
        _shorten(folder / STDOUT)
        _shorten(folder / STDERR)
        for label, name in (("output", STDOUT), ("error output", STDERR)):
            if text := last_lines(folder / name, 600 if name == STDOUT else 1500):
                report += f"\n{label}:\n{text}"
    return report


def _shorten(log: Path) -> None:
    """Keep the beginning and the end of a long log."""
    if log.stat().st_size > 2 * KEPT_LOG_BYTES:
        with log.open("r+b") as file:
            file.seek(-KEPT_LOG_BYTES, os.SEEK_END)
            end = file.read(KEPT_LOG_BYTES)
            file.seek(KEPT_LOG_BYTES)
            file.write(b"\n[the middle is left out]\n" + end)
            file.truncate()
