"""Text files as people save them: with a byte-order mark, in UTF-16 or in a Windows code page."""

import codecs
import itertools
import locale
import re
from collections.abc import Iterable, Sequence

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = tuple(f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950))
NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word document",
    b"\x1f\x8b": "compressed with gzip",
}
LINE_END = re.compile(r"\r\n?|\n")

# What is left in UTF-8 text where an older editor added to it.
_STRAY_BYTES = re.compile(r"[\udc80-\udcff]+")


def decode(data: bytes, names: Sequence[str] = ()) -> str:
    """The text of a file, with its own line ends. `names` are words that it is likely to hold."""
    for signature, kind in NOT_TEXT.items():
        if data.startswith(signature):
            raise ValueError(f"the file is {kind}, not plain text; save it as text (a table as CSV)")
    encoding = encoding_of(data, names)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeDecodeError as error:
        line = _last_line(error.object[: error.start].decode(encoding, "replace"))
        raise ValueError(
            f"line {line}: the file begins as {encoding.upper()} but is damaged or "
            "cut short here; save it again as UTF-8"
        ) from None
    if "\0" in text:
        line = _last_line(text.partition("\0")[0])
        raise ValueError(f"line {line}: a zero byte, so the file is not plain text; save it as UTF-8")
    text = _STRAY_BYTES.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
    # Two marks come from tools that add one without looking; Ctrl-Z is the end-of-file of DOS programs.
    return text.lstrip("\ufeff").rstrip("\x1a")


def encoding_of(data: bytes, names: Sequence[str] = ()) -> str:
    """The encoding that a file marks, or else the likeliest one.

    Nothing in a file says which code page it is in. It is taken to be the one that spells most of `names`,
    then this machine's, then the Western one. Digits and punctuation are the same in all of them.
    """
    for mark, encoding in MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(odd - even) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _is_mostly_utf8(data):
        return "utf-8"
    pages = sorted(
        (locale.getencoding(), *CODE_PAGES),
        key=lambda page: -sum(_spells(data, page, name) for name in names if not name.isascii()),
    )
    return next((page for page in pages if _fits(data, page)), "latin-1")


def quoted(text: str, longest: int = 60) -> str:
    """A user's text, short and safe enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= longest else text[:longest] + "...")


def shortened(items: Iterable[str], most: int = 12) -> str:
    shown = list(itertools.islice(items, most + 1))
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="ignore")
    stray_bytes = len(data) - len(text.encode())
    return stray_bytes <= len(text) - len(text.encode("ascii", "ignore"))


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _spells(data: bytes, page: str, name: str) -> bool:
    for spelling in {name, name.lower(), name.upper(), name.title()}:
        try:
            if spelling.encode(page) in data:
                return True
        except UnicodeEncodeError:
            continue
    return False


def _last_line(text: str) -> int:
    return 1 + sum(1 for _ in LINE_END.finditer(text))
