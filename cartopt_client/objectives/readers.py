"""From an `[objective]` table to the way in which a command's results are read."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from cartopt_client.evaluation import SetupError
from cartopt_client.objectives import keys
from cartopt_client.objectives.command import groups
from cartopt_client.objectives.command.output import LastLine, LastMatch
from cartopt_client.objectives.command.printed import Printed
from cartopt_client.objectives.command.protocol import Protocol
from cartopt_client.objectives.command.roles import Reader, Role
from cartopt_client.objectives.protocols import nomad
from cartopt_client.objectives.protocols.dakota import Dakota

ROLES: dict[str, Role] = {"value": "value", "constraint": "constraint", "ignore": "ignore"}
# The keys that each protocol has no use for.
UNUSED = {
    None: ("responses", "aprepro"),
    "nomad": ("responses", "aprepro", "pattern", "scale_factors"),
    "dakota": ("output", "outputs", "pattern", "patterns", "scale_factors"),
}


def protocol_of(table: Mapping[str, Any], names: Sequence[str], constraints: int | None) -> Protocol:
    """`names` are the parameters'."""
    protocol, scale_factors = keys.text(table, "protocol"), keys.flag(table, "scale_factors")
    if protocol not in UNUSED:
        raise SetupError(
            f'objective.protocol: {protocol!r} is not known; write "dakota" or "nomad", or leave it out'
        )
    for key in (key for key in UNUSED[protocol] if table.get(key)):
        if key in UNUSED[None]:
            raise SetupError(f'objective.{key}: goes with protocol = "dakota"')
        raise SetupError(f"objective.{key}: the protocol says how the output is read; remove one of the two")
    if protocol == "dakota":
        return Dakota.checked(
            names, keys.listed(table, "responses"), constraints, keys.flag(table, "aprepro")
        )

    pattern = _pattern("pattern", keys.text(table, "pattern")) if "pattern" in table else None
    outputs = _outputs(table, constraints, pattern)
    roles = _roles(outputs, constraints)
    reader: Reader = LastMatch(roles, pattern, scale_factors) if pattern else LastLine(roles, scale_factors)
    as_nomad = nomad.FirstLine(roles, has_rpb="rpb" in map(str.lower, outputs))
    if protocol:
        reader = as_nomad
    elif any(nomad.role_of(word) for word in outputs if word != "-"):  # A dash alone is not only NOMAD's.
        reader = nomad.Compared(reader, as_nomad)
    return Printed(reader, pattern, _patterns(table), scale_factors)


def _outputs(table: Mapping[str, Any], constraints: int | None, pattern: re.Pattern[str] | None) -> list[str]:
    outputs = table.get("outputs")
    if outputs is None:
        named = list(groups.named_roles(pattern).values()) if pattern else []
        return ["value", *["constraint"] * (constraints or named.count("constraint"))]
    given = outputs.replace(",", " ").split() if isinstance(outputs, str) else outputs
    if not isinstance(given, list):
        raise SetupError('objective.outputs: give a list, as in ["value", "constraint", "ignore"]')
    return [str(word).strip() for word in given]


def _role(word: str) -> Role:
    role = ROLES.get(word.lower()) or nomad.role_of(word)
    if role is None:
        raise SetupError(
            f"objective.outputs: {word!r} is not known; write value, constraint or ignore, "
            "or NOMAD's OBJ, PB, EB, CSTR, CNT_EVAL or NOTHING. Named outputs need not be listed"
        )
    return role


def _roles(outputs: Sequence[str], constraints: int | None) -> tuple[Role, ...]:
    roles = tuple(map(_role, outputs))
    if roles.count("value") != 1:
        raise SetupError(
            f"objective.outputs: exactly one must be the value (OBJ), not {roles.count('value')}"
        )
    if constraints not in (None, roles.count("constraint")):
        raise SetupError(
            f"objective.outputs: {roles.count('constraint')} of them are constraints, but the study says "
            f"constraints = {constraints}; remove that line"
        )
    return roles


def _patterns(table: Mapping[str, Any]) -> dict[str, re.Pattern[str]]:
    given = table.get("patterns", {})
    if not isinstance(given, dict) or not all(name and isinstance(text, str) for name, text in given.items()):
        raise SetupError(r"objective.patterns: give each output a pattern, as in { mass = 'Mass is (\S+)' }")
    return {name: _pattern(f"patterns.{name}", text) for name, text in given.items()}


def _pattern(key: str, text: Any) -> re.Pattern[str]:
    if "\b" in text:
        raise SetupError(rf"objective.{key}: in double quotes \b is a backspace; write it in single quotes")
    try:
        pattern = re.compile(text, re.MULTILINE)
    except re.error as error:
        raise SetupError(f"objective.{key}: not a regular expression: {error}") from None
    if not pattern.groups:
        raise SetupError(rf"objective.{key}: put parentheses around the value, as in 'loss = (\S+)'")
    return pattern
