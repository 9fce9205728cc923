"""Pickling a user's function by value."""

import io
from types import FunctionType
from typing import Any

import cloudpickle


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, item: Any) -> Any:
        try:
            return super().reducer_override(item)
        except NameError:
            # From Python 3.14 annotations are evaluated only now. They may use names that are imported
            # under `TYPE_CHECKING`, and the function runs without them.
            if not isinstance(item, FunctionType):
                raise
            return super().reducer_override(_without_annotations(item))


def dumps(item: object) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(item)
    return file.getvalue()


def _without_annotations(function: FunctionType) -> FunctionType:
    copy = FunctionType(
        function.__code__,
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    copy.__qualname__ = function.__qualname__
    vars(copy).update(vars(function))
    return copy
