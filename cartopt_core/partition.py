"""Section 5: the CART partition, which separates low points from high ones by cuts across the axes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.results import Array


class Partition(NamedTuple):
    """The boxes that hold low points, one a row. A side that no cut closes is infinite."""

    lower: Array
    upper: Array
    members: list[NDArray[np.intp]]  # the rows of each box's low points


def partition(points: Array, is_low: NDArray[np.bool_]) -> Partition:
    """Grow a tree until its leaves are pure, and return the low leaves. At least one point must be low.

    scikit-learn computes in float32 and will not cut between values closer than 1e-7, so the tree is grown on
    each column's ranks. Every cut is then put midway between the two points that it separates.
    """
    ranks = _ranks(points)
    tree = _grow(ranks, is_low)
    left, right, axes, thresholds = tree.children_left, tree.children_right, tree.feature, tree.threshold
    endless = np.full(points.shape[1], np.inf)
    nodes, leaves = [(0, np.arange(len(points)), -endless, endless)], []
    while nodes:
        node, rows, lower, upper = nodes.pop()
        members = rows[is_low[rows]]
        if not len(members):
            continue
        if left[node] < 0:
            leaves.append((lower, upper, members))
            continue
        axis = axes[node]
        goes_left = ranks[rows, axis] <= thresholds[node]
        below, above = rows[goes_left], rows[~goes_left]
        cut_upper, cut_lower = upper.copy(), lower.copy()
        cut_upper[axis] = cut_lower[axis] = points[below, axis].max() / 2 + points[above, axis].min() / 2
        nodes += [(right[node], above, cut_lower, upper), (left[node], below, lower, cut_upper)]
    lowers, uppers, all_members = zip(*leaves, strict=True)
    return Partition(np.array(lowers), np.array(uppers), list(all_members))


def _ranks(points: Array) -> NDArray[np.float32]:
    """Each column's values replaced by 0, 1, 2, ..., equal values sharing a rank."""
    order, columns = np.argsort(points, axis=0), np.arange(points.shape[1])
    ascending = points[order, columns]
    ranks = np.zeros(points.shape, np.float32, order="F")
    ranks[order[1:], columns] = np.cumsum(ascending[1:] > ascending[:-1], axis=0)
    return ranks


def _grow(ranks: NDArray[np.float32], is_low: NDArray[np.bool_]) -> Any:
    # Imported late: it takes a second, which commands that never search should not pay.
    from sklearn import config_context
    from sklearn.tree import DecisionTreeClassifier

    with config_context(skip_parameter_validation=True):
        classifier = DecisionTreeClassifier(criterion="entropy", random_state=0)
        return classifier.fit(ranks, is_low, check_input=False).tree_
