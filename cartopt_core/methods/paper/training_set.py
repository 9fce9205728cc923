"""Section 3: which points the partition learns from, and which of them are low."""

import numpy as np
from numpy.typing import NDArray

from cartopt_core.methods.result_table import ResultTable


def updated(training: ResultTable, new: ResultTable, batch_size: int) -> ResultTable:
    """The next training set: the 2N best points, then the most recent, up to full size.

    Both sets list their newest point first, and so does the result. A point that is there twice, as
    happens in corners and with integers, counts once, with its better value.
    """
    joined = _without_repeats(new + training if len(training) else new)
    full_size = max(2 * batch_size, 2 * (joined.points.shape[1] - 1) * batch_size)
    is_other = np.ones(len(joined), bool)
    is_other[joined.order[: 2 * batch_size]] = False
    return joined[np.flatnonzero(~is_other | (is_other.cumsum() <= full_size - 2 * batch_size))]


def classify(training: ResultTable, low_count: int) -> NDArray[np.bool_]:
    """Which points are low: the best ⌊φN⌋ of those with a finite value. Of equal ones, the newest."""
    is_low = np.zeros(len(training), bool)
    is_low[training.order[:low_count]] = True
    return is_low & (training.values < np.inf)


def _without_repeats(samples: ResultTable) -> ResultTable:
    first = np.sort(samples.points[:, 0])
    if (first[1:] > first[:-1]).all():  # the usual case, and quick to see
        return samples
    rows = (
        np.ascontiguousarray(samples.points[samples.order] + 0.0)
        .view(f"V{8 * samples.points.shape[1]}")
        .ravel()
    )
    return samples[np.sort(samples.order[np.unique(rows, return_index=True)[1]])]


def lean(samples: ResultTable) -> ResultTable:
    """Without what the method never looks at: where a point was drawn, and its separate constraints."""
    total = samples.violations[:, None] if samples.constraints.shape[1] else samples.constraints
    slots = np.full(len(samples), -1, np.int64)
    return ResultTable(samples.ids, samples.points, samples.points, samples.values, total, slots)
