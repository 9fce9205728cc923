"""One evaluation: make a folder, fill in the inputs, run the program, read its output."""

import contextlib
import errno
import itertools
import os
import shlex
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from cartopt_client.evaluation import A_VALUE, Needs, Outcome, Point, SetupError
from cartopt_client.objectives.command import hints, process
from cartopt_client.objectives.command.copies import Copies
from cartopt_client.objectives.command.logs import last_lines
from cartopt_client.objectives.command.placeholders import Filler, TooWide
from cartopt_client.objectives.command.roles import Reader
from cartopt_client.objectives.command.words import RUN_FOLDER

POINT_FILE, COMMAND_FILE, STDOUT, STDERR = (
    f"cartopt-{name}.txt" for name in ("point", "command", "out", "err")
)
KEPT_LOG_BYTES = 2**20


@dataclass(frozen=True)
class Command:
    """A program as an objective."""

    words: tuple[str, ...]
    reader: Reader
    folder: Path  # the study file's
    evaluations: Path  # holds a folder for each evaluation that is running or has failed
    copies: Copies
    cwd: Path | None
    output: str | None
    timeout_seconds: float | None
    lock: Path | None  # held for an evaluation, if evaluations would overwrite each other's files

    @property
    def constraints(self) -> int:
        return self.reader.roles.count("constraint")

    def __call__(self, point: Point, needs: Needs = A_VALUE) -> Outcome:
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
            filler = Filler(point, folder / POINT_FILE)
            cwd = self.cwd or folder
            words = [word.replace(RUN_FOLDER, str(cwd)) for word in filler.fill_words(self.words)]
            output = cwd / filler.fill(self.output) if self.output else folder / STDOUT
            (folder / POINT_FILE).write_text(filler.fill("{@all}\n"), encoding="ascii")
            self.copies.write(cwd, filler, stale=output)
            failure = process.run(words, cwd, folder / STDOUT, folder / STDERR, self.timeout_seconds)
            if not _has_room_to_record(folder, words):
                keep = failure is None
                kept = f" What it wrote may be cut short, and is kept in {folder}." if keep else ""
                raise SetupError(f"The disk became full while the command ran.{kept}")
            outcome = Outcome(error=f"The command {failure}.") if failure else self._read(output)
            if outcome.error is None:
                return replace(outcome, ran_at=filler.rounded)
            keep = True
            printed = _printed(folder)
            hint = hints.missing_file("\n".join(printed.values()), words, self.folder, cwd)
            error = outcome.error + hint + _evidence(folder, words, printed)
            return replace(outcome, error=error, ran_at=filler.rounded)
        except TooWide as problem:
            return Outcome(error=str(problem))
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
