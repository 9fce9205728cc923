"""Removing colour codes and other terminal escapes (ECMA-48) from a program's text."""

import re

_ESCAPES = re.compile(
    r"""
    (?:\x1b\[|\x9b) [0-?]* [ -/]* (?:[@-~]|\Z)         # colours and cursor moves, even if cut off at the end
    | (?:\x1b[\]PX^_]|[\x90\x98\x9d-\x9f]) [^\a\x1b\x90\x98\x9c-\x9f\n]* (?:\a|\x1b\\|\x9c)   # titles, links
    | \x1b [ -/]* [0-~]                                # character sets, resets
    | [\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]            # any other control but a tab or a line end
    """,
    re.VERBOSE,
)


def without_escapes(text: str) -> str:
    return _ESCAPES.sub("", text)


def for_display(text: str) -> str:
    """A carriage return becomes a line break too, since a terminal would write over the line."""
    return re.sub(r"\r+\n?", "\n", without_escapes(text))
