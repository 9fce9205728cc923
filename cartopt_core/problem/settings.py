"""A study's search settings: their defaults, their limits, and a message for every way to get them wrong."""

import difflib
import math
import numbers
import re
import secrets
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self, TypeVar

import numpy as np

from cartopt_core.problem.space import DEFAULT_RADIUS, LARGEST_INTEGER, LARGEST_REAL, Parameter, Space

MAX_VARIABLES = 200
MIN_BATCH_SIZE, MAX_BATCH_SIZE = 4, 1000
MAX_BATCH_NUMBERS = 10_000  # variables times batch size
MAX_CONSTRAINTS = 100
MAX_NAME_LENGTH = 100
MAX_WHOLE = 2**53 - 1  # the largest integer that every JSON reader keeps exact

# The export's own columns. So are constraint_1, constraint_2, ...
RESERVED_NAMES = frozenset(
    {"id", "status", "kind", "iteration", "value", "feasible", "error", "attempts", "worker"}
    | {"created_at", "started_at", "finished_at"}
)

Direction = Literal["minimize", "maximize"]
_Choice = TypeVar("_Choice", bound=str)


class SettingsError(ValueError):
    """A setting is wrong. The message starts with the field and gives the cure."""


@dataclass(frozen=True)
class Settings:
    """Checked settings. Make them with `from_dict`."""

    x0: tuple[float, ...] | None
    parameters: tuple[Parameter, ...] | None
    radius: float | tuple[float, ...] | None
    direction: Direction
    method: Literal["cartopt", "adaptive"]
    batch_size: int  # N
    seed: int
    max_evaluations: int | None
    target: float | None
    restarts: int | None  # None: until one brings no gain
    face_tests: Literal["merged", "sequential"]
    low_fraction: float  # φ
    min_radius: float | None  # δ; None: 1e-10, or less for a steep objective
    tolerance: float | None  # ε; None: 1e-8, adapted to a tiny or huge objective
    stop_probability: float  # β
    constraints: int

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        """Check the fields and fill in the defaults. A field that is None takes its default."""
        _refuse_unknown("", given, [field.name for field in fields(cls)])
        get = {name: value for name, value in given.items() if value is not None}.get
        x0, parameters = _variables(get("x0"), get("parameters"))
        count = len(x0 or parameters or ())

        def optional(name: str, check: Any, *limits: int) -> Any:
            return None if get(name) is None else check(name, get(name), *limits)

        settings = cls(
            x0=x0,
            parameters=parameters,
            radius=_radius(get("radius", DEFAULT_RADIUS if x0 else None), count),
            direction=_choice("direction", get("direction"), "minimize", "maximize"),
            method=_choice("method", get("method"), "cartopt", "adaptive"),
            batch_size=_whole("batch_size", get("batch_size", 20), MIN_BATCH_SIZE, MAX_BATCH_SIZE),
            seed=_whole("seed", get("seed", secrets.randbits(31)), 0, MAX_WHOLE),
            max_evaluations=optional("max_evaluations", _whole, 1, MAX_WHOLE),
            target=optional("target", _finite),
            restarts=optional("restarts", _whole, 0, MAX_WHOLE),
            face_tests=_choice("face_tests", get("face_tests"), "merged", "sequential"),
            low_fraction=_fraction("low_fraction", get("low_fraction", 0.8)),
            min_radius=optional("min_radius", _positive),
            tolerance=optional("tolerance", _positive),
            stop_probability=_fraction("stop_probability", get("stop_probability", 1e-6)),
            constraints=_whole("constraints", get("constraints", 0), 0, MAX_CONSTRAINTS),
        )
        settings._check_together(count)
        return settings

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON with every field. Equal settings give equal dictionaries."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        plain["parameters"] = self.parameters and [p._asdict() for p in self.parameters]
        return {name: list(value) if isinstance(value, tuple) else value for name, value in plain.items()}

    @cached_property
    def space(self) -> Space:
        described = self.parameters or [Parameter(f"x{j}", x) for j, x in enumerate(self.x0 or (), 1)]
        radii = self.radius if isinstance(self.radius, tuple) else [self.radius] * len(described)
        parameters = [p._replace(radius=p.radius or r) for p, r in zip(described, radii, strict=True)]
        return Space(parameters, own_units=self.x0 is not None)

    @property
    def low_count(self) -> int:
        """⌊φN⌋, the number of low points."""
        return math.floor(round(self.low_fraction * self.batch_size, 9))

    def _check_together(self, count: int) -> None:
        if count * self.batch_size > MAX_BATCH_NUMBERS:
            raise SettingsError(
                f"batch_size: variables times batch size is limited to {MAX_BATCH_NUMBERS:,}; "
                f"with {count} variables use at most {MAX_BATCH_NUMBERS // count}"
            )
        if self.low_count < 2:
            raise SettingsError(
                f"low_fraction: {self.low_fraction:g} of a batch of {self.batch_size} is fewer than two "
                "low points; raise low_fraction or batch_size"
            )
        if self.min_radius is not None and self.min_radius >= self.space.radius:
            raise SettingsError(f"min_radius: must be below the start radius, {self.space.radius:g}")


