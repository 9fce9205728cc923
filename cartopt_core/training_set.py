"""Section 3: which points the partition learns from, and which of them are low."""

import numpy as np
from numpy.typing import NDArray

from cartopt_core.samples import Samples


def updated(training: Samples, new: Samples, batch_size: int) -> Samples:
    """The next training set: the 2N best points, then the most recent, up to full size.

    Both sets list their newest point first, and so does the result. A point that is there twice, as
    happens in corners and with integers, counts once.
    """
    joined = _lean(new) + _lean(training)
    n = joined.points.shape[1]
    rows = np.ascontiguousarray(joined.points + 0.0).view(f"V{8 * n}").ravel()
    distinct = joined[np.sort(np.unique(rows, return_index=True)[1])]

    best = distinct.order[: 2 * batch_size]
    age = np.arange(len(distinct))
    age[best] = -1
    full_size = max(2 * batch_size, 2 * (n - 1) * batch_size)
    return distinct[np.sort(np.argsort(age, kind="stable")[:full_size])]


def classify(training: Samples, low_count: int) -> NDArray[np.bool_]:
    """Which points are low: the best ⌊φN⌋ of those with a finite value. Of equal ones, the newest."""
    is_low = np.zeros(len(training), bool)
    is_low[training.order[:low_count]] = True
    return is_low & (training.values < np.inf)


def _lean(samples: Samples) -> Samples:
    """Without what the method never looks at: where a point was drawn, and its separate constraints."""
    total = samples.violations[:, None][:, : samples.constraints.shape[1]]
    slots = np.full_like(samples.ids, -1)
    return Samples(samples.ids, samples.points, samples.points, samples.values, total, slots)
