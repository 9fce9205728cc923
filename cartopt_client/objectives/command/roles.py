"""What each number of a result is."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Protocol

from cartopt_client.evaluation import Note, Outcome, Source
from cartopt_client.formats.text import quoted

Role = Literal["value", "constraint", "ignore"]


class Reader(Protocol):
    """A way to find the result in a file. It knows nothing of how the file was made."""

    @property
    def roles(self) -> tuple[Role, ...]: ...

    def read(self, path: Path) -> Outcome:
        """A `ValueError` says why there is no result."""


def outcome_of(
    numbers: Sequence[float], roles: Sequence[Role], line: str, number: int, warnings: Sequence[Note] = ()
) -> Outcome:
    """`line` is where the numbers stood, and `number` is that line's."""
    value = numbers[roles.index("value")] if "value" in roles else None
    found = [each for each, role in zip(numbers, roles, strict=True) if role == "constraint"]
    # A constraint that could not be computed is not known to hold.
    constraints = tuple(math.inf if math.isnan(each) else each for each in found)
    read = [f"the value {value}"] * (value is not None)
    read += [f"the constraints {str(list(constraints))[:200]}"] * bool(constraints)
    shown = f"First result: {' and '.join(read)}, from the line {quoted(line, 200)}."
    sources = (Source(name, "", number, line.strip()[:200]) for name in names_of(roles))
    notes = (Note("source", shown, is_warning=False), *warnings)
    return Outcome(value, constraints, notes=notes, sources=tuple(sources))


def names_of(roles: Sequence[Role]) -> list[str]:
    """`value`, `constraint_1`, `constraint_2`, ..."""
    numbers = range(1, roles.count("constraint") + 1)
    return ["value"] * ("value" in roles) + [f"constraint_{number}" for number in numbers]
