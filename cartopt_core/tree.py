"""Grows scikit-learn's classification tree, with entropy as the impurity, until its leaves are pure."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

# scikit-learn is imported late: that takes a second, which commands that never search should not pay.

_per_thread = threading.local()


def grow(features: NDArray[np.float32], labels: NDArray[np.bool_]) -> Any:
    """The fitted `tree_`. The last class is True, if any label is."""
    try:
        return _by_builder(features, labels)
    except (ImportError, TypeError):  # a release that has changed these internals
        return _by_estimator(features, labels)


def _by_estimator(features: NDArray[np.float32], labels: NDArray[np.bool_]) -> Any:
    from sklearn.tree import DecisionTreeClassifier

    return DecisionTreeClassifier(criterion="entropy", random_state=_seeded()).fit(features, labels).tree_


def _by_builder(features: NDArray[np.float32], labels: NDArray[np.bool_]) -> Any:
    """The same tree from the estimator's own parts, without input checks that take as long as the fit."""
    from sklearn.tree._criterion import Entropy
    from sklearn.tree._splitter import BestSplitter
    from sklearn.tree._tree import DepthFirstTreeBuilder, Tree

    (rows, columns), classes = features.shape, np.array([2], np.intp)
    tree = Tree(columns, classes, 1)
    splitter = BestSplitter(Entropy(1, classes), columns, 1, 0.0, _seeded(), None)
    DepthFirstTreeBuilder(splitter, 2, 1, 0.0, rows, 0.0).build(tree, features, labels[:, None].astype(float))
    return tree


def _seeded() -> np.random.RandomState:
    """It chooses among equal cuts. Seeding a generator again is far cheaper than making one."""
    if not hasattr(_per_thread, "random"):
        _per_thread.random = np.random.RandomState()
    random: np.random.RandomState = _per_thread.random
    random.seed(0)
    return random
