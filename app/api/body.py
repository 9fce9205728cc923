"""Reading a request's fields: JSON whatever its label, a form, or the query. Limits come before memory."""

import json
import re
from collections.abc import Callable
from email.parser import BytesParser
from typing import Any, NamedTuple, TypeVar
from urllib.parse import unquote, unquote_plus

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from app.studies.errors import Invalid, TooLarge
from cartopt_client.formats.numbers import parse_number
from cartopt_client.formats.text import decode

T = TypeVar("T")
Model = TypeVar("Model", bound=BaseModel)

MOST_BYTES = 32 * 2**20
DEEPEST = 32
MOST_FORM_FIELDS = 11_000
WINDOW = 2**18
SMALL_BYTES = 16_384  # parsed in less time than a thread takes to start on it

_NUMBERS = {"value", "constraints", "wait", "lease_seconds", "target", "max_evaluations"}
_NUMERALS = re.compile(r"[-+.,\[\]eEdD ]*\d[-+.,\[\]eEdD\d ]*")
_LISTS = {"constraints", "ids"}
_MAPS = ("outputs.", "ran_at.")  # `outputs.mass=8.9` is the entry `mass` of `outputs`


class Room(NamedTuple):
    """The most that a route's JSON can hold, counted before any of it becomes an object."""

    containers: int
    values: int
    limit: str


FEW_FIELDS = Room(100, 100, "body: this request takes only a few fields.")


async def read_bytes(request: Request) -> bytes:
    too_large = TooLarge(f"body: the limit is {MOST_BYTES >> 20} MB. Send it in parts.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise too_large
    return bytes(body)


async def read(request: Request, room: Room, build: Callable[[Any], T]) -> T:
    """Build a request model from the body's and the query's fields."""
    body = await read_bytes(request)

    def parse() -> T:
        fields = _fields(body, request.headers.get("content-type", ""), room)
        if isinstance(fields, dict):
            fields = _form(request.scope["query_string"].decode(errors="replace")) | fields
        return build(fields)

    return parse() if len(body) < SMALL_BYTES else await run_in_threadpool(parse)


def validated(model: type[Model], fields: Any) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)
        raise Invalid(" ".join(describe(fault) for fault in faults[:5])) from None


def describe(fault: ErrorDetails) -> str:
    """One of pydantic's faults, as `field: what is wrong.`"""
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:100]}" for part in fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must").rstrip(".")
    if fault["type"] == "missing":
        message = "is missing"
    elif fault["type"] == "too_long":
        message = f"the limit is {fault['ctx']['max_length']:,} items"
    return f"{path.lstrip('.') or 'body'}: {message}{'' if message.endswith('?') else '.'}"


def text_of(body: bytes) -> str:
    try:
        return decode(body).strip()
    except ValueError as error:
        raise Invalid(f"body: {error}") from None


def looks_like_json(body: bytes) -> bool:
    """In any encoding. A spreadsheet's title, such as `[draft] runs`, does not."""
    start = body[:4096].translate(None, b"\0 \t\r\n\xef\xbb\xbf\xfe\xff")
    return start.startswith((b'{"', b"{}", b"[{", b"[]"))


