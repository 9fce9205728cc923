"""Arrays as strict JSON, bit for bit: infinities and all."""

import base64
import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Plain = dict[str, Any]
T = TypeVar("T")


def pack(array: NDArray[Any]) -> Plain:
    """An array of floats, integers or booleans, as little-endian bytes in base64.

    Its order in memory is noted, because the rounding of a product of matrices depends on that.
    """
    dtype = array.dtype.newbyteorder("<")
    data = base64.b64encode(array.astype(dtype, copy=False).tobytes()).decode()
    packed = {"type": dtype.str, "shape": list(array.shape), "data": data}
    return packed | {"order": "F"} if np.isfortran(array) else packed


def unpack(packed: Plain) -> NDArray[Any]:
    data = np.frombuffer(base64.b64decode(packed["data"]), dtype=packed["type"])
    return data.reshape(packed["shape"]).copy(packed.get("order", "C"))


class Layout(Generic[T]):
    """How an object of arrays and numbers is stored. Each keyword is a stored key, and names an attribute.

    Users hold the keys, so they stay when an attribute is renamed.
    """

    def __init__(self, make: Callable[..., T], /, **attributes: str) -> None:
        self._make, self._attributes = make, attributes

    def pack(self, instance: T) -> Plain:
        return {key: _pack_any(getattr(instance, name)) for key, name in self._attributes.items()}

    def unpack(self, packed: Plain) -> T:
        """An attribute whose key an older release did not store takes its default."""
        names = self._attributes
        return self._make(**{name: _unpack_any(packed[key]) for key, name in names.items() if key in packed})


def _pack_any(value: Any) -> Plain | float:
    """A finite number stands for itself, which is quicker."""
    array = np.asarray(value)
    is_number = not array.ndim and array.dtype.kind in "bif" and math.isfinite(array)
    return cast(float, array.item()) if is_number else pack(array)


def _unpack_any(packed: Plain | float) -> Any:
    if not isinstance(packed, dict):
        return packed
    array = unpack(packed)
    return array if array.ndim else array.item()
