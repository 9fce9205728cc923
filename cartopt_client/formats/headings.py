"""Names as files spell them: in another letter case, or with a unit."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

# `mm` in each of: depth [mm], depth(mm), depth / mm, "depth, mm" and depth in mm. An index is no unit.
_UNIT = re.compile(r"(?: [\[({]|[\[({](?![0-9]+[\])}]$)).{0,40}[\])}]$|(?: / |, | in )\S{1,20}$")
# Only what cannot be a part of a name, as the brackets of v(out) are.
_CLEAR_UNIT = re.compile(r"(?<=\S)(?:\s+\([^()]*\)|\s*\[(?![0-9]+\])[^\[\]]*\]|\s+\[1\]| / \S{1,20})$")
_SYMBOL = (
    r"(?:[pnuµμmcdhkMG]?(?:m|g|s|A|K|V|W|N|J|Pa|Hz|F|H|S|T|l|L|Ω|[oO]hms?|mol|bar|rad|Nm|Wh|Ah)"
    r"|°[CF]?|deg ?[CF]?|C|%|dBm?|h|hr|d|min|sec|seconds|rpm|ppm|psi|in|ft|lbf?|1)(?:\^?-?[0-9]|[²³])?"
)
_IS_UNIT = re.compile(rf"|-+|[\[(].*[\])]|{_SYMBOL}(?:[/*· ]{_SYMBOL}){{0,4}}")


def fold(heading: str) -> str:
    visible = heading.replace("\ufeff", "").replace("\u200b", "")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


def joined(heading: str) -> str:
    """`max stress` and `max-stress` as `max_stress`."""
    return re.sub(r"(?<=\w)[ -](?=\w)", "_", heading)


def without_unit(folded: str) -> str:
    """For comparing with a name that is looked for."""
    return _UNIT.sub("", folded)


def name_of(heading: str) -> str:
    """For a heading that is compared with nothing."""
    return _CLEAR_UNIT.sub("", heading.strip())


def are_units(cells: Iterable[str]) -> bool:
    return all(_IS_UNIT.fullmatch(cell.strip()) for cell in cells)


def with_units_joined(words: list[str]) -> list[str]:
    """Between spaces, `depth [mm]` is one heading."""
    cells: list[str] = []
    for word in words:
        if cells and (word.startswith(("[", "(")) or re.search(r" [\[(][^\])]*$", cells[-1][-40:])):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


class Wanted:
    """The names that are looked for. `others` are names that stand for something else."""

    def __init__(self, names: Iterable[str], others: Collection[str] = ()) -> None:
        self.names = tuple(names)
        self._exact, self._others = set(self.names), others
        self._by_key = {joined(fold(name)): name for name in self.names}
        self._by_bare_key = {joined(without_unit(fold(name))): name for name in self.names}
        self.meant_by = lru_cache(maxsize=4096)(self._meant_by)  # A log repeats its names.

    def _meant_by(self, spelling: str) -> str | None:
        if spelling in self._exact:
            return spelling
        if spelling in self._others or not self.names:
            return None
        key = fold(spelling)
        return (
            self._by_key.get(joined(key))
            or self._by_key.get(joined(fold(name_of(spelling))))
            or self._by_key.get(joined(without_unit(key)))
            or self._by_bare_key.get(joined(key))
        )

    def spellings(self, found: Iterable[str]) -> dict[str, list[str]]:
        """For each name that was found: itself, or else all that may mean it."""
        spellings: dict[str, list[str]] = {}
        for spelling in found:
            if name := self.meant_by(spelling):
                spellings.setdefault(name, []).append(spelling)
        return {name: [name] if name in each else each for name, each in spellings.items()}
