"""Where the windows begin. With choices or a global scope there are several, and they race."""

import numpy as np

from cartopt_core.methods.noise.runs import Runs
from cartopt_core.methods.noise.window import Window, labels_of
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.points import Array

WIDE = 0.5  # the standard deviation of a wide window's samples, as a share of the start box's half-width
NARROW = 0.2  # likewise, in another basin
SIGNAL = 30  # standard deviations of the noise that a first window should span
RUNS_A_RIVAL = 25  # for each variable, in all the rounds of a race
MOST_WINDOWS = 12


def first_window(context: Context, runs: Runs, is_early: bool) -> Window:
    """Wide if the noise mattered from the start. Otherwise as large as the cloud of the best runs."""
    table, ordered = runs.table(context.space), context.ordered
    works = table.order[table.values[table.order] < np.inf]
    gaps = runs.gaps[np.isfinite(runs.gaps[:, 0]), 0]
    level = table.values[works[0]] + SIGNAL * (np.median(gaps[-3:]) if len(gaps) else 0)
    count = max(2 * ordered.sum() + 4, int((table.values[works] < level).sum()))
    best = table.points[works[0]].copy()
    if is_early and len(works) > len(table) / 2:
        best[ordered] = table.points[works[: len(works) // 4 + 1]][:, ordered].mean(axis=0)
        return Window.around(context, best, _box(context, WIDE))
    offsets = (table.points[works[:count]] - best)[:, ordered]
    covariance = offsets.T @ offsets / len(offsets)
    size = covariance.trace() / max(len(covariance), 1) or (0.1 * context.radius) ** 2
    return Window.around(context, best, covariance + 0.01 * size * np.eye(len(covariance)))


def rivals(context: Context, runs: Runs, is_global: bool, budget: float) -> list[Window]:
    """Windows at the best run of each label, and at good runs that are far from all better ones."""
    table = runs.table(context.space)
    table = table[table.order[table.values[table.order] < np.inf]]
    count = int(min(MOST_WINDOWS, budget / (RUNS_A_RIVAL * (context.ordered.sum() + 1) / 2))) - 1
    found = []
    for column, label in labels_of(context):
        if len(rows := np.flatnonzero(table.points[:, column] == label)):
            found.append((rows[0], column))
    found.sort()
    if is_global:
        others = [(row, -1) for row in _apart(context, table, count)]
        found = [*found[: max(count // 2, count - len(others))], *others]
    return [
        Window.around(context, table.points[row], _box(context, NARROW if column < 0 else WIDE), column)
        for row, column in found[: max(count, 0)]
    ]


def _box(context: Context, share: float) -> Array:
    lower, upper = context.start_box()
    return np.diag((share * (upper - lower)[context.ordered] / 2) ** 2)


def _apart(context: Context, table: ResultTable, count: int) -> list[int]:
    """Rows of the better half, by their distance to the nearest better row (Preuss 2010)."""
    points = table.points[: len(table) // 2 + 1] / (context.upper - context.lower)
    distances = [
        np.linalg.norm(points[:row] - points[row], axis=1).min(initial=np.inf) for row in range(len(points))
    ]
    return sorted(np.argsort(distances, kind="stable")[::-1][: max(count, 0)].tolist())
