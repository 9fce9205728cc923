"""Numbers as programs print them. Python's own `float` takes too much (`1_0`) and too little (`1.0D+00`)."""

import math
import re

from cartopt_client.text import quoted

_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?")
# Fortran has other letters for the exponent, and drops the letter to make room for a third digit.
_FORTRAN = re.compile(rf"({_DECIMAL})[dq]([+-]?[0-9]+)|(?=.*\.)({_DECIMAL})([+-][0-9]{{3}})")
# The forms with # are those of Microsoft's C library.
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf0*(?:e\+0+)?)")
_UNDEFINED = re.compile(r"na|null|[+-]?(?:[qs]?nan(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)")


def parse_number(text: str) -> float:
    """The nearest double; NaN for the spellings of "no number". Anything else is a `ValueError`."""
    if _PLAIN.fullmatch(text):
        return float(text)
    word = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    if _PLAIN.fullmatch(word):
        return float(word)
    if match := _FORTRAN.fullmatch(word):
        return float("e".join(part for part in match.groups() if part))
    if _INFINITE.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    if _UNDEFINED.fullmatch(word):
        return math.nan
    if "**" in word and not word.strip("*0123456789.e+-"):
        raise ValueError(f"{quoted(text)} is a number too wide for its Fortran format; widen the format")
    raise ValueError(f"{quoted(text)} is not a number")
