"""Lines such as `mass = 8.9 kg, stress: 212`. A name is all that stands before its sign."""

import re

from cartopt_client.formats.cells import looks_like_number, series_in
from cartopt_client.formats.headings import Wanted, name_of
from cartopt_client.formats.outputs.occurrence import Occurrence
from cartopt_client.formats.text import quoted

MOST_WORDS = 3
MASK = "\0"

# No sign, delimiter or comment counts inside brackets, quotes or a time of day.
_ENCLOSED = re.compile(
    r"""\[[^\[\]]*+\]|\([^()]*+\)|\{[^{}]*+\}|"[^"]*+"|(?<!\w)'[^']*+'|(?<![\w.])[0-9]++(?::[0-9]++)++"""
)
_SIGN = re.compile(r"(?<![<>=!:])(?::?=(?![=>])|:(?![:\\/=]))")
_COMMENT = re.compile(r"\s(?:#|//|!)")
_DELIMITER = re.compile(r",(?![0-9])|[;|\t]|  ")
_END_OF_VALUE = re.compile(r"[,;|](?!\s*[-+−.]*[0-9])")
_NAME = re.compile(r"[^\W\d][^,;|{}]*")
_SPACE_BEFORE_UNIT = re.compile(r"[\xa0\u202f\u2009](?![0-9])|(?<![0-9])[\xa0\u202f\u2009]")
_NUMPY = re.compile(r"\b(?:np\.(?:float|int)[0-9]+|array)\(([^()]*)\)")
_TOLERANCE = re.compile(r"(?:±|\+/?-)\s*\S+")
# A second number, an exponent or a product: 1 234, 8.9 E+03, 8.9 x 10^3. The unit 1/s is none.
_GOES_ON = re.compile(r"(?!1/[^\W\d])(?:[-+−*×x·/^,;|eEdD]|to)?\s*[-+−.]*[0-9]")
_NO_RESULT = re.compile(
    r"(?:err|fail|undef|unknown|invalid|none|overflow|diverg|not |[-?#*]+$)", re.IGNORECASE
)


def pairs_in(line: str, number: int, wanted: Wanted) -> list[Occurrence]:
    """Nothing unless the whole line is made of names and their values. Values that are words are left out."""
    text = _SPACE_BEFORE_UNIT.sub(" ", line).strip()
    if text.startswith("{") and text.endswith("}"):  # As Python prints a dict.
        text = text[1:-1]
    text = _NUMPY.sub(r"\1", text)
    masked = _COMMENT.split(_masked(text))[0]
    signs = list(_SIGN.finditer(masked))
    if not signs or not _is_name(name := _bare_name(text[: signs[0].start()]), wanted):
        return []
    found = []
    for sign, following in zip(signs, [*signs[1:], None], strict=True):
        value, next_name = text[sign.end() : following.start() if following else len(masked)].strip(), ""
        if following:
            value, next_name = _value_and_name(value, wanted)
            if not value:
                return []
        occurrence = Occurrence(name, number, line)
        if _is_name(name, wanted) and (value or sign[0] != ":") and _read(value, occurrence):
            found.append(occurrence)
        name = next_name
    return found


def _masked(text: str) -> str:
    return _ENCLOSED.sub(lambda match: MASK * len(match[0]), text)


def _bare_name(text: str) -> str:
    """Without quotes, or the dots that lead to the sign."""
    name = text.strip().rstrip(". \t")
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] and name[0] in "\"'" else name


def _is_name(name: str, wanted: Wanted) -> bool:
    """Not a sentence, and not a line of progress such as `step 17 residual`, unless the study asks for it."""
    words = name_of(name).split()
    is_plain = _NAME.fullmatch(name) and len(words) <= MOST_WORDS and not any(map(str.isdigit, words))
    return bool(is_plain or wanted.meant_by(name))


def _value_and_name(between: str, wanted: Wanted) -> tuple[str, str]:
    """What stands between two signs."""
    masked = _masked(between)
    if delimiters := list(_DELIMITER.finditer(masked)):
        return between[: delimiters[-1].start()].strip(), _bare_name(between[delimiters[-1].end() :])
    starts = [space.end() for space in re.finditer(" ", masked)][-8:]
    if not starts:
        return "", ""
    has_unit = len(starts) > 1 and between[starts[-1]] in "[("
    start = next((each for each in starts if wanted.meant_by(between[each:])), starts[-1 - has_unit])
    return between[:start].strip(), _bare_name(between[start:])


def _read(text: str, occurrence: Occurrence) -> bool:
    """Whether the text is a number or a series, or stands in the place of one."""
    text = text[: len(_END_OF_VALUE.split(_masked(text))[0])].strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if text.startswith("["):
        try:
            occurrence.value = series_in(text[: text.find("]") + 1] or text)
        except ValueError as error:
            occurrence.problem = str(error)
        return bool(re.search("[0-9]", text))
    word, _, rest = text.replace("\t", " ").partition(" ")
    unit = _TOLERANCE.sub("", _masked(rest).replace(MASK, "")).strip()
    if not looks_like_number(word):
        occurrence.problem = f"{quoted(text)} is not a number"
        return bool(not text or re.match(r"\W{0,3}[0-9]", text) or _NO_RESULT.match(text))
    if _GOES_ON.match(unit):
        occurrence.problem = f"{quoted(text)} is not one number; a series is written like [1.5, 2.5]"
        return True
    occurrence.cells, occurrence.lines, occurrence.unit = [word], [occurrence.line or 0], unit
    return len([part for part in unit.split() if part not in ("/", "*", "·")]) <= 2 or all(
        len(part) <= 2 and not part.isdigit() for part in re.split(r"[ /^*]+", unit)
    )
