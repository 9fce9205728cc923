"""The text that a program wrote, whatever its size and encoding, without terminal escapes."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

from cartopt_client.formats.escapes import for_display, without_escapes
from cartopt_client.formats.text import encoding_of

BLOCK = 2**20
OVERLAP = 2**16  # the longest match of several lines that is sure to be found

_CONTROL = re.compile(r"[\x00-\x06\x08\x0b\x0c\x10-\x19\x1c-\x1f]")


def blocks(path: Path, names: Sequence[str] = ()) -> Iterator[str]:
    """The text in pieces of whole lines, each beginning with the last lines of the one before."""
    rest = ""
    with _open(path, names) as file:
        while chunk := file.read(BLOCK):
            text = rest + chunk
            end = text.rfind("\n") + 1
            yield _plain(text[:end])
            rest = text[text.find("\n", end - OVERLAP) + 1 :] if end > OVERLAP else text
            if len(rest) > 2 * BLOCK:
                rest = "…" + rest[-OVERLAP:]
    yield _plain(rest)


def first_line(path: Path) -> str:
    with _open(path) as file:
        return _plain(file.readline(BLOCK)).strip()


def last_lines(path: Path, length: int = 1500) -> str:
    """The end of a file, as printable text."""
    text = ""
    with _open(path) as file:
        while block := file.read(BLOCK):
            text = (text + block)[-OVERLAP:]
    text = for_display(text).strip()
    return text if len(text) <= length else "..." + text[-length:]


def _plain(text: str) -> str:
    """A control character between two digits, such as a backspace, must not join them into one number."""
    return without_escapes(_CONTROL.sub(lambda match: " " if match[0].isspace() else "?", text))


def _open(path: Path, names: Sequence[str] = ()) -> TextIO:
    with path.open("rb") as file:
        head = file.read(BLOCK) + file.readline(OVERLAP)
    return path.open(encoding=encoding_of(head, names), errors="replace")
