"""Numbers and times, as people read them."""

import math
import re

UNITS = (("days", 86400), ("h", 3600), ("min", 60))


def number(value: float, digits: int = 6) -> str:
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return _short_exponent(f"{value:.{digits}g}")


def exact(value: float | str) -> str:
    """The shortest text that reads back as the same number. A label stays as it is."""
    return value if isinstance(value, str) else _short_exponent(repr(value)).removesuffix(".0")


def counted(count: int, noun: str = "") -> str:
    """1 point; 2,000 points."""
    return f"{count:,} {noun}{'s' * (count != 1)}" if noun else f"{count:,}"


def duration(seconds: float) -> str:
    """With a space at which no line breaks."""
    for unit, length in UNITS:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f}\xa0{unit}"
    return f"{max(seconds, 0):.0f}\xa0s"


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)
