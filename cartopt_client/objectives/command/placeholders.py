"""`{name}`, `{name:8.4f}`, `{@all}`, `{@file}`, `{@id}` and `{@seed}` in commands and templates."""

import difflib
import logging
import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

from cartopt_client.evaluation import Point, SetupError
from cartopt_client.formats.numbers import without_exponent
from cartopt_client.objectives.command import shell

log = logging.getLogger(__name__)

SPECIAL = ("@all", "@file", "@id", "@seed")
# `${name}` belongs to a shell script.
PLACEHOLDER = re.compile(r"(?<!\$)\{([^{}\n]+)\}")
_FORMATTED = re.compile(r"(.+):(([0-9]{0,3})(?:\.[0-9]{1,3}[efg]|d))")


class TooWide(ValueError):
    """A value does not fit the width that its placeholder gives."""


class Filler:
    """Fills in one point's values. `rounded` has the parameters that it wrote with another value."""

    def __init__(self, point: Point, point_file: Path) -> None:
        self._point = point
        self._point_file = point_file
        self._known = {*point.params, *SPECIAL}
        self._numbers = {
            name: int(point.x[index]) if isinstance(value, str) else value
            for index, (name, value) in enumerate(point.params.items())
        }
        self.rounded: dict[str, float] = {}

    def fill(self, text: str) -> str:
        """Other braces stay as they are."""
        return PLACEHOLDER.sub(lambda match: " ".join(self._texts(match, is_word=False)), text)

    def fill_words(self, words: Sequence[str]) -> list[str]:
        """`{@all}` by itself becomes one word for each value."""
        filled = []
        for index, word in enumerate(words):
            is_script = shell.is_script(words, index)
            if not is_script and (match := PLACEHOLDER.fullmatch(word)):
                filled += self._texts(match, is_word=True)
            else:
                filled.append(PLACEHOLDER.sub(partial(self._part_of_word, is_script=is_script), word))
        return filled

    def _part_of_word(self, match: re.Match[str], is_script: bool) -> str:
        text = " ".join(self._texts(match, _stands_alone(match)))
        if is_script and isinstance(self._point.params.get(match[1]), str):
            return shell.as_text(text, after=PLACEHOLDER.sub("_", match.string[: match.start()]))
        return text

    def _texts(self, match: re.Match[str], is_word: bool) -> list[str]:
        name, form = parts(match[1], self._known)
        if name not in self._known or (form and name == "@file"):
            return [match[0]]
        if name == "@file":
            return [str(self._point_file)]
        if name == "@id":
            return [_written(self._point.id, form, match[0])]
        if name == "@seed":
            if self._point.seed is None:
                raise SetupError("{@seed} has a value only in a study with noise = true.")
            return [_written(self._point.seed, form, match[0])]
        if isinstance(label := self._point.params.get(name), str):
            if form:
                raise SetupError(f"{match[0]}: the choices of {name} are texts, which take no format.")
            return [label]
        texts = []
        for each in self._numbers if name == "@all" else [name]:
            value = self._numbers[each]
            if is_word and value < 0 and not form:
                texts.append(without_exponent(value))  # Many programs take -3e-05 for an option.
                continue
            texts.append(_written(value, form, match[0]))
            # Of several formats for one parameter, the one that rounds most counts.
            if form and abs(float(texts[-1]) - value) > abs(self.rounded.get(each, value) - value):
                self.rounded[each] = float(texts[-1])
        return texts


def parts(inside: str, known: Collection[str]) -> tuple[str, str]:
    """The name and the format in a pair of braces. A parameter's name may hold a colon."""
    match = None if inside in known else _FORMATTED.fullmatch(inside)
    return (match[1], match[2]) if match else (inside, "")


def names_in(text: str, known: Collection[str] = ()) -> list[str]:
    return [parts(inside, known)[0] for inside in PLACEHOLDER.findall(text)]


def _written(value: float, form: str, placeholder: str) -> str:
    """Without a format, the shortest digits that read back as the same double."""
    if not form:
        return str(value)
    text = format(round(value) if form.endswith("d") else value, form)
    width = int(re.split(r"[.d]", form)[0] or 0)
    if 0 < width < len(text):
        raise TooWide(
            f"{text} does not fit the {width} characters of {placeholder}; "
            "give it fewer digits or a larger width, or narrow the parameter's range."
        )
    return text


def _stands_alone(match: re.Match[str]) -> bool:
    """Whether it is a word of a script, as in `sh -c "simulate --offset {x}"`."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    return bool(re.search(r"""\s["']?\Z""", before) and re.match(r"""["']?(?:[\s;|&)]|\Z)""", after))


def check_words(key: str, words: Sequence[str], names: Sequence[str]) -> None:
    """Refuse a placeholder that names nothing. A word with spaces may be a script, with braces of its own."""
    known = [*names, *SPECIAL]
    for word in words:
        for name in names_in(word, known) if " " not in word else ():
            if name not in known and re.fullmatch(r"@?[^\W\d][\w.-]*", name):
                near = _nearest(name, known)
                cure = f"did you mean {{{near}}}?" if near else f"there are {_braced(known)}"
                raise SetupError(f"objective.{key}: {{{name}}} is not a parameter; {cure}")


def check_all_used(texts: Mapping[str, str], names: Sequence[str]) -> None:
    """A parameter that never reaches the program would be tuned in vain. `texts` are keyed by source."""
    used = {name for text in texts.values() for name in names_in(text, names)}
    if used & {"@all", "@file"}:
        return
    unused = [name for name in names if name not in used]
    if not unused:
        return
    for source, text in texts.items():
        for match in re.finditer(r"\$?\{([^{}\n]+)\}", text):
            name, colon, _ = match[1].partition(":")
            if parts(match[1], names)[0] not in used.intersection(names) and (
                near := _nearest(match[1], unused) or _nearest(name, unused)
            ):
                forms = (
                    f" A format is like {{{near}:8.4f}}, {{{near}:.3e}} or {{{near}:5d}}." if colon else ""
                )
                line = text.count("\n", 0, match.start()) + 1
                where = f"{source}, line {line}" if "\n" in text else source
                raise SetupError(
                    f"{where}: {match[0]} is not filled in, and the parameter {near} is used nowhere; "
                    f"did you mean {{{near}}}?{forms}"
                )
    log.warning(
        "The program is never given %s: it is in neither the command nor a template.", _braced(unused)
    )


def _nearest(name: str, known: Sequence[str]) -> str | None:
    folded = {each.casefold(): each for each in known}
    near = difflib.get_close_matches(name.strip().casefold(), folded, n=1, cutoff=0.7)
    return folded[near[0]] if near else None


def _braced(names: Sequence[str]) -> str:
    return ", ".join(f"{{{name}}}" for name in names)