def parse_json(text: str, room: Room) -> Any:
    _check_size(text, room)
    try:
        # Not strict, so that a shell script can put a program's error output into a string as it is.
        # A hook that is written in Python lets other threads run while a large body is parsed.
        hook = None if len(text) < SMALL_BYTES else lambda fields: fields
        return json.loads(text, parse_int=_integer, object_hook=hook, strict=False)
    except json.JSONDecodeError as error:
        raise Invalid(
            f"body: not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None


def _fields(body: bytes, content_type: str, room: Room) -> Any:
    if content_type.startswith("multipart/form-data") and body.startswith(b"--"):
        return _multipart(body, content_type)
    text = text_of(body)
    if text.startswith(("{", "[")):
        return parse_json(text, room)
    if text in ("", "null"):
        return {}
    if not re.match(r"(?:[\w%\[\]]+|(?:outputs|ran_at)\.[^=&]+)=", text[:1000]):
        raise Invalid('body: must be a JSON object, such as {"id": 7, "value": 0.25}, or form fields.')
    return _form(text)


def _check_size(text: str, room: Room) -> None:
    """Count the brackets and commas outside strings, a window at a time."""
    if len(text) < SMALL_BYTES and text.count("[") + text.count("{") <= DEEPEST:
        return
    text = text.replace("\\\\", "").replace('\\"', "")  # now every quote opens or closes a string
    in_string, depth, containers, values = False, 0, 0, 0
    for start in range(0, len(text), WINDOW):
        codes = np.frombuffer(text[start : start + WINDOW].encode("ascii", "replace"), np.uint8)
        quoted = np.logical_xor.accumulate(codes == ord('"')) ^ in_string
        bare = codes[~quoted]
        opens = (bare == ord("[")) | (bare == ord("{"))
        closes = (bare == ord("]")) | (bare == ord("}"))
        depths = depth + np.cumsum(opens.astype(np.int8) - closes, dtype=np.int32)
        if depths.max(initial=0) > DEEPEST:
            raise Invalid(f"body: JSON may be nested {DEEPEST} deep at most.")
        in_string, depth = bool(quoted[-1]), int(depths[-1]) if len(depths) else depth
        containers += int(opens.sum())
        values += int((bare == ord(",")).sum())
        if containers > room.containers or values > room.values:
            raise TooLarge(room.limit)


def _integer(text: str) -> float:
    return float(text) if text == "-0" or len(text) > 30 else int(text)


def _form(text: str) -> dict[str, Any]:
    _check_form_size(text.count("&") + text.count(",") + text.count("%2C"))
    pairs = []
    for pair in filter(None, text.split("&")):
        name, _, value = pair.partition("=")
        name = unquote_plus(name).removesuffix("[]")
        # `curl -d value=1e+10` leaves the plus as it is, where a form would mean a space by it.
        is_number = name in _NUMBERS or (name.startswith(_MAPS) and _is_numeric(value))
        pairs.append((name, unquote(value.strip("+")) if is_number else unquote_plus(value)))
    return _grouped(pairs)


def _is_numeric(quoted: str) -> bool:
    """A number or a series. A form would have quoted the bracket, so a plus in it is no space."""
    return quoted.startswith("[") or bool(_NUMERALS.fullmatch(unquote(quoted)))


def _multipart(body: bytes, content_type: str) -> dict[str, Any]:
    _check_form_size(body.count(b"\n") + body.count(b","))
    message = BytesParser().parsebytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    pairs = []
    for part in message.walk():
        name, value = part.get_param("name", header="content-disposition"), part.get_payload(decode=True)
        if isinstance(name, str) and isinstance(value, bytes):
            pairs.append((name, text_of(value)))
    return _grouped(pairs)


def _check_form_size(separators: int) -> None:
    if separators > MOST_FORM_FIELDS:
        raise TooLarge(f"body: a form may have {MOST_FORM_FIELDS:,} values at most. Send JSON.")


def _grouped(pairs: list[tuple[str, str]]) -> dict[str, Any]:
    """A list's items may be repeated fields, or one field with commas between them."""
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in _LISTS:
            fields.setdefault(name, []).extend(value.strip("[]").replace(",", " ").split())
        elif fields.setdefault(name, value) != value:
            raise Invalid(f"{name[:100]!r}: given twice. A form holds one result; send several as JSON.")
    for name in [name for name in fields if name.startswith(_MAPS)]:
        field, _, entry = name.partition(".")
        if not isinstance(fields.setdefault(field, {}), dict):
            raise Invalid(f"{field}: given twice, as a whole and by name.")
        fields[field][entry] = _series_or_text(fields.pop(name))
    return fields


def _series_or_text(value: str) -> str | list[str]:
    """A series is a JSON list."""
    if not (value.startswith("[") and value.endswith("]")):
        return value
    entries = [entry.strip('+"') for entry in value[1:-1].replace(",", " ").split()]
    entries = ["NaN" if entry == "null" else entry for entry in entries]
    try:
        for entry in entries:
            parse_number(entry)
    except ValueError:
        return value
    return entries
