"""A point is a value for each parameter, held as an array of floats."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_NEGATIVE_ZERO = bytes(7) + b"\x80"


def key(x: Array) -> bytes:
    """Equal for equal points. Adding zero turns -0.0 into 0.0."""
    data = x.astype("<f8", copy=False).tobytes()
    return (x + 0.0).astype("<f8").tobytes() if _NEGATIVE_ZERO in data else data
