"""Running a program without a shell, and leaving nothing of it behind."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Container, Sequence
from pathlib import Path
from typing import IO

import psutil

from cartopt_client.evaluation import SetupError

WINDOWS = sys.platform == "win32"
# A program that prints without end would otherwise fill the disk, which the database may share.
MAX_OUTPUT_BYTES = 2**30
CHECK_SECONDS = 0.1
# Between the request to end and the kill: time to hand back a licence.
GRACE_SECONDS = 1.0


def run(
    words: Sequence[str], cwd: Path, stdout: Path, stderr: Path, timeout: float | None, codes: Container[int]
) -> str | None:
    """Run the program to its end. Gives the reason if it failed, else None. `codes` mean success."""
    with stdout.open("wb") as out, stderr.open("wb") as err:
        ended = threading.Event()
        started = time.monotonic()
        process = _start(words, cwd, out, err)
        try:
            # `Popen.wait` with a time-out polls, which would add up to 50 ms to every evaluation.
            threading.Thread(target=_wait, args=(process, ended), daemon=True).start()
            while not ended.wait(CHECK_SECONDS):
                if timeout is not None and time.monotonic() - started > timeout:
                    return f"timed out after {timeout:g} s"
                if os.fstat(out.fileno()).st_size + os.fstat(err.fileno()).st_size > MAX_OUTPUT_BYTES:
                    return f"was ended for printing more than {MAX_OUTPUT_BYTES / 2**30:g} GB"
        finally:
            _end(process, ended)
    if process.returncode < 0:
        return f"was ended by {_signal_name(-process.returncode)}"
    return None if process.returncode in codes else f"exited with status {process.returncode}"


def _start(words: Sequence[str], cwd: Path, out: IO[bytes], err: IO[bytes]) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            words, cwd=cwd, stdin=subprocess.DEVNULL, stdout=out, stderr=err, process_group=0
        )
    except OSError as error:
        if WINDOWS:  # It has no sh, and does not read a script's first line.
            cure = "; if it is a script, put its interpreter first" if error.errno == errno.ENOEXEC else ""
            raise SetupError(f"objective.command: cannot start {words[0]}: {error.strerror}{cure}") from None
        first_line = _first_line(cwd / words[0])
        if error.errno == errno.ENOEXEC and b"#!" not in first_line and b"\0" not in first_line:
            # A script that names no interpreter is sh's, as at a prompt. The values are only its arguments.
            return _start(["/bin/sh", *words], cwd, out, err)
        raise SetupError(f"objective.command: cannot start {words[0]}: {_cause(error, first_line)}") from None


def _first_line(program: Path) -> bytes:
    with contextlib.suppress(OSError), program.open("rb") as file:
        return file.readline(200)
    return b""


def _cause(error: OSError, first_line: bytes) -> str:
    if b"#!" in first_line[:5] and (first_line.endswith(b"\r\n") or not first_line.startswith(b"#!")):
        return (
            "the script has Windows line ends or a byte-order mark; list it under templates, which mends both"
        )
    if first_line.startswith(b"#!") and error.errno == errno.ENOENT:
        return f"its interpreter, {first_line[2:].decode(errors='replace').strip()}, is not on this machine"
    return error.strerror or str(error)


def _signal_name(number: int) -> str:
    name = next((each.name for each in signal.Signals if each == number), f"signal {number}")
    return f"{name} ({signal.strsignal(number)})"


def _wait(process: "subprocess.Popen[bytes]", ended: threading.Event) -> None:
    process.wait()
    ended.set()


def _end(process: "subprocess.Popen[bytes]", ended: threading.Event) -> None:
    """End the process group, and also descendants that have left it, as those of mpirun and timeout do."""
    family: list[psutil.Process] = []
    try:
        if not ended.is_set():
            with contextlib.suppress(psutil.Error):
                leader = psutil.Process(process.pid)
                family = [leader, *leader.children(recursive=True)]
            for member in family:
                with contextlib.suppress(psutil.Error):
                    member.terminate()
            deadline = time.monotonic() + GRACE_SECONDS
            while time.monotonic() < deadline and any(map(_is_alive, family)):
                time.sleep(0.01)
    finally:
        if sys.platform != "win32":
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
        for member in family:
            with contextlib.suppress(psutil.Error):
                member.kill()
        ended.wait(GRACE_SECONDS)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
