"""The text that a program wrote, whatever its size and encoding, without terminal escapes."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO

from cartopt_client.formats.escapes import for_display, without_escapes
from cartopt_client.formats.text import encoding_of

BLOCK = 2**20
OVERLAP = 2**16  # the longest match of several lines that is sure to be found
LONGEST_LINE = 2**23

_CONTROL = re.compile(r"[\x00-\x06\x08\x0b\x0c\x10-\x19\x1c-\x1f]")


class Block(NamedTuple):
    text: str
    first_line: int

    def line_at(self, position: int) -> int:
        return self.first_line + self.text.count("\n", 0, position)


def blocks(path: Path, names: Sequence[str] = ()) -> Iterator[Block]:
    """The text in pieces of whole lines, each beginning with the last lines of the one before."""
    rest, line = "", 1
    with _open(path, names) as file:
        while chunk := file.read(BLOCK):
            text = rest + chunk
            end = text.rfind("\n") + 1
            yield Block(_plain(text[:end]), line)
            rest = text[text.find("\n", end - OVERLAP) + 1 :] if end > OVERLAP else text
            line += text.count("\n", 0, len(text) - len(rest))
            if len(rest) > 2 * BLOCK:
                rest = "…" + rest[-OVERLAP:]
    yield Block(_plain(rest), line)


def lines(path: Path, names: Sequence[str] = ()) -> Iterator[str]:
    """Without their ends. One that is too long to hold a result is empty."""
    with _open(path, names) as file:
        while line := file.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                while line and not line.endswith("\n"):
                    line = file.readline(LONGEST_LINE)
                line = ""
            line = line.removesuffix("\n")
            yield line if line.isprintable() else _plain(line).replace("\ufeff", "")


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
