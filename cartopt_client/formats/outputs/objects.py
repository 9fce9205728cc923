"""JSON objects, on one line or on many, among other lines."""

import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.outputs.occurrence import Occurrence, Output

LONGEST = 2**24  # characters of one object
DEEPEST = 8

_BEGINS = re.compile(r'\s*+(?:\[\s*+$|\[?\s*+\{\s*+(?:"|$))')
_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_STRING_OR_KEY = re.compile(rf"({_STRING.pattern})(\s*+:)?")
_GOES_ON = re.compile(r'\s*(?:["{}\[\],:/#]|[-+.0-9]|true|false|null|NaN|Infinity|$)')


class Object:
    """The lines of one object, or of one list of objects, as they come."""

    def __init__(self, line: str, number: int) -> None:
        self._first = number
        self.rows = 0  # if it is a list of objects
        self._lines: list[str] = []
        self._depth = self._length = 0
        self.take(line)

    @staticmethod
    def begins(line: str) -> bool:
        return bool(_BEGINS.match(line))

    @property
    def is_closed(self) -> bool:
        return self._depth <= 0

    def take(self, line: str) -> bool:
        """Whether the line can be a part of it."""
        if self._length > LONGEST or not _GOES_ON.match(line):
            return False
        signs = _STRING.sub("", line)
        self._depth += sum(map(signs.count, "{[")) - sum(map(signs.count, "}]"))
        self._length += len(line)
        self._lines.append(line)
        return True

    def occurrences(self) -> list[Occurrence]:
        """If it is not valid JSON, each of its names has that problem, so that no earlier value counts."""
        places = {
            _key(key): Occurrence(_key(key), number, line)
            for number, line in enumerate(self._lines, self._first)
            for key, colon in _STRING_OR_KEY.findall(line)
            if colon
        }
        try:
            text = "\n".join(self._lines).strip()
            found, _ = json.JSONDecoder(parse_int=float, strict=False).raw_decode(text)
        except (json.JSONDecodeError, RecursionError) as error:
            where = self._first + getattr(error, "lineno", 1) - 1
            cause = getattr(error, "msg", "too deep") if self.is_closed else "it is cut short"
            for place in places.values():
                place.problem = f"the JSON is not valid at line {where}: {cause}"
            return list(places.values())
        self.rows = len(found) if isinstance(found, list) else 0
        first = Occurrence("", self._first, self._lines[0])
        return [
            _occurrence(".".join(keys), value, places.get(keys[-1], first)) for keys, value in _members(found)
        ]


def _key(string: str) -> str:
    with suppress(ValueError):
        return str(json.loads(string, strict=False))
    return string[1:-1]


def _members(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """A list of objects is a table, with an object for each row."""
    if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        names = dict.fromkeys(name for row in value[:100] for name in row)
        value = value[0] if len(value) == 1 else {name: [row.get(name) for row in value] for name in names}
    if isinstance(value, dict) and len(keys) < DEEPEST:
        for key, member in value.items():
            yield from _members(member, (*keys, key))
    elif keys:
        yield keys, value


def _occurrence(name: str, value: Any, place: Occurrence) -> Occurrence:
    try:
        return Occurrence(name, place.line, place.text, _output(value))
    except (ValueError, TypeError):
        return Occurrence(
            name, place.line, place.text, problem="it is not a number or a flat list of numbers"
        )


def _output(value: Any) -> Output:
    if isinstance(value, list):
        return _output(value[0]) if len(value) == 1 else [_number(entry) for entry in value]
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        with suppress(ValueError):  # As the server takes it: 007 is a text.
            return value if re.fullmatch("0[0-9]+", value) else parse_number(value)
        return value
    return _number(value)


def _number(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError
    return math.nan if value is None else parse_number(value) if isinstance(value, str) else float(value)
