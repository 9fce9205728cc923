"""Asks that wait, holding neither a thread nor a connection.

They queue by study, and only the first in a queue looks at the database: when a request to this
process has made points, and now and then for the sake of other processes and of leases that run out.
So a tell costs the same however many asks wait.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from weakref import WeakValueDictionary

from app.studies.ask import Handout
from app.studies.study import StoredStudy

FIRST_PAUSE = 0.05
LONGEST_PAUSE = 0.5


class Queue:
    def __init__(self) -> None:
        self.front = asyncio.Lock()
        self.news = asyncio.Event()


class WaitingRoom:
    """Used from the event loop only."""

    def __init__(self) -> None:
        self._queues: WeakValueDictionary[str, Queue] = WeakValueDictionary()
        self._closed = False

    def notice(self, study: StoredStudy) -> None:
        """Wake a study's queue if there is something for it."""
        if study.open or not study.running:
            self.wake(study.name)

    def wake(self, name: str) -> None:
        if queue := self._queues.get(name):
            queue.news.set()

    def close(self) -> None:
        """Answer everyone at once: the server is shutting down."""
        self._closed = True
        for queue in self._queues.values():
            queue.news.set()

    async def wait(
        self,
        name: str,
        seconds: float,
        ask: Callable[[bool], Awaitable[Handout]],
        has_left: Callable[[], Awaitable[bool]],
    ) -> Handout:
        """Ask until the answer is not `wait`, the time is up, or the client has left.

        `ask` is told whether it is likely to get nothing.
        """
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        queue = self._queues.setdefault(name, Queue())
        handout = await ask(queue.front.locked())
        self.notice(handout.study)
        if handout.status != "wait" or not seconds or not await _before(deadline, queue.front.acquire()):
            return handout
        try:
            pause = FIRST_PAUSE
            while not self._closed and loop.time() < deadline:
                await _before(min(deadline, loop.time() + pause), queue.news.wait())
                if self._closed or await has_left():
                    break
                has_news = queue.news.is_set()
                queue.news.clear()
                handout = await ask(not has_news)
                if handout.status != "wait":
                    queue.news.set()  # there may be more, for the next in the queue
                    break
                pause = min(2 * pause, LONGEST_PAUSE)
        finally:
            queue.front.release()
        return handout


async def _before(deadline: float, event: Awaitable[object]) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout_at(deadline):
            await event
        return True
    return False
