"""Columns and blocks of text for a terminal."""

from collections.abc import Sequence
from typing import Any

SHORT_SERIES = 5


def aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(gap.join(map(str.ljust, row, widths)).rstrip() for row in rows)


def block(title: str, rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    """Empty if there are no rows."""
    return f"{title}\n{aligned([(f'  {first}', *rest) for first, *rest in rows], gap)}" if rows else ""


def joined(*parts: str) -> str:
    return "\n".join(filter(None, parts))


def in_full(value: Any) -> str:
    """A number with every digit, a text on one line, or the ends of a series."""
    if isinstance(value, list):
        if len(value) <= SHORT_SERIES:
            return f"[{', '.join(map(in_full, value))}]"
        return f"[{in_full(value[0])}, ..., {in_full(value[-1])}] ({len(value):,} numbers)"
    if isinstance(value, str) and not value.isprintable():
        return repr(value)
    return "NaN" if value is None else str(value)


def rounded(value: Any) -> str:
    return f"{value:.8g}" if isinstance(value, float) else in_full(value)