def _variables(x0: Any, parameters: Any) -> tuple[tuple[float, ...] | None, tuple[Parameter, ...] | None]:
    if (x0 is None) == (parameters is None):
        raise SettingsError("x0: give either x0, a start point such as [0, 0], or parameters, but not both")
    if x0 is not None:
        return tuple(_coordinate(f"x0[{j}]", x) for j, x in enumerate(_each_variable("x0", x0))), None
    described = _each_variable("parameters", parameters)
    checked = tuple(_parameter(f"parameters[{j}]", p) for j, p in enumerate(described))
    first: dict[str, int] = {}
    for j, p in enumerate(checked):
        if (i := first.setdefault(p.name.casefold(), j)) != j:
            raise SettingsError(
                f"parameters[{j}].name: {p.name!r} is already the name of parameters[{i}]; "
                "names must differ by more than letter case"
            )
    return None, checked


def _each_variable(field: str, value: Any) -> Sequence[Any]:
    """A list with an entry for each variable. Some languages send a list of one as its entry alone."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    entries = value if isinstance(value, Sequence) and not isinstance(value, str | bytes) else [value]
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise SettingsError(f"{field}: has {len(entries)} entries; give 1 to {MAX_VARIABLES} variables")
    return entries


def _parameter(field: str, given: Any) -> Parameter:
    if not isinstance(given, Mapping):
        raise SettingsError(f"{field}: must be an object with a name, and a start or both low and high")
    _refuse_unknown(f"{field}.", given, Parameter._fields)

    def optional(name: str, check: Any, absent: float | None = None) -> Any:
        value = given.get(name)
        if value is None or (isinstance(value, float) and value == absent):
            return None
        return check(f"{field}.{name}", value)

    p = Parameter(
        name=_name(f"{field}.name", given.get("name")),
        start=optional("start", _coordinate),
        low=optional("low", _coordinate, -math.inf),
        high=optional("high", _coordinate, math.inf),
        radius=optional("radius", _positive),
        log=bool(optional("log", _flag)),
        integer=bool(optional("integer", _flag)),
    )
    _check_range(field, p)
    return p


def _check_range(field: str, p: Parameter) -> None:
    low, high = -math.inf if p.low is None else p.low, math.inf if p.high is None else p.high
    if p.start is None and (p.low is None or p.high is None):
        raise SettingsError(f"{field}.start: {p.name!r} needs a start, or both low and high")
    if low > high:
        raise SettingsError(f"{field}.low: {low} is above high, {high}; swap them")
    if p.start is not None and not low <= p.start <= high:
        raise SettingsError(f"{field}.start: {p.start} is outside the bounds; give {low} to {high}")
    for name, value in (("low", p.low), ("high", p.high), ("start", p.start)):
        if value is not None and p.log and value < 1 / LARGEST_REAL:
            raise SettingsError(f"{field}.{name}: must be above 0 on a log scale, not {value:g}")
        if value is not None and p.integer and abs(value) > LARGEST_INTEGER:
            raise SettingsError(f"{field}.{name}: an integer must be below 2^53 in size; make it a real")
    if p.integer and p.start is not None and not p.start.is_integer():
        raise SettingsError(f"{field}.start: must be a whole number for an integer, not {p.start}")
    if p.integer and np.ceil(low) > np.floor(high):
        raise SettingsError(f"{field}.low: there is no integer from {low} to {high}; widen the bounds")


def _name(field: str, name: Any) -> str:
    if not isinstance(name, str) or not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise SettingsError(f"{field}: give a text of 1 to {MAX_NAME_LENGTH} characters")
    if name != name.strip():
        raise SettingsError(f"{field}: {name!r} starts or ends with a space; remove it")
    unprintable = any(unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") for c in name)
    if unprintable or "{" in name or "}" in name or name.startswith("@"):
        raise SettingsError(f"{field}: {name!r} has a brace, a control character or a leading @; remove it")
    if name.casefold() in RESERVED_NAMES or re.fullmatch(r"constraint_\d+", name.casefold()):
        raise SettingsError(f"{field}: {name!r} is a column of the export; choose another name")
    return name


def _radius(value: Any, count: int) -> float | tuple[float, ...] | None:
    if value is None:
        return None
    entries = _each_variable("radius", value)
    if len(entries) == 1:
        return _positive("radius", entries[0])
    if len(entries) != count:
        raise SettingsError(f"radius: has {len(entries)} entries; give one number, or {count}")
    radii = tuple(_positive(f"radius[{j}]", r) for j, r in enumerate(entries))
    return radii[0] if len(set(radii)) == 1 else radii


def _refuse_unknown(prefix: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name)[:100].lower(), known, n=1)
            cure = f"did you mean {near[0]}?" if near else f"the fields are {', '.join(known)}"
            raise SettingsError(f"{prefix}{ascii(name)[:100].strip(chr(39))}: unknown field; {cure}")


def _shown(value: Any) -> str:
    return "so large a number" if isinstance(value, int) and abs(value) > 1e30 else f"{value!r:.40}"


def _finite(field: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value) + 0.0
        except OverflowError:
            pass
    raise SettingsError(f"{field}: must be a finite number, not {_shown(value)}")


def _coordinate(field: str, value: Any) -> float:
    if abs(number := _finite(field, value)) > LARGEST_REAL:
        raise SettingsError(f"{field}: must be at most {LARGEST_REAL:g} in size; leave out a missing bound")
    return number


def _positive(field: str, value: Any) -> float:
    if not 0 < (number := _finite(field, value)) <= LARGEST_REAL:
        raise SettingsError(f"{field}: must be above 0 and at most {LARGEST_REAL:g}, not {number:g}")
    return number


def _fraction(field: str, value: Any) -> float:
    if not 0 < (number := _finite(field, value)) < 1:
        raise SettingsError(f"{field}: must be between 0 and 1, not {number:g}")
    return number


def _whole(field: str, value: Any, least: int, most: int) -> int:
    if not (number := _finite(field, value)).is_integer() or not least <= number <= most:
        raise SettingsError(f"{field}: must be a whole number from {least} to {most:,}, not {_shown(value)}")
    return int(number)


def _flag(field: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SettingsError(f"{field}: must be true or false, not {_shown(value)}")
    return bool(value)


def _choice(field: str, value: Any, *choices: _Choice) -> _Choice:
    """One of the choices, in any letter case. The first is the default."""
    for choice in choices:
        if value is None or (isinstance(value, str) and value.lower() == choice):
            return choice
    raise SettingsError(f"{field}: must be {' or '.join(map(repr, choices))}, not {_shown(value)}")
