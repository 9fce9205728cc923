"""The grammar of formulas and comparisons. A text is parsed into steps for a stack, and never executed.

comparison = sum (("<=" | "<" | ">=" | ">" | "==") sum)+
sum        = product (("+" | "-") product)*
product    = signed (("*" | "/") signed)*
signed     = ("+" | "-") signed | atom (("^" | "**") signed)?
atom       = number | name | "{" any name "}" | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from cartopt_core.problem.names import LONGEST_NAME, is_name

LONGEST = 2000
DEEPEST = 32
OF_ONE = ("abs", "sqrt", "exp", "log", "log10")
OF_MANY = ("min", "max", "sum", "mean")
RELATIONS = ("<=", "<", ">=", ">", "==")

_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[^\W\d]\w*)|\{(?P<braced>[^{}]+)\}|(?P<sign>\*\*|[<>=!]=|\S))"
)


class FormulaError(ValueError):
    """The text is no formula, or a formula cannot be computed from the values given."""


class Step(NamedTuple):
    """Push a number or a name's value, or replace the top values by an operator's result."""

    action: Literal["number", "name", "apply"]
    text: str
    arguments: int = 0


class Formula(NamedTuple):
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if step.action == "name"))


class Comparison(NamedTuple):
    """`excess` is at most 0 where it holds: below 0 if the relation is "<", and 0 if it is "=="."""

    excess: Formula
    relation: Literal["<=", "<", "=="]


def parse_formula(text: str) -> Formula:
    parser = _Parser(text)
    formula = parser.formula()
    parser.expect_end()
    return formula


def parse_comparisons(text: str) -> list[Comparison]:
    """One for each relation: `0 <= a <= 1` gives two."""
    parser, found, directions = _Parser(text), [], set()
    left = parser.formula()
    while relation := parser.take(*RELATIONS):
        right = parser.formula()
        less, more = (right, left) if relation.startswith(">") else (left, right)
        excess = Formula(
            f"{left.text} {relation} {right.text}", (*less.steps, *more.steps, Step("apply", "-", 2))
        )
        found.append(Comparison(excess, "==" if relation == "==" else "<=" if "=" in relation else "<"))
        directions.add(relation[0])
        left = right
    parser.expect_end()
    if not found:
        raise FormulaError('it compares nothing; write a comparison, such as "stress <= 250"')
    if len(directions) > 1:
        raise FormulaError("a chain of comparisons must go one way, as in 1 <= a <= 2")
    return found


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST:
            raise FormulaError(f"it has {len(text):,} characters, and the limit is {LONGEST:,}")
        self._text = text = text.rstrip()
        self._tokens = [_token(match) for match in _TOKEN.finditer(text)] + [_Token("end", "", len(text))]
        self._at = self._depth = 0
        self._steps: list[Step] = []

    def formula(self) -> Formula:
        start, self._steps = self._next.start, []
        self._sum()
        return Formula(self._text[start : self._next.start].strip(), tuple(self._steps))

    def take(self, *signs: str) -> str | None:
        token = self._next
        if token.kind != "sign" or token.text not in signs:
            return None
        self._at += 1
        return token.text

    def expect_end(self) -> None:
        if self._next.kind != "end":
            raise self._unexpected("an operator")

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _sum(self) -> None:
        self._product()
        while sign := self.take("+", "-"):
            self._product()
            self._steps.append(Step("apply", sign, 2))

    def _product(self) -> None:
        self._signed()
        while sign := self.take("*", "/"):
            self._signed()
            self._steps.append(Step("apply", sign, 2))

    def _signed(self) -> None:
        if sign := self.take("+", "-"):
            self._nested(self._signed)
            if sign == "-":
                self._steps.append(Step("apply", "negate", 1))
            return
        self._atom()
        if self.take("^"):
            self._nested(self._signed)
            self._steps.append(Step("apply", "^", 2))

    def _atom(self) -> None:
        token = self._next
        if self.take("("):
            self._nested(self._sum)
            self._close()
            return
        if token.kind in ("sign", "end"):
            raise self._unexpected("a number, a name or a bracket")
        self._at += 1
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise FormulaError(f"the number {token.text[:40]} is too large")
            self._steps.append(Step("number", token.text))
        elif token.kind == "word" and self.take("("):
            self._call(token.text)
        elif is_name(token.text):
            self._steps.append(Step("name", token.text))
        else:
            raise FormulaError(
                f"{token.text[:40]!r} is no name; give 1 to {LONGEST_NAME} printable characters"
            )

    def _call(self, function: str) -> None:
        if function not in OF_ONE + OF_MANY:
            raise FormulaError(
                f"{function[:40]} is not a function. The functions are {', '.join(sorted(OF_ONE + OF_MANY))}."
                " A name with brackets in it goes in braces, as in {v(out)}"
            )
        self._nested(self._sum)
        count = 1
        while self.take(","):  # two at a time, so that the stack holds few series however many are listed
            self._nested(self._sum)
            self._steps.append(Step("apply", "+" if function in ("sum", "mean") else function, 2))
            count += 1
        self._close()
        if count == 1:
            self._steps.append(Step("apply", function, 1))
        elif function in OF_ONE:
            raise FormulaError(f"{function} takes one argument, not {count}")
        elif function == "mean":
            self._steps += [Step("number", str(count)), Step("apply", "/", 2)]

    def _close(self) -> None:
        if not self.take(")"):
            raise self._unexpected("a closing bracket")

    def _nested(self, parse: Callable[[], None]) -> None:
        self._depth += 1
        if self._depth > DEEPEST:
            raise FormulaError(f"it is nested more than {DEEPEST} deep")
        parse()
        self._depth -= 1

    def _unexpected(self, wanted: str) -> FormulaError:
        token = self._next
        if token.kind == "end":
            return FormulaError(f"it ends where {wanted} should follow")
        advice = ""
        if token.text in ("=", "!="):
            advice = ". Compare with <=, <, >=, > or =="
        elif token.text in RELATIONS:
            advice = ". A comparison goes in `require`, outside any brackets"
        elif token.kind == "word" or token.text in (".", "["):
            advice = ". Leave out units, write * to multiply, and put an unusual name in braces"
        return FormulaError(
            f"{token.text[:40]!r} at character {token.start + 1} stands where {wanted} should{advice}"
        )


def _token(match: re.Match[str]) -> _Token:
    kind = match.lastgroup or ""
    text = match[kind]
    start = match.start(kind) - (kind == "braced")
    return _Token(kind, _SPELLINGS.get(text, text) if kind == "sign" else text.strip(), start)
