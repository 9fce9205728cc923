"""Grows scikit-learn's classification tree, with entropy as the impurity, until its leaves are pure."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def grow(features: NDArray[np.float32], labels: NDArray[np.bool_]) -> Any:
    """The fitted `tree_`. The last class is True, if any label is."""
    # Imported late: that takes a second, which commands that never search should not pay.
    from sklearn import config_context
    from sklearn.tree import DecisionTreeClassifier

    # The seed chooses among equal cuts. The checks take as long as the fit, and the input is our own.
    with config_context(assume_finite=True, skip_parameter_validation=True):
        classifier = DecisionTreeClassifier(criterion="entropy", random_state=0)
        return classifier.fit(features, labels, check_input=False).tree_
