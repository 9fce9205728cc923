"""Boxes in which most points are marked, from small CART trees.

A tree of depth three is grown, and its node with the highest likelihood ratio is taken: that of one rate of
marks inside the box and another outside, against one rate for all. Limits that add little are dropped. Then
the box's points are set aside, and the next tree is grown.

A tree finds some box in any marks. So the same is done five times without a fifth of the points. Boxes are
given only if the points left out are marked more often inside those boxes than outside (Fisher's exact test),
and each only if most of its marks were foreseen in that way.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cartopt_core.problem.points import Array

Mask = NDArray[np.bool_]

DEPTH = 3
MOST_BOXES = 3
FEWEST_MARKS = 4
LEAST_SHARE = 0.6
LEAST_RATIO = 5.0  # the logarithm of a box's likelihood ratio
LEAST_GAIN = 2.5  # in that, of each limit
FOLDS = 5
CHANCE = 0.005  # the level of the test


class Limit(NamedTuple):
    column: int
    is_upper: bool
    threshold: float

    def holds(self, U: Array) -> Mask:
        return np.asarray((U[:, self.column] <= self.threshold) == self.is_upper)


Box = list[Limit]


def confirmed_boxes(U: Array, marked: Mask) -> list[Box]:
    from scipy.stats import hypergeom

    boxes = _boxes(U, marked)
    if not boxes:
        return []
    foreseen, fold = np.zeros(len(U), bool), np.arange(len(U)) % FOLDS
    for left_out in (fold == k for k in range(FOLDS)):
        for box in _boxes(U[~left_out], marked[~left_out], LEAST_RATIO * (1 - 1 / FOLDS)):
            foreseen |= left_out & inside(box, U)
    if not hypergeom.sf((foreseen & marked).sum() - 1, len(U), marked.sum(), foreseen.sum()) < CHANCE:
        return []
    confirmed, left = [], marked.copy()
    for box in boxes:
        if foreseen[inside(box, U) & left].mean() >= 0.5:
            confirmed.append(box)
        left &= ~inside(box, U)
    return confirmed


def inside(box: Box, U: Array) -> Mask:
    return np.asarray(np.all([np.ones(len(U), bool), *(limit.holds(U) for limit in box)], axis=0))


def _boxes(U: Array, marked: Mask, least_ratio: float = LEAST_RATIO) -> list[Box]:
    found: list[Box] = []
    while len(found) < MOST_BOXES and FEWEST_MARKS <= marked.sum() < len(marked):
        ratio, box = max(((_ratio(box, U, marked), box) for box in _nodes(U, marked)), default=(0, []))
        if ratio < least_ratio:
            break
        found.append(box := _simplified(box, U, marked))
        U, marked = U[~inside(box, U)], marked[~inside(box, U)]
    return found


def _nodes(U: Array, marked: Mask) -> Iterator[Box]:
    from sklearn.tree import DecisionTreeClassifier

    grown = DecisionTreeClassifier(criterion="entropy", max_depth=DEPTH, min_samples_leaf=2, random_state=0)
    tree = grown.fit(U, marked).tree_
    paths: list[tuple[int, Box]] = [(0, [])]
    for node, box in paths:
        if tree.children_left[node] >= 0:
            for child, is_upper in ((tree.children_left[node], True), (tree.children_right[node], False)):
                paths.append((child, [*box, Limit(int(tree.feature[node]), is_upper, tree.threshold[node])]))
                yield paths[-1][1]


def _simplified(box: Box, U: Array, marked: Mask) -> Box:
    while len(box) > 1:
        shorter = ([*box[:i], *box[i + 1 :]] for i in range(len(box)))
        ratio, best = max((_ratio(each, U, marked), each) for each in shorter)
        if ratio <= max(0, _ratio(box, U, marked) - LEAST_GAIN):
            break
        box = best
    return box


def _ratio(box: Box, U: Array, marked: Mask) -> float:
    """0 for a box in which too few are marked."""
    held = inside(box, U)
    if marked[held].sum() < FEWEST_MARKS or marked[held].mean() < max(LEAST_SHARE, marked.mean()):
        return 0.0
    return _log_likelihood(marked[held]) + _log_likelihood(marked[~held]) - _log_likelihood(marked)


def _log_likelihood(marked: Mask) -> float:
    counts = int(marked.sum()), int((~marked).sum())
    return sum(count * math.log(count / len(marked)) for count in counts if count)
