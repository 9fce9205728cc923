"""Numbers and times, as people read them."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from cartopt_client.formats.numbers import to_second_digit_of

LONGEST_LIST = 12  # entries of a setting that are shown
UNITS = (("days", 86400), ("h", 3600), ("min", 60))


def number(value: float, digits: int = 6) -> str:
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "∞" if value > 0 else "-∞"
    shortened = float(f"{value:.{digits}g}")
    return (
        f"{shortened:.0f}" if 10**digits <= abs(shortened) < 1e6 else _short_exponent(f"{value:.{digits}g}")
    )


def exact(value: float | str) -> str:
    """The shortest text that reads back as the same number. A label stays as it is."""
    if isinstance(value, str):
        return value
    return _short_exponent(repr(value)).removesuffix(".0") if math.isfinite(value) else number(value)


def rounded(value: float | str, digits: int = 7) -> str:
    """A label and a whole number stay as they are."""
    is_kept = isinstance(value, str) or (abs(value) < 1e15 and value == round(value))
    return exact(value) if is_kept else number(float(value), digits)


def to_error(value: float, error: float | None) -> str:
    """Down to the second digit of its standard error."""
    return exact(to_second_digit_of(error, value)) if error and math.isfinite(error) else number(value)


def setting(value: Any) -> str:
    """The value of a study's field, or a parameter with its fields."""
    if isinstance(value, Mapping):
        given = [(key, one) for key, one in value.items() if one is not None and one is not False]
        parts = [key if one is True else f"{key} {setting(one)}" for key, one in given if key != "name"]
        return f"{value['name']} ({'; '.join(parts)})" if "name" in value else f"({'; '.join(parts)})"
    if isinstance(value, list | tuple):
        rest = [f"and {len(value) - LONGEST_LIST:,} more"] if len(value) > LONGEST_LIST else []
        return ", ".join([*map(setting, value[:LONGEST_LIST]), *rest]) or "none"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return exact(value)


def counted(count: int, noun: str = "") -> str:
    """1 point; 2,000 points."""
    return f"{count:,} {noun}{'s' * (count != 1)}" if noun else f"{count:,}"


def duration(seconds: float) -> str:
    """With a space at which no line breaks."""
    for unit, length in UNITS:
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f}\xa0{unit}"
    return f"{max(seconds, 0):.0f}\xa0s"


def moment(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", text)
