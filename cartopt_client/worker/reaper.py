"""Ending evaluation processes with all that they started, even after the coordinator has been killed.

The reaper is a small process that only reads a pipe from the coordinator. When the pipe closes, it ends
every evaluation process that it was told of. A thread inside each could not do that: an objective that
is stuck in compiled code may never let it run.
"""

import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Collection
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

    def watch(self, pid: int) -> None:
        self._send(pid)

    def forget(self, pid: int) -> None:
        self._send(-pid)

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()

    def _send(self, number: int) -> None:
        assert self._process.stdin
        with suppress(OSError):  # A batch system signals every process of a job, the reaper included.
            os.write(self._process.stdin.fileno(), b"%d\n" % number)


def main() -> None:
    watched = set()
    for number in map(int, sys.stdin):
        if number > 0:
            watched.add(number)
        else:
            watched.discard(-number)
    end_families(watched)


def end_families(leaders: Collection[int]) -> None:
    """Ask these processes and their offspring to end, and kill those that do not."""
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


def _family(leaders: Collection[int]) -> "list[psutil.Process]":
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
    pids = [*leaders, *(pid for pid in everyone if _session(pid) in leaders)]
    for pid in pids:  # The list grows by each generation in turn.
        pids += children.pop(pid, [])
    return [everyone[pid] for pid in dict.fromkeys(pids) if pid in everyone]


def _session(pid: int) -> int | None:
    """An orphan has lost its parent, but stays in its session."""
    if sys.platform != "win32" and pid:
        with suppress(OSError):
            return os.getsid(pid)
    return None
