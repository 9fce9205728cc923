"""The output of a black box that was written for NOMAD.

The rules are those of NOMAD 4's `Evaluator.cpp`, `Eval.cpp`, `BBOutput.cpp` and `BBOutputType.cpp`.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from cartopt_client.evaluation import Note, Outcome
from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.text import quoted
from cartopt_client.objectives.command import logs
from cartopt_client.objectives.command.output import LastLine, NoResult
from cartopt_client.objectives.command.roles import Reader, Role, outcome_of

# The words of BB_OUTPUT_TYPE. F is NOMAD 3's.
_ROLES: dict[str, Role] = {
    "obj": "value",
    **dict.fromkeys(("pb", "eb", "cstr", "rpb", "f"), "constraint"),
    **dict.fromkeys(("cnt_eval", "nothing", "extra_o", "bbo_undefined", "-"), "ignore"),
}
# By custom, a black box prints this for an output that it could not compute, and exits with 0.
FAILED = 1e20


def role_of(word: str) -> Role | None:
    """`-R` marks an output for NOMAD's search for discontinuities, and does not change what it is."""
    return _ROLES.get(word.lower().removesuffix("-r"))


@dataclass(frozen=True)
class FirstLine:
    """Reads as NOMAD does: the first line, with a word for each output."""

    roles: tuple[Role, ...]
    has_rpb: bool = False  # NOMAD computes that constraint itself, so the black box need not print it.

    def read(self, path: Path) -> Outcome:
        line = logs.first_line(path)
        words = line.split()
        if not words:
            raise ValueError("its first line is empty, and NOMAD's protocol reads only that line")
        if self.has_rpb and len(words) == len(self.roles) - 1:
            words.append("-1")
        if len(words) != len(self.roles):
            raise ValueError(
                f"its first line is {quoted(line, 200)}, which has {len(words)} word(s) "
                f"where objective.outputs has {len(self.roles)}"
            )
        numbers = [
            math.nan if role == "ignore" else _number(word, line)
            for word, role in zip(words, self.roles, strict=True)
        ]
        outcome = outcome_of(numbers, self.roles, line, 1)
        if math.isnan(numbers[self.roles.index("value")]):
            return Outcome(error=f"The black box gave no value: it printed {quoted(line, 200)}.")
        return _unless_failed(outcome)


@dataclass(frozen=True)
class Compared:
    """For NOMAD's words without its protocol: reads by the usual rule, and says if NOMAD would differ."""

    usual: Reader
    nomad: FirstLine

    @property
    def roles(self) -> tuple[Role, ...]:
        return self.usual.roles

    def read(self, path: Path) -> Outcome:
        if not isinstance(self.usual, LastLine):  # With a pattern, the user has said where the result is.
            return _unless_failed(self.usual.read(path))
        try:
            other = self.nomad.read(path)
        except ValueError as error:
            other = Outcome(error=str(error))
        first, cure = quoted(logs.first_line(path), 100), 'set objective.protocol = "nomad"'
        try:
            outcome = _unless_failed(self.usual.read(path))
        except ValueError as error:
            reason = f"no line is all numbers, and the first is {first}" if type(error) is NoResult else error
            advice = "" if other.error else f"; NOMAD would read the first line: to do the same, {cure}"
            raise ValueError(f"{reason}{advice}") from None
        if _result(outcome) == _result(other):
            return outcome
        warning = (
            "The result is read from the last line that is all numbers. NOMAD would read the first line, "
            f"{first}, and get {'no result' if other.error else other.value}. To read as NOMAD does, {cure}."
        )
        return replace(outcome, notes=(*outcome.notes, Note("nomad", warning)))


def _number(word: str, line: str) -> float:
    try:
        return math.nan if word == "-" else parse_number(word.upper().replace("NOMAD::INF", "INF"))
    except ValueError:
        raise ValueError(
            f"its first line is {quoted(line, 200)}, where {quoted(word)} is no number"
        ) from None


def _unless_failed(outcome: Outcome) -> Outcome:
    for number in (abs(outcome.value or 0), *outcome.constraints):
        if FAILED <= number < math.inf:
            return Outcome(error=f"The black box printed {number:g}, which is how it reports a failure.")
    return outcome


def _result(outcome: Outcome) -> tuple[float, ...] | None:
    if outcome.value is None or math.isnan(outcome.value):
        return None
    return (outcome.value, *outcome.constraints)
