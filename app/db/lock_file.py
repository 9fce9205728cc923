"""The lock that lets one process at a time write to an SQLite file.

The library filelock is not used here, because it opens and closes the file for every lock. That took 210 µs
in its version 4.7, against 4 µs for a file that stays open, and every ask and tell takes this lock.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

PAUSE = 0.002


class LockFile:
    """For one thread at a time."""

    def __init__(self, path: str) -> None:
        self._file = open(path, "ab", buffering=0)  # noqa: SIM115

    @contextmanager
    def held(self, seconds: float) -> Iterator[None]:
        """Raises TimeoutError if another process keeps it for that long."""
        deadline = time.monotonic() + seconds
        while True:
            try:
                self._set(True)
                break
            except (BlockingIOError, PermissionError):
                if time.monotonic() > deadline:
                    raise TimeoutError from None
                time.sleep(PAUSE)
        try:
            yield
        finally:
            self._set(False)

    def close(self) -> None:
        self._file.close()

    def _set(self, locked: bool) -> None:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB if locked else fcntl.LOCK_UN)
