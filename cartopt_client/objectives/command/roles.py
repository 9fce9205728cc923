"""What each number of a result is."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Protocol

from cartopt_client.evaluation import Note, Outcome
from cartopt_client.formats.text import quoted

Role = Literal["value", "constraint", "ignore"]


class Reader(Protocol):
    """A way to find the result in a file. It knows nothing of how the file was made."""

    @property
    def roles(self) -> tuple[Role, ...]: ...

    def read(self, path: Path) -> Outcome:
        """A `ValueError` says why there is no result."""


def outcome_of(
    numbers: Sequence[float], roles: Sequence[Role], line: str, warnings: Sequence[Note] = ()
) -> Outcome:
    """`line` is where the numbers stood."""
    value = numbers[roles.index("value")]
    found = [number for number, role in zip(numbers, roles, strict=True) if role == "constraint"]
    # A constraint that could not be computed is not known to hold.
    constraints = tuple(math.inf if math.isnan(number) else number for number in found)
    shown = f" and the constraints {str(list(constraints))[:200]}" if constraints else ""
    source = f"First result: the value {value}{shown}, from the line {quoted(line, 200)}."
    return Outcome(value, constraints, notes=(Note("source", source, is_warning=False), *warnings))
