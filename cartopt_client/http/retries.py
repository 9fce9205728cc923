"""The one loop that repeats a request. Each caller says which errors are worth it, and for how long.

This is not tenacity or backoff, because they draw their pauses from the global random generator. That
would change the numbers of a program that has seeded it, and workers with one seed would come back at once.
"""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from cartopt_client.errors import CartoptError

T = TypeVar("T")

FIRST_PAUSE = 0.1
# After an outage the server spares running leases for ten seconds, so a pause must stay well below that.
LONGEST_PAUSE = 4.0


def with_retries(
    attempt: Callable[[], T],
    should_repeat: Callable[[CartoptError, float], bool],
    sleep: Callable[[float], object] = time.sleep,
) -> T:
    """`should_repeat` gets each error, and the seconds since the first."""
    pause, first_failure = FIRST_PAUSE, None
    while True:
        try:
            return attempt()
        except CartoptError as error:
            now = time.monotonic()
            first_failure = first_failure or now
            if not should_repeat(error, now - first_failure):
                raise
        sleep(pause * random.SystemRandom().uniform(0.5, 1))
        pause = min(2 * pause, LONGEST_PAUSE)
