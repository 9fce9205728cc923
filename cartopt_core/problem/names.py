"""What a parameter or an output may be called."""

import re
import unicodedata
from typing import Any

from cartopt_core.problem.fields import SettingsError

LONGEST_NAME = 100

# The export's own columns. So are constraint_1, constraint_2, ... No name may be added: users have it.
RESERVED_NAMES = frozenset(
    {"id", "status", "kind", "iteration", "value", "feasible", "error", "attempts", "worker"}
    | {"created_at", "started_at", "finished_at"}
)


def has_control_character(text: str) -> bool:
    return any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in text)


def is_name(text: str) -> bool:
    return 1 <= len(text) <= LONGEST_NAME and not has_control_character(text)


def parameter_name(field: str, name: Any) -> str:
    if not isinstance(name, str) or not 1 <= len(name) <= LONGEST_NAME:
        raise SettingsError(f"{field}: give a text of 1 to {LONGEST_NAME} characters")
    if name != name.strip():
        raise SettingsError(f"{field}: {name!r} starts or ends with a space; remove it")
    if has_control_character(name) or "{" in name or "}" in name or name.startswith("@"):
        raise SettingsError(f"{field}: {name!r} has a brace, a control character or a leading @; remove it")
    if name.casefold() in RESERVED_NAMES or re.fullmatch(r"constraint_\d+", name.casefold()):
        raise SettingsError(f"{field}: {name!r} is a column of the export; choose another name")
    return name
