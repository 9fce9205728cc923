"""Grows scikit-learn's classification tree, with entropy as the impurity, until its leaves are pure."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray


class _Generator(threading.local):
    """One for each thread, seeded again for each tree: making a new one takes a tenth as long as the tree."""

    def __init__(self) -> None:
        self.random = np.random.RandomState()


_generator = _Generator()


def grow(features: NDArray[np.float32], labels: NDArray[np.bool_]) -> Any:
    """The fitted `tree_`. The last class is True, if any label is."""
    # Imported late: that takes a second, which commands that never search should not pay.
    from sklearn import config_context
    from sklearn.tree import DecisionTreeClassifier

    # The seed chooses among equal cuts. The checks take as long as the fit, and the input is our own.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        _generator.random.seed(0)
        classifier = DecisionTreeClassifier(criterion="entropy", random_state=_generator.random)
        return classifier.fit(features, labels, check_input=False).tree_
