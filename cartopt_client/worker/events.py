"""How other threads reach the worker's loop: each leaves a call in one queue, and the loop makes it."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Events:
    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self._calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._on_error = on_error

    @property
    def are_waiting(self) -> bool:
        return not self._calls.empty()

    def post(self, handler: Callable[P, None], *args: P.args, **kwargs: P.kwargs) -> None:
        self._calls.put(partial(handler, *args, **kwargs))

    def in_background(self, request: Callable[[], T], handler: Callable[[T], None]) -> threading.Thread:
        """Make the request in a new thread, and post its answer or its error."""

        def run() -> None:
            try:
                self.post(handler, request())
            except Exception as error:
                self.post(self._on_error, error)

        thread = threading.Thread(target=run, name="cartopt-request", daemon=True)
        thread.start()
        return thread

    def handle(self, wait: float = 0) -> None:
        """All that are waiting, after waiting this long for the first."""
        with suppress(Empty):
            self._calls.get(timeout=wait)()
            while True:
                self._calls.get_nowait()()
