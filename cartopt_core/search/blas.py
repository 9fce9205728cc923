"""Keeps BLAS to one thread while the engine computes: more only slow small matrices and starve workers."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

# The limit holds for the whole process, so the first thread in sets it and the last one out lifts it.
_lock = threading.Lock()
_inside = 0
_lowered: list[tuple[Any, int]] = []  # libraries, and the threads that they had


@cache
def _libraries() -> list[Any]:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    import scipy.linalg  # noqa: F401  (brings a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    # Once glibc has freed one large block, it keeps smaller ones in place of mapping each anew. That halves
    # the time of arithmetic on matrices of a few hundred rows.
    np.empty(2**20)
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, threads: int) -> None:
    library.set_num_threads(threads)
    # Newer releases of threadpoolctl ignore every other thread until the one that set a limit lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@contextmanager
def one_thread() -> Iterator[None]:
    global _inside
    with _lock:
        if not _inside:
            for library in _libraries():
                if (threads := library.get_num_threads() or 1) > 1:
                    _lowered.append((library, threads))
                    _set_threads(library, 1)
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            while _lowered and not _inside:
                _set_threads(*_lowered.pop())
