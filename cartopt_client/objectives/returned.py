"""What a Python function may return: a value, or a dict of outputs, either with constraint values."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cartopt_client.evaluation import Needs, Outcome
from cartopt_client.formats.headings import Wanted

_UNREADABLE = (TypeError, ValueError, OverflowError)


def read_returned(returned: Any, needs: Needs) -> Outcome:
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    result, constraints = returned if is_pair else (returned, [])
    try:
        outcome = _outputs(result, needs) if isinstance(result, Mapping) else Outcome(_number(result))
        constraints = _plain(constraints)
        several = constraints if isinstance(constraints, tuple | list) else [constraints]
        return replace(outcome, constraints=tuple(map(_number, several)))
    except _UNREADABLE:
        expected = "a number, (number, constraints) or a dict of outputs"
        return Outcome(error=f"The function returned {returned!r:.200}, not {expected}.")


def _outputs(given: Mapping[Any, Any], needs: Needs) -> Outcome:
    """The key "value" holds the value of a study that has no formula for one."""
    outputs: dict[str, float | list[float] | str] = {}
    for name, value in given.items():
        with suppress(*_UNREADABLE):
            if isinstance(name, str):
                outputs[str(name)] = _output(value)
    if wrong := [name for name in given if name not in outputs]:
        return Outcome(
            error=f"The function returned {wrong[0]!r:.100}: {given[wrong[0]]!r:.100}. An output needs a "
            "text as its name, and is a number, a flat list of numbers or a text.",
            outputs=outputs,
        )
    for name, spellings in Wanted(needs.outputs).spellings(outputs).items():
        if len(spellings) == 1:  # A fit's names come from a file's headings, with their case and units.
            outputs[name] = outputs.pop(spellings[0])
    if needs.value and "value" in outputs:
        return Outcome(_number(outputs.pop("value")), outputs=outputs)
    return Outcome(outputs=outputs)


def _output(value: Any) -> float | list[float] | str:
    value = _plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return str(value)
    if isinstance(value, tuple | list | range):
        return [math.nan if each is None else _number(each) for each in value]
    return math.nan if value is None else _number(value)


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
