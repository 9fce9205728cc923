"""Ending evaluation processes with all that they started, even after the main process has been killed.

The reaper is a small process that only reads a pipe from the main process. When the pipe closes, it ends
every evaluation process that it was told of. A thread inside each could not do that: an objective that
is stuck in compiled code may never let it run.
"""

import math
import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import psutil

GRACE_SECONDS = 3.0


def start_module(name: str) -> subprocess.Popen[bytes]:
    """Run `main` of one of this package's modules, in a session of its own that Ctrl-C does not reach."""
    root = str(Path(__file__).parents[2])
    program = f"import sys; sys.path.append({root!a}); from {__package__}.{name} import main; main()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


class Reaper:
    def __init__(self) -> None:
        self._process = start_module("reaper")

    def watch(self, pid: int, started: float) -> None:
        self._send(pid, started)

    def forget(self, pid: int) -> None:
        self._send(-pid, 0)

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    def _send(self, number: int, started: float) -> None:
        assert self._process.stdin
        with suppress(OSError):  # A batch system signals every process of a job, the reaper included.
            os.write(self._process.stdin.fileno(), f"{number} {started!r}\n".encode())


def main() -> None:
    watched = {}
    for line in sys.stdin:
        # A worker that was running before an upgrade sends no start time.
        number, _, started = line.partition(" ")
        if int(number) > 0:
            watched[int(number)] = float(started or 0)
        else:
            watched.pop(-int(number), None)
    end_families(watched)


def start_time(pid: int) -> float:
    """When a process started, on Windows. Infinite if that is unknown.

    There a process keeps the id of its parent after the parent's death, and the id is soon given to another
    process. Other systems give an orphan a new parent, so they need no times, and get 0 for all.
    """
    if sys.platform == "win32":
        import psutil

        try:
            return psutil.Process(pid).create_time()
        except psutil.Error:
            return math.inf
    else:
        return 0.0


def end_families(leaders: Mapping[int, float]) -> None:
    """Ask these processes and their offspring to end, and kill those that do not. Each has its start time."""
    import psutil

    family = _family(leaders)
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    while any(is_alive(process.pid) for process in family) and time.monotonic() < deadline:
        time.sleep(0.01)
    for process in family + _family(leaders):
        with suppress(psutil.Error):
            process.kill()


def is_alive(pid: int) -> bool:
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _family(leaders: Mapping[int, float]) -> "list[psutil.Process]":
    """The leaders first, so that none of them reports the death of its simulator as a result."""
    import psutil

    if not leaders:
        return []
    everyone = {}
    children = defaultdict(list)
    for pid in psutil.pids():
        with suppress(psutil.Error):
            everyone[pid] = psutil.Process(pid)
            children[everyone[pid].ppid()].append(pid)
    started = {pid: start_time(pid) for pid in everyone}
    family = [*leaders.items(), *((pid, started[pid]) for pid in everyone if _session(pid) in leaders)]
    for pid, since in family:  # The list grows by each generation in turn.
        # If another process has this id by now, those that started after it are its children.
        until = math.inf if started.get(pid, since) == since else started[pid]
        family += [
            (child, started[child]) for child in children.pop(pid, []) if since <= started[child] < until
        ]
    return [everyone[pid] for pid, since in dict(family).items() if started.get(pid) == since < math.inf]


def _session(pid: int) -> int | None:
    """An orphan has lost its parent, but stays in its session."""
    if sys.platform != "win32" and pid:
        with suppress(OSError):
            return os.getsid(pid)
    return None
