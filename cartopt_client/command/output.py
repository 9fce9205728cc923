"""Finding the result in what a program wrote, whatever its size and encoding."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TextIO

from cartopt_client.evaluation import Outcome
from cartopt_client.numbers import parse_number
from cartopt_client.text import encoding_of, quoted

Role = Literal["value", "constraint", "ignore"]

BLOCK = 2**20
OVERLAP = 2**16  # the longest match of several lines that is sure to be found
RULE_WIDTH = 30  # so many asterisks are a ruled line, not a Fortran field that overflowed

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_MAYBE_NUMBERS = re.compile(r"^[ \t]*+(?:[-+.0-9*−∞]|inf|n[au]|[qs]nan).*", re.MULTILINE | re.IGNORECASE)
_WORD = re.compile(r"[^\s,;]+")
_NUMBER_GOES_ON = re.compile(r"[0-9]|\.[0-9]|[eEdD][+-]?[0-9]|[+-][0-9]{3}\b|#[A-Z]")
_NUMBER_BEGAN = re.compile(r"(?:[0-9]|[0-9]\.|[0-9][eEdD][+-]?|[\s=:]-)\Z")


@dataclass(frozen=True)
class Reader:
    """Where the numbers stand in the output, and what each of them is."""

    roles: tuple[Role, ...]
    pattern: re.Pattern[str] | None = None

    def read(self, path: Path) -> Outcome:
        """The last result in the file. A `ValueError` says why there is none."""
        found = None
        names = re.findall(r"[^\x00-\x7f]+", self.pattern.pattern) if self.pattern else []
        with _open(path, names) as file:
            for block in _blocks(file):
                found = (_last_match(self.pattern, block) if self.pattern else _last_numbers(block)) or found
        if found is None:
            raise ValueError(
                f"nothing matches the pattern {self.pattern.pattern}"
                if self.pattern
                else "no line is all numbers; print the value on a line of its own, or set objective.pattern"
            )
        text = found if isinstance(found, str) else _captured(found)
        numbers = [parse_number(word) for word in _WORD.findall(text)]
        if len(numbers) != len(self.roles):
            comma = "; if that is a decimal comma, have it print a point" if re.search(r"\d,\d", text) else ""
            raise ValueError(
                f"expected {len(self.roles)} number{'s' * (len(self.roles) > 1)} but found {len(numbers)} in "
                f"{quoted(text, 200)}; objective.outputs says what each number is{comma}"
            )
        constraints = [n for n, role in zip(numbers, self.roles, strict=True) if role == "constraint"]
        # A constraint that could not be computed is not known to hold.
        return Outcome(
            numbers[self.roles.index("value")], tuple(math.inf if math.isnan(c) else c for c in constraints)
        )


def last_lines(path: Path, length: int = 1500) -> str:
    """The end of a file, as printable text."""
    text = ""
    with _open(path) as file:
        while block := file.read(BLOCK):
            text = (text + block)[-length - 1 :]
    text = _COLOUR.sub("", text if len(text) <= length else "..." + text[1:]).strip()
    return "".join(character if character.isprintable() or character in "\n\t" else "?" for character in text)


def _open(path: Path, names: Sequence[str] = ()) -> TextIO:
    with path.open("rb") as file:
        head = file.read(BLOCK) + file.readline(OVERLAP)
    return path.open(encoding=encoding_of(head, names), errors="replace")


def _blocks(file: TextIO) -> Iterator[str]:
    """The text in pieces of whole lines, each beginning with the last lines of the one before."""
    rest = ""
    while chunk := file.read(BLOCK):
        text = _COLOUR.sub("", rest + chunk)
        end = text.rfind("\n") + 1
        yield text[:end]
        rest = text[text.find("\n", end - OVERLAP) + 1 :] if end > OVERLAP else text
        if len(rest) > 2 * BLOCK:
            rest = "…" + rest[-OVERLAP:]
    yield rest.rstrip("\x1a")


def _last_match(pattern: re.Pattern[str], block: str) -> re.Match[str] | None:
    match = None
    for match in pattern.finditer(block):  # noqa: B007
        pass
    return match


def _captured(match: re.Match[str]) -> str:
    """What the groups took. A group that took only part of a number, as 1.5 of 1.5e-05, is refused."""
    groups = [group for group in range(1, match.re.groups + 1) if match[group]]
    text = match.string
    for group in groups:
        start, end = match.span(group)
        cut_before = text[start] in "0123456789." and _NUMBER_BEGAN.search(text, max(start - 3, 0), start)
        cut_after = end == match.end() and text[end - 1] in "0123456789." and _NUMBER_GOES_ON.match(text, end)
        cut_at_comma = end == match.end() and re.match(
            r"[+-]?[0-9]+,[0-9]+(?![,.0-9])", text[start : end + 40]
        )
        if cut_before or cut_after or (cut_at_comma and "," not in match[0]):
            around = text[max(start - 20, text.rfind("\n", 0, start) + 1) : end + 20].partition("\n")[0]
            raise ValueError(
                f"the pattern takes only {quoted(match[group])} of the number in {quoted(around)}; "
                r"match a whole number with (\S+)"
            )
    return " ".join(match[group] for group in groups)


def _last_numbers(block: str) -> str | None:
    lines: list[str] = _MAYBE_NUMBERS.findall(block)
    return next((line for line in reversed(lines) if _all_numbers(line)), None)


def _all_numbers(line: str) -> bool:
    """A field that overflowed counts, so that an earlier line is not taken for the result."""
    for word in _WORD.findall(line):
        try:
            parse_number(word)
        except ValueError:
            if not re.fullmatch(r"[-+.0-9eE]*\*{2,}[-+.0-9eE]*", word) or word.count("*") >= RULE_WIDTH:
                return False
    return True
