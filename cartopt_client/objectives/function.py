"""A Python function as the objective."""

import importlib
import inspect
import sys
import traceback
import unicodedata
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from cartopt_client.evaluation import A_VALUE, Needs, Outcome, Point, SetupError
from cartopt_client.objectives.returned import read_returned

_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_MACHINERY = (__file__, importlib.__file__, "<frozen importlib")


class Function:
    """Calls a function with keyword arguments if the study's parameters are named, else with an array."""

    def __init__(self, function: Callable[..., Any], named: bool) -> None:
        self._function = function
        self._array = None if named else importlib.import_module("numpy").array
        self._arguments: set[str] = set()
        self._takes_any_keyword = True
        with suppress(TypeError, ValueError):  # A compiled function may have no signature.
            arguments = _signature(function).parameters.values()
            self._arguments = {each.name for each in arguments if each.kind in _BY_KEYWORD}
            self._takes_any_keyword = any(each.kind == each.VAR_KEYWORD for each in arguments)

    def __call__(self, point: Point, needs: Needs = A_VALUE) -> Outcome:
        unused = tuple(name for name in needs.added if not self._takes(name))
        given = {} if self._array else {k: value for k, value in point.params.items() if k not in unused}
        if point.seed is not None and "seed" in self._arguments:
            given.setdefault("seed", point.seed)
        keywords = {self._keyword(name): value for name, value in given.items()}
        array = [self._array(point.x, dtype=float)] if self._array else []
        try:
            returned = self._function(*array, **keywords)
        except Exception as error:
            if isinstance(error, TypeError) and error.__traceback__ and not error.__traceback__.tb_next:
                raise SetupError(self._wrong_arguments(given, error)) from None
            return Outcome(error=_describe(error), unused=unused)
        return replace(read_returned(returned, needs), unused=unused)

    def _takes(self, name: str) -> bool:
        return bool(self._array) or self._takes_any_keyword or self._keyword(name) in self._arguments

    def _wrong_arguments(self, given: Collection[str], error: TypeError) -> str:
        expected = "one array" if self._array else f"the keyword arguments {', '.join(given)}"
        lacks_seed = "seed" in self._arguments and "seed" not in given
        hint = ". It gets a seed only in a study with noise = true." if lacks_seed else ""
        return f"The function must take {expected}: {error}{hint}"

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


def _describe(error: Exception) -> str:
    """The error first, since long texts are cut, and then the user's own frames."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_MACHINERY)]
    return f"{type(error).__name__}: {error}\n{''.join(traceback.format_list(own[-10:]))}".rstrip()
