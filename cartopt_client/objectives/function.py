"""A Python function as the objective."""

import importlib
import inspect
import sys
import traceback
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from cartopt_client.evaluation import A_VALUE, Needs, Outcome, Point, SetupError

_MACHINERY = (__file__, importlib.__file__, "<frozen importlib")


class Function:
    """Calls a function with keyword arguments if the study's parameters are named, else with an array."""

    def __init__(self, function: Callable[..., Any], named: bool) -> None:
        self._function = function
        self._array = None if named else importlib.import_module("numpy").array
        self._arguments: set[str] = set()
        with suppress(TypeError, ValueError):  # A compiled function may have no signature.
            self._arguments = set(_signature(function).parameters)

    def __call__(self, point: Point, needs: Needs = A_VALUE) -> Outcome:
        keywords = {self._keyword(name): value for name, value in point.params.items()}
        try:
            if self._array:
                returned = self._function(self._array(point.x, dtype=float))
            else:
                returned = self._function(**keywords)
        except Exception as error:
            if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
                given = "one array" if self._array else f"the keyword arguments {', '.join(point.params)}"
                raise SetupError(f"The function must take {given}: {error}") from None
            return Outcome(error=_describe(error))
        try:
            return _read(returned)
        except (TypeError, ValueError, OverflowError):
            expected = "a number or (number, constraints)"
            return Outcome(error=f"The function returned {returned!r:.200}, not {expected}.")

    def _keyword(self, name: str) -> str:
        """Python respells identifiers: in `def loss(µ)` the micro sign becomes the Greek letter."""
        identifier = unicodedata.normalize("NFKC", name)
        return identifier if identifier in self._arguments else name


@dataclass(frozen=True)
class FunctionSource:
    """Where a function is. A file's text is read once, so that an edit cannot change a run under way."""

    folder: Path
    module: str
    text: bytes | None
    attribute: str
    named: bool

    @classmethod
    def find(cls, reference: str, folder: Path, named: bool) -> "FunctionSource":
        """From "model.py:loss" or "package.module:loss"."""
        module, _, attribute = (part.strip() for part in reference.rpartition(":"))
        if not module or not all(name.isidentifier() for name in attribute.split(".")):
            raise SetupError(f'function must look like "model.py:loss", not "{reference}".')
        if not module.lower().endswith(".py"):
            return cls(folder, module, None, attribute, named)
        path = folder / Path(module).expanduser()
        try:
            return cls(path.parent, path.name, path.read_bytes(), attribute, named)
        except OSError as error:
            raise SetupError(f"function: cannot read {path}: {error.strerror}.") from None

    def load(self) -> Function:
        """Runs the user's module, so it belongs in an evaluation process."""
        sys.path.insert(0, str(self.folder))
        try:
            found: Any = importlib.import_module(self.module) if self.text is None else self._run(self.text)
        except Exception as error:
            raise SetupError(f"Cannot load {self.module}: {_describe(error)}") from None
        for name in self.attribute.split("."):
            found = getattr(found, name, None)
        if not callable(found):
            raise SetupError(f"{self.module} has no function named {self.attribute}.")
        return Function(found, self.named)

    def _run(self, text: bytes) -> ModuleType:
        path = self.folder / self.module
        module = ModuleType(path.stem)
        module.__file__ = str(path)
        sys.modules.setdefault(path.stem, module)
        exec(compile(text, path, "exec"), module.__dict__)
        return module


def _signature(function: Callable[..., Any]) -> inspect.Signature:
    """Annotations are not evaluated: they may use names that are imported only under `TYPE_CHECKING`."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.STRING)
    return inspect.signature(function)


def _read(returned: Any) -> Outcome:
    if isinstance(returned, tuple | list) and len(returned) == 2:
        value, constraints = returned
        constraints = _plain(constraints)
        several = constraints if isinstance(constraints, tuple | list) else [constraints]
        return Outcome(_number(value), tuple(map(_number, several)))
    return Outcome(_number(returned))


def _number(value: Any) -> float:
    value = _plain(value)
    if isinstance(value, tuple | list) and len(value) == 1:
        return _number(value[0])
    if isinstance(value, bool | str | bytes):
        raise TypeError
    return float(value)


def _plain(value: Any) -> Any:
    """Arrays and scalars of NumPy, pandas, JAX or PyTorch as lists and numbers."""
    return value.tolist() if hasattr(value, "tolist") else value


def _describe(error: Exception) -> str:
    """The error first, since long texts are cut, and then the user's own frames."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_MACHINERY)]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own[-10:]))}".rstrip()
