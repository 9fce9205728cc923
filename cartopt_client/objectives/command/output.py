"""Finding the result in what a program wrote: the last line of numbers, or the last match of a pattern."""

import re
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from cartopt_client.evaluation import Note, Outcome
from cartopt_client.formats.numbers import is_scale_factor, parse_printed, suffix_of
from cartopt_client.formats.text import quoted
from cartopt_client.objectives.command import groups, logs
from cartopt_client.objectives.command.roles import Role, outcome_of

RULE_WIDTH = 30  # so many asterisks are a ruled line, not a Fortran field that overflowed

_MAYBE_NUMBERS = re.compile(
    r'^[^\S\n]*+["(]?(?:[-+.0-9*−∞]|inf|n[au]|[qs]nan).*', re.MULTILINE | re.IGNORECASE
)
_NUMBER_IN_TEXT = re.compile(r"[0-9](?<!\w[0-9])")
# Forms from spreadsheets and accounts: (0.25) and 0.25- for -0.25, and the halves of "1,234.5".
_OTHER_FORM = re.compile(r'\([0-9]*\.[0-9]+\)|[0-9][0-9.]*-|"[-+]?[0-9][0-9.]*|[0-9][0-9.]*"')
_WORD = re.compile(r"[^\s,;]+")


class NoResult(ValueError):
    """Nothing in the output looks like a result."""


@dataclass(frozen=True)
class LastLine:
    """Reads the last line that is all numbers."""

    roles: tuple[Role, ...]
    scale_factors: bool = False

    def read(self, path: Path) -> Outcome:
        line, number, later = None, 0, None
        for block in logs.blocks(path):
            lines = reversed(list(_MAYBE_NUMBERS.finditer(block.text)))
            if found := next((each for each in lines if self._is_all_numbers(each[0])), None):
                line, number = found[0], block.line_at(found.start())
                later = _line_with_number(block.text, found.end())
            elif line and not later:
                later = _line_with_number(block.text, 0)
        if line is None:
            raise NoResult(
                f"no line is all numbers, and {_ending(path)}; "
                "print the value on a line of its own, or set objective.pattern"
            )
        numbers = numbers_in(line, self.scale_factors)
        _check_count(len(numbers), len(self.roles), line)
        warnings = [_later_numbers(line, later)] if later else []
        return outcome_of(numbers, self.roles, line, number, warnings)

    def _is_all_numbers(self, line: str) -> bool:
        """A number that cannot be read counts, so that an earlier line is not taken for the result."""
        for word in _WORD.findall(line):
            try:
                _number(word, self.scale_factors)
            except ValueError:
                if not _is_unreadable_number(word):
                    return False
        return True


@dataclass(frozen=True)
class LastMatch:
    """Reads the groups of a pattern's last match. A group's name or its position gives its role."""

    roles: tuple[Role, ...]
    pattern: re.Pattern[str]
    scale_factors: bool = False
    outputs: frozenset[int] = frozenset()  # groups that are named outputs, and have no role

    def read(self, path: Path) -> Outcome:
        match, number = last_match(self.pattern, path)
        named, taken = groups.named_roles(self.pattern), groups.outer_groups(match)
        numbers: list[float] = []
        warnings: list[Note] = []

        def take(group: int) -> int:
            text, doubts = groups.whole_text(match, group, self.scale_factors)
            found = numbers_in(text, self.scale_factors)
            numbers.extend(found)
            warnings.extend(doubts)
            return len(found)

        roles = [role for group, role in named.items() if group in taken for _ in range(take(group))]
        line = groups.line_of(match)
        left = list(self.roles)
        for role in roles:
            if role not in left:
                raise ValueError(
                    f"expected {self.roles.count(role)} number(s) in the groups named {role} but found "
                    f"{roles.count(role)} in {quoted(line, 200)}{_comma_hint(line)}"
                )
            left.remove(role)
        if set(left) - {"ignore"}:
            for group in taken:
                if group not in named and group not in self.outputs:
                    take(group)
            roles += left
        _check_count(len(numbers), len(roles), line)
        return outcome_of(numbers, roles, line, number, warnings)


def last_match(pattern: re.Pattern[str], path: Path) -> tuple[re.Match[str], int]:
    """With the number of its line."""
    found = None
    for block in logs.blocks(path, re.findall(r"[^\x00-\x7f]+", pattern.pattern)):
        if last := deque(pattern.finditer(block.text), maxlen=1):
            found = last[0], block.line_at(last[0].start())
    if found is None:
        raise NoResult(f"nothing matches the pattern {pattern.pattern}, and {_ending(path)}")
    return found


def _is_unreadable_number(word: str) -> bool:
    overflowed = re.fullmatch(r"[-+.0-9eE]*\*{2,}[-+.0-9eE]*", word) and word.count("*") < RULE_WIDTH
    return bool(overflowed or _OTHER_FORM.fullmatch(word) or is_scale_factor(suffix_of(word)))


def numbers_in(text: str, scale_factors: bool) -> list[float]:
    return [_number(word, scale_factors) for word in _WORD.findall(text)]


def _number(word: str, scale_factors: bool) -> float:
    if word[0] == word[-1] == '"':  # A cell of a CSV file.
        word = word[1:-1]
    if _OTHER_FORM.fullmatch(word):
        raise ValueError(f"{quoted(word)} is not a number; print it like -1234.5, with no brackets or commas")
    return parse_printed(word, scale_factors)


def _check_count(found: int, expected: int, line: str) -> None:
    if found != expected:
        raise ValueError(
            f"expected {expected} number{'s' * (expected > 1)} but found {found} in "
            f"{quoted(line, 200)}; objective.outputs says what each number is{_comma_hint(line)}"
        )


def _comma_hint(line: str) -> str:
    return "; if that is a decimal comma, have it print a point" if re.search(r"\d,\d", line) else ""


def _line_with_number(block: str, start: int) -> str | None:
    number = _NUMBER_IN_TEXT.search(block, start)
    if number is None:
        return None
    begin = max(block.rfind("\n", 0, number.start()) + 1, number.start() - 100)
    return block[begin : number.end() + 100].partition("\n")[0]


def _later_numbers(line: str, later: str) -> Note:
    return Note(
        "later numbers",
        f"The result is read from {quoted(line)}, the last line that is all numbers, but a later line holds "
        f"a number too: {quoted(later, 100)}. If that is the result, set objective.pattern.",
    )


def _ending(path: Path) -> str:
    line = logs.last_lines(path).rpartition("\n")[2]
    return f"the last line is {quoted(line, 100)}" if line else "it is empty"
