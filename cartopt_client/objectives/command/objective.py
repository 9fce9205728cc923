"""One evaluation: make a folder, fill in the inputs, run the program, read its output."""

import contextlib
import errno
import os
import shlex
import shutil
from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path

from cartopt_client.evaluation import A_VALUE, Needs, Outcome, Point, SetupError
from cartopt_client.objectives.command import hints, process
from cartopt_client.objectives.command.copies import Copies
from cartopt_client.objectives.command.folders import FAILED, Folders
from cartopt_client.objectives.command.logs import last_lines
from cartopt_client.objectives.command.placeholders import Filler, TooWide, names_in
from cartopt_client.objectives.command.protocol import Protocol, Run
from cartopt_client.objectives.command.words import RUN_FOLDER

POINT_FILE, COMMAND_FILE, STDOUT, STDERR = (
    f"cartopt-{name}.txt" for name in ("point", "command", "out", "err")
)
STANDARD_OUTPUT = "-"  # in a list of output files
KEPT_LOG_BYTES = 2**20


@dataclass(frozen=True)
class Command:
    """A program as an objective."""

    words: tuple[str, ...]
    protocol: Protocol
    folder: Path  # the study file's
    folders: Folders
    copies: Copies
    cwd: Path | None
    outputs: tuple[str, ...]  # the files to read; without any, standard output
    success_codes: Container[int]
    timeout_seconds: float | None
    lock: Path | None  # held for an evaluation, if evaluations would overwrite each other's files

    def __call__(self, point: Point, needs: Needs = A_VALUE) -> Outcome:
        try:
            if self.lock is None:
                return self._in_new_folder(point, needs)
            from filelock import FileLock  # Slow to import, for every evaluation process.

            with FileLock(self.lock):
                return self._in_new_folder(point, needs)
        except OSError as error:
            # A full disk or a file that has gone says nothing about the point.
            raise SetupError(f"cannot prepare the evaluation's files: {error}") from None

    def _in_new_folder(self, point: Point, needs: Needs) -> Outcome:
        folder, keep = self.folders.new(point.id), False
        try:
            outcome = self._evaluate(point, needs, folder)
            keep = outcome.error is not None or self.folders.keeps_success(needs)
            return replace(outcome, folder=folder if keep else None)
        except TooWide as problem:
            return Outcome(error=str(problem))
        except _DiskFull as problem:
            keep = problem.has_finished
            kept = f" What it wrote may be cut short, and is kept in {folder}." if keep else ""
            raise SetupError(f"The disk became full while the command ran.{kept}") from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _evaluate(self, point: Point, needs: Needs, folder: Path) -> Outcome:
        filler, cwd = Filler(point, folder / POINT_FILE), self.cwd or folder
        words = [word.replace(RUN_FOLDER, str(cwd)) for word in filler.fill_words(self.words)]
        names = [filler.fill(name) for name in self.outputs if name != STANDARD_OUTPUT]
        files = {name: cwd / name for name in names}
        if not names or STANDARD_OUTPUT in self.outputs:
            files = {"": folder / STDOUT} | files
        (folder / POINT_FILE).write_text(filler.fill("{@all}\n"), encoding="ascii")
        self.copies.write(cwd, filler, stale=files.values())
        run = Run(point, needs, folder, cwd, files)
        added_words = self.protocol.prepare(run)  # They name a file with all the parameters.
        words, unused = words + added_words, () if added_words else self._unused(point, needs)
        failure = process.run(
            words, cwd, folder / STDOUT, folder / STDERR, self.timeout_seconds, self.success_codes
        )
        if not _has_room_to_record(folder, words):
            raise _DiskFull(has_finished=failure is None)
        outcome = Outcome(error=f"The command {failure}.") if failure else self.protocol.read(run)
        if outcome.error is not None:
            printed = _printed(folder)
            hint = hints.missing_file("\n".join(printed.values()), words, self.folder, cwd)
            outcome = replace(outcome, error=outcome.error + hint + _evidence(folder, words, printed))
            with contextlib.suppress(OSError):
                (folder / FAILED).write_text(f"{outcome.error}\n", encoding="utf-8", errors="replace")
        return replace(outcome, ran_at=filler.rounded, unused=unused, command=shlex.join(words))

    def _unused(self, point: Point, needs: Needs) -> tuple[str, ...]:
        """A program that is given no parameter by name must be reading the point's file."""
        if not needs.added:
            return ()
        texts = [*self.words, *(template.text for template in self.copies.templates.values())]
        used = {name for text in texts for name in names_in(text, point.params)}
        if used & {"@all", "@file"} or not used & point.params.keys():
            return ()
        return tuple(name for name in needs.added if name not in used)


@dataclass
class _DiskFull(Exception):
    has_finished: bool


def _has_room_to_record(folder: Path, words: list[str]) -> bool:
    """Write the command down. On a full disk neither a failure nor an output can be trusted."""
    try:
        (folder / COMMAND_FILE).write_text(shlex.join(words) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        return error.errno not in (errno.ENOSPC, errno.EDQUOT)
    return True


def _printed(folder: Path) -> dict[str, str]:
    """Leave the logs fit to be looked into, and give the end of each."""
    with contextlib.suppress(OSError):
        _shorten(folder / STDOUT)
        _shorten(folder / STDERR)
        return {"output": last_lines(folder / STDOUT, 600), "error output": last_lines(folder / STDERR, 1500)}
    return {}


def _evidence(folder: Path, words: list[str], printed: dict[str, str]) -> str:
    """The lines that follow the reason in the error."""
    command = shlex.join(words)
    report = f"\ncommand: {command if len(command) < 1000 else command[:1000] + '...'}\nfolder: {folder}"
    return report + "".join(f"\n{label}:\n{text}" for label, text in printed.items() if text)


def _shorten(log: Path) -> None:
    """Keep the beginning and the end of a long log."""
    if log.stat().st_size > 2 * KEPT_LOG_BYTES:
        with log.open("r+b") as file:
            file.seek(-KEPT_LOG_BYTES, os.SEEK_END)
            end = file.read(KEPT_LOG_BYTES)
            file.seek(KEPT_LOG_BYTES)
            file.write(b"\n[the middle is left out]\n" + end)
            file.truncate()
