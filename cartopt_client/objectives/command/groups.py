"""The groups of a pattern: what their names mean, and whether they took whole numbers."""

import re

from cartopt_client.evaluation import Note
from cartopt_client.formats.numbers import is_scale_factor
from cartopt_client.formats.text import quoted
from cartopt_client.objectives.command.roles import Role

_DIGITS = "0123456789."
_NUMBER_BEGAN = re.compile(
    r"""(?:[0-9]\.?|[0-9.][eEdD][+-]?|(?:^|[\s=:(\[,;|"])(?:[-−]|[-−]?\.))\Z""", re.MULTILINE
)
_EXPONENT_BEGAN = re.compile(r"[0-9.][eEdD]\Z")
_EXPONENT = re.compile(r"\.?[eEdD][+-]?[0-9]|#[A-Z]")
_MORE_DIGITS = re.compile(r"\.?[0-9]|[+-][0-9]{3}\b")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?![,.0-9])")
# Groups of thousands, a time, a fraction, or a power of ten. Each may also be the next number.
_MAY_GO_ON = re.compile(r"[,'’_:/\u00a0\u202f][0-9]|(?<![0-9.]{4}) [0-9]{3}(?![0-9])| ?[*×x·] ?10")
_LETTERS = re.compile(r"[^\W\d_]\w*")


def named_roles(pattern: re.Pattern[str]) -> dict[int, Role]:
    """The groups `value` and `constraint...`, by number. `constraint1` comes before `constraint2`."""
    roles: dict[int, Role] = {}
    for name in sorted(pattern.groupindex, key=lambda name: int(re.sub("[^0-9]", "", name) or 0)):
        if name.lower() == "value":
            roles[pattern.groupindex[name]] = "value"
        elif name.lower().startswith("constraint"):
            roles[pattern.groupindex[name]] = "constraint"
    return roles


def outer_groups(match: re.Match[str]) -> list[int]:
    """The groups that took text, but for those that are a part of a group with a role's name."""
    spans = {group: match.span(group) for group in named_roles(match.re)}
    return [
        group
        for group in range(1, match.re.groups + 1)
        if match[group]
        and (group in spans or not any(start <= match.start(group) < end for start, end in spans.values()))
    ]


def line_of(match: re.Match[str]) -> str:
    """The match, with a little of the line on each side."""
    text, (start, end) = match.string, match.span()
    after = "" if match[0].endswith("\n") else text[end : end + 60].partition("\n")[0]
    return text[max(start - 60, text.rfind("\n", 0, start) + 1) : end] + after


def whole_text(match: re.Match[str], group: int, scale_factors: bool) -> tuple[str, list[Note]]:
    """What a group took, and any doubt about it. A part of a number, as 1.5 of 1.5e-05, is refused."""
    text, (start, end) = match.string, match.span(group)
    around = quoted(text[max(start - 20, text.rfind("\n", 0, start) + 1) : end + 20].partition("\n")[0])
    takes = f"takes only {quoted(match[group])} of the number in {around}"
    if _is_cut(match, group):
        raise ValueError(rf"the pattern {takes}; match a whole number with (\S+)")
    if text[end - 1] not in _DIGITS:
        return match[group], []
    if letters := _LETTERS.match(text, end):
        if scale_factors:
            return match[group] + letters[0], []
        if re.search(rf"\){re.escape(letters[0])}(?![?*\w])", match.re.pattern):
            return match[group], []  # The pattern spells the unit out, so it is always the same.
        cure = (
            f"if {quoted(letters[0])} is a scale factor, as in SPICE, set objective.scale_factors = true; "
            "if it is a unit, write it in the pattern, after the parenthesis"
        )
        if is_scale_factor(letters[0].rstrip("0123456789")):
            raise ValueError(f"the pattern {takes}; {cure}")
        return match[group], [Note("letters", f"The pattern {takes}; {cure}.")]
    if end == match.end() and _MAY_GO_ON.match(text, end):
        doubt = (
            f"The pattern takes {quoted(match[group])} from {around}. Check that this is the whole number."
        )
        return match[group], [Note("digits", doubt)]
    return match[group], []


def _is_cut(match: re.Match[str], group: int) -> bool:
    text, (start, end) = match.string, match.span(group)
    began = _NUMBER_BEGAN if text[start] in _DIGITS else _EXPONENT_BEGAN if text[start] in "+-" else None
    if began and began.search(text, max(start - 3, 0), start):
        return True
    if text[end - 1] in _DIGITS and _EXPONENT.match(text, end):
        return True
    # Digits that the pattern goes on to match may be the next field of a fixed width.
    if end < match.end():
        return False
    if text[end - 1] in _DIGITS and _MORE_DIGITS.match(text, end):
        return True
    return "," not in match[0] and bool(_DECIMAL_COMMA.match(text, start))
