"""A label inside the script of `sh -c '...'`, where it must stay text and one word."""

import re
import shlex
from collections.abc import Sequence
from pathlib import PurePath

SHELLS = ("sh", "bash", "dash", "ash", "ksh", "zsh")


def is_script(words: Sequence[str], index: int) -> bool:
    follows_option = index > 0 and re.fullmatch(r"-[a-z]*c[a-z]*", words[index - 1])
    return bool(follows_option) and any(PurePath(word).stem in SHELLS for word in words[:index])


def as_text(label: str, after: str) -> str:
    """Quoted to suit the quotes that are open at the end of the script so far."""
    open_signs: list[str] = []
    for sign in re.findall(r"""\\["$\\]|\$\(|['"()]""", after):
        innermost = open_signs[-1] if open_signs else ""
        if (innermost, sign) in (("'", "'"), ('"', '"'), ("$(", ")"), ("(", ")")):
            open_signs.pop()
        elif innermost != "'" and (sign == "$(" or (innermost != '"' and sign in ("'", '"', "("))):
            open_signs.append(sign)
    quote = open_signs[-1] if open_signs and open_signs[-1] in "'\"" else ""
    quoted = shlex.quote(label)
    return label if quoted == label else f"{quote}{quoted}{quote}"
