"""Stream mode on a simulated clock: workers draw a point whenever they are free."""

import contextlib
import heapq
from collections.abc import Callable
from itertools import count

from benchmarks.digits.problem import Array
from benchmarks.digits.run import Finished, Run
from cartopt_core import Optimizer


def stream(search: Optimizer, run: Run, workers: int, duration: Callable[[], float]) -> float:
    """Runs the search, and returns the share of time that the workers were busy. The solver takes no time.

    That share is counted until the run ends, or until the budget's last point is out.
    """
    running: list[tuple[float, int, Array]] = []  # when each point will be done
    order, now, busy, offered = count(), 0.0, 0.0, 0.0
    with contextlib.suppress(Finished):
        while True:
            if search.stop_reason:
                search.resume()
            while len(running) < workers and len(points := search.draw(1)):
                heapq.heappush(running, (now + duration(), next(order), points[0]))
            if not running:
                break
            if len(running) == workers or len(run.gained) + len(running) < run.budget:
                busy += len(running) * (running[0][0] - now)
                offered += workers * (running[0][0] - now)
            now, _, x = heapq.heappop(running)
            search.observe([x], [run(x)])
    return busy / offered if offered else 0.0
