"""Ways to run an optimizer to its end, which check on the way what must hold in every search."""

import heapq
import itertools

import numpy as np

from cartopt_core import Optimizer
from cartopt_core.problem.points import key
from cartopt_core.problem.settings import Settings

CEILING = 20_000  # a search that does not end by itself stops here, with the wrong reason


def box(count, low=0, high=1, prefix="p", **more):
    return [{"name": f"{prefix}{j}", "low": low, "high": high, **more} for j in range(count)]


def kink(x):
    return float(np.abs(x - 0.3).sum())


def search(f, **settings):
    """Run in batches. Returns the optimizer, and every point in order."""
    settings = {"seed": 1, "max_evaluations": CEILING} | settings
    optimizer, batches = Optimizer(**settings), []
    while not optimizer.stop_reason:
        batches.append(optimizer.ask())
        optimizer.tell([f(x) for x in batches[-1]])
    return _checked(optimizer, np.vstack(batches), settings)


def stream(f, workers=20, **settings):
    """Run with workers that never wait, and whose run times are log-normal."""
    settings = {"seed": 1, "max_evaluations": CEILING} | settings
    optimizer, rng = Optimizer(**settings), np.random.default_rng(settings["seed"])
    running, points, now, order = [], [], 0.0, itertools.count()
    while not optimizer.stop_reason:
        for x in optimizer.draw(workers - len(running)):
            heapq.heappush(running, (now + rng.lognormal(), next(order), x))
            points.append(x)
        if running:
            now, _, x = heapq.heappop(running)
            optimizer.observe([x], [f(x)])
        else:
            assert optimizer.stop_reason, "nothing to do, and no stop"
    return _checked(optimizer, np.array(points), settings)


def _checked(optimizer, points, settings):
    assert Settings.from_dict(settings).space.contains(points).all(), "a point is not allowed"
    assert len({key(x) for x in points}) == len(points), "a point was handed out twice"
    assert optimizer.stop_message.endswith(".")
    return optimizer, points
