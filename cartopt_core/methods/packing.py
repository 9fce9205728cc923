"""Arrays as strict JSON, bit for bit: infinities and all."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

Plain = dict[str, Any]


def pack(array: NDArray[Any]) -> Plain:
    """An array of floats, integers or booleans, as little-endian bytes in base64."""
    dtype = array.dtype.newbyteorder("<")
    data = base64.b64encode(array.astype(dtype, copy=False).tobytes()).decode()
    return {"type": dtype.str, "shape": list(array.shape), "data": data}


def unpack(packed: Plain) -> NDArray[Any]:
    data = np.frombuffer(base64.b64decode(packed["data"]), dtype=packed["type"])
    return data.reshape(packed["shape"]).copy()


def pack_fields(instance: Any) -> Plain:
    """The fields of a dataclass that holds arrays and numbers."""
    return {name: pack(np.asarray(value)) for name, value in vars(instance).items()}


def unpack_fields(packed: Plain) -> Plain:
    """Keywords for that dataclass."""
    arrays = {name: unpack(value) for name, value in packed.items()}
    return {name: array if array.ndim else array.item() for name, array in arrays.items()}
