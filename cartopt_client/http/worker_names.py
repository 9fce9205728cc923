"""A worker's name, `host:pid@space`.

Containers can share a host name while each has its own process ids. So `space` is a short code for the set
of processes that this one can see, and a process id means something only to a worker with the same code.
"""

import hashlib
import os
import re
import socket
import uuid
from pathlib import Path


def worker_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}@{_process_space()}"


def local_pid(worker: str) -> int | None:
    """The worker's process id, if this process can check it."""
    match = re.fullmatch(rf"{re.escape(socket.gethostname())}:([0-9]{{1,9}})@{_process_space()}", worker)
    return int(match[1]) if match else None


def _process_space() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        # The user counts too, because Linux can hide other users' processes.
        space = f"{boot} {os.readlink('/proc/self/ns/pid')} {os.stat('/proc/self').st_uid}"
    except OSError:  # Not Linux. A machine or a container has its own network address.
        space = str(uuid.getnode())
    return hashlib.sha256(space.encode()).hexdigest()[:8]
