"""A small fit, and its solution by SciPy."""

import numpy as np
from scipy import optimize

from tests.core.driving import search

TIMES = np.linspace(0, 5, 30)
PARAMETERS = [
    {"name": name, "low": 0, "high": 5, "start": x} for name, x in zip("abc", (1, 0.5, 1), strict=True)
]


def curve(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def outputs(x):
    return {"y": curve(x)}


def squares(x):
    return float(((curve(x) - MEASURED) ** 2).sum())


def fitted(f=outputs, **settings):
    """The optimizer at its end, and every point."""
    return search(
        f, **{"parameters": PARAMETERS, "fit": FIT, "batch_size": 1, "max_evaluations": 100} | settings
    )


MEASURED = curve([2, 1.3, 0.5]) + np.random.default_rng(0).normal(0, 0.02, len(TIMES))
FIT = {"data": {"y": MEASURED}}
SOLUTION = optimize.least_squares(lambda x: curve(x) - MEASURED, [2, 1, 1], "cs", gtol=1e-14).x
