"""Numbers as programs print them. Python's own `float` takes too much (`1_0`) and too little (`1.0D+00`)."""

import math
import re
from decimal import Decimal

from cartopt_client.formats.text import quoted

_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_PLAIN = re.compile(rf"{_DECIMAL}(?:[eE][+-]?[0-9]+)?")
# Fortran has other letters for the exponent, and drops the letter to make room for a third digit.
_FORTRAN = re.compile(rf"({_DECIMAL})[dq]([+-]?[0-9]+)|(?=.*\.)({_DECIMAL})([+-][0-9]{{3}})")
# The forms with # are those of Microsoft's C library.
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf0*(?:e\+0+)?)")
_UNDEFINED = re.compile(r"na|null|[+-]?(?:[qs]?nan(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)")
# SPICE takes any letter case, so M is milli. Only A differs from a: it is the ampere.
_SCALE_FACTORS = {"meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3}
_SCALE_FACTORS |= {"u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SUFFIXED = re.compile(rf"({_DECIMAL}(?:[eE][+-]?[0-9]{{1,3}})?)((?![eE]\Z)[^\W\d_]+)")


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


def parse_scaled(text: str) -> float:
    """A number that may have a scale factor of SPICE and a unit: `600p`, `1.5meg`, `10uF`, `5V`."""
    match = _SUFFIXED.fullmatch(text.replace("\N{MINUS SIGN}", "-"))
    if not match:
        return parse_number(text)
    letters = match[2].casefold()
    factor = next((factor for name, factor in _SCALE_FACTORS.items() if letters.startswith(name)), 1.0)
    return float(Decimal(match[1]) * Decimal(str(1e-18 if match[2].startswith("a") else factor)))


def parse_printed(text: str, scale_factors: bool) -> float:
    """A number in a program's output. Letters after it are never dropped in silence."""
    if scale_factors:
        return parse_scaled(text)
    if letters := suffix_of(text):
        raise ValueError(
            f"{quoted(text)} is not a number; if {quoted(letters)} is a scale factor, as in SPICE, "
            "set objective.scale_factors = true"
        )
    return parse_number(text)


def suffix_of(text: str) -> str:
    """The letters after a number, as `pF` of `10pF`. Empty if the text has another form."""
    match = _SUFFIXED.fullmatch(text)
    return match[2] if match else ""


def is_scale_factor(letters: str) -> bool:
    """Whether the letters are more likely a scale factor than a unit, which m and t are not."""
    return letters.casefold() in _SCALE_FACTORS.keys() - {"m", "mil", "t"}


def to_second_digit_of(error: float | None, value: float) -> float:
    """An estimate without the digits that its standard error makes meaningless."""
    if not error or not value or not math.isfinite(error) or not math.isfinite(value):
        return value
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return float(f"{value:.{min(max(digits, 1), 15)}g}")


def without_exponent(number: float) -> str:
    """Every digit, as in `-0.00003`."""
    return format(Decimal(str(number)), "f")
