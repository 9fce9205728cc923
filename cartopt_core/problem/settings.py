"""A study's search settings. Each is defined here once: the API, the study file and Python follow."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

from cartopt_core.problem import fields
from cartopt_core.problem.fields import (
    COORDINATE,
    FINITE,
    FLAG,
    FRACTION,
    POSITIVE,
    FieldType,
    SettingsError,
    described,
    list_of,
    one_of,
    whole,
)
from cartopt_core.problem.fit import Fit
from cartopt_core.problem.goal import Direction, Goal
from cartopt_core.problem.parameters import MOST_VARIABLES, Parameter, Real, read_parameter, stored_parameter
from cartopt_core.problem.requirements import KnownRequirement
from cartopt_core.problem.search_space import DEFAULT_RADIUS, SearchSpace
from cartopt_core.problem.space import Space

MOST_BATCH_NUMBERS = 10_000  # variables times batch size
SMALLEST_PAPER_BATCH = 4
MOST_CONSTRAINTS = 100
MOST_REQUIREMENTS = 100
MOST_OBJECTIVES = 4


def _radius(field: str, value: Any) -> float | tuple[float, ...]:
    radii = fields.entries(field, value, 1, MOST_VARIABLES)
    if len(radii) == 1:
        return float(POSITIVE.check(field, radii[0]))
    return tuple(POSITIVE.check(f"{field}[{j}]", radius) for j, radius in enumerate(radii))


def _formula(field: str, value: Any) -> str:
    if not isinstance(value, str):
        raise SettingsError(
            f'{field}: must be one formula as a text, such as "mass", not {fields.shown(value)}'
        )
    return value


def _formulas(field: str, value: Any) -> str | tuple[str, ...]:
    found = fields.entries(field, value, 1, MOST_OBJECTIVES)
    if len(found) == 1:
        return _formula(field, found[0])
    return tuple(_formula(f"{field}[{index}]", text) for index, text in enumerate(found))


_FORMULAS = FieldType("string", _formulas, most_entries=MOST_OBJECTIVES)


def _requirement(field: str, value: Any) -> str | KnownRequirement:
    return value if isinstance(value, KnownRequirement) else _formula(field, value)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Make them with `from_dict`, which checks, or with `from_stored`, which does not."""

    x0: tuple[float, ...] | None = described(
        "x0", list_of(COORDINATE, 1, MOST_VARIABLES), "The start point. The variables are named x1, x2, ..."
    )
    parameters: tuple[Parameter, ...] | None = described(
        "parameters",
        list_of(FieldType("parameter", read_parameter), 1, MOST_VARIABLES),
        "Named variables, in place of `x0`.",
    )
    radius: float | tuple[float, ...] | None = described(
        "radius",
        FieldType("number", _radius, most_entries=MOST_VARIABLES),
        "Half the first search box's width: one number, or one for each variable.",
    )
    direction: Direction = described(
        "direction", one_of("minimize", "maximize"), "For results that carry a `value`.", "minimize"
    )
    minimize: str | tuple[str, ...] | None = described(
        "minimize", _FORMULAS, "A formula over outputs and parameters, or a list of them."
    )
    maximize: str | tuple[str, ...] | None = described(
        "maximize", _FORMULAS, "As `minimize`. The two may have four formulas in all."
    )
    fit: Fit | None = described(
        "fit",
        FieldType("object", Fit.from_dict, {"type": "object"}),
        "`{data, sigma, along, loss}`: measurements that the outputs should match, in place of `minimize`.",
    )
    require: tuple[str | KnownRequirement, ...] = described(
        "require",
        list_of(FieldType("string", _requirement), 0, MOST_REQUIREMENTS),
        "Comparisons that the answer must meet, such as `stress <= 250`.",
        (),
    )
    method: Literal["cartopt", "adaptive"] = described(
        "method", one_of("cartopt", "adaptive"), "`adaptive` with a goal, `noise` or `scope`.", "cartopt"
    )
    scope: Literal["local", "global"] = described(
        "scope", one_of("local", "global"), "`global` spends the budget on other basins and choices.", "local"
    )
    noise: bool = described("noise", FLAG, "Whether runs of one point differ.", False)
    batch_size: int = described("batch_size", whole(1, 1000), "Points an iteration: the paper's N.", 20)
    seed: int = described("seed", whole(0), "Drawn, and reported, if left out.")
    max_evaluations: int | None = described("max_evaluations", whole(1), "Never exceeded.")
    target: float | None = described("target", FINITE, "Stop at a feasible value this good.")
    restarts: int | None = described("restarts", whole(0), "Most restarts. Default: until one gains nothing.")
    face_tests: Literal["merged", "sequential"] = described(
        "face_tests", one_of("merged", "sequential"), "`sequential` is the paper's order.", "merged"
    )
    low_fraction: float = described("low_fraction", FRACTION, "The paper's φ.", 0.8)
    min_radius: float | None = described(
        "min_radius", POSITIVE, "The paper's δ. Default: 1e-10, or less for a steep objective."
    )
    tolerance: float | None = described(
        "tolerance", POSITIVE, "The paper's ε. Default: 1e-8, adapted to a tiny or huge objective."
    )
    stop_probability: float = described("stop_probability", FRACTION, "The paper's β.", 1e-6)
    constraints: int = described(
        "constraints", whole(0, MOST_CONSTRAINTS), "How many constraint values each result carries.", 0
    )

    @classmethod
    def from_dict(cls, given: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> Self:
        """Check the fields and fill in the defaults. A field that is None takes its default.

        `stored` holds further fields, which were checked when they were given.
        """
        values = cls._stored_values(stored or {}) | fields.checked(cls, given)
        if ("x0" in values) == ("parameters" in values):
            raise SettingsError(
                "x0: give either x0, a start point such as [0, 0], or parameters, but not both"
            )
        values.setdefault("seed", secrets.randbits(31))
        _settle_radius(values)
        _settle_direction(values)
        if values.keys() & {"minimize", "maximize", "fit", "scope"} or values.get("noise"):
            values.setdefault("method", "adaptive")
        settings = cls(**values)
        settings._check_together()
        return settings

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, as this or any earlier release wrote it."""
        return cls(**cls._stored_values(stored))

    @classmethod
    def _stored_values(cls, stored: Mapping[str, Any]) -> dict[str, Any]:
        values = fields.unchecked(cls, stored)
        if "parameters" in values:
            values["parameters"] = tuple(map(stored_parameter, values["parameters"]))
        if "fit" in values:
            values["fit"] = Fit.from_stored(values["fit"])
        return values

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON with every field. Equal settings give equal dictionaries."""
        parameters = self.parameters and [parameter.to_dict() for parameter in self.parameters]
        return fields.written(self) | {"parameters": parameters, "fit": self.fit and self.fit.to_dict()}

    def with_limits(self, limits: Mapping[str, Any]) -> Self:
        """With another `max_evaluations` or `target`. None removes one."""
        checked: dict[str, Any] = dict.fromkeys(limits) | fields.checked(Settings, limits)
        settings = replace(self, **checked)
        settings._check_limits()
        return settings

    @cached_property
    def variables(self) -> tuple[Parameter, ...]:
        """The parameters, or those that `x0` stands for."""
        given = self.parameters or [Real(name=f"x{j}", start=x) for j, x in enumerate(self.x0 or (), 1)]
        radii = self.radius if isinstance(self.radius, tuple) else [self.radius] * len(given)
        return tuple(parameter.with_radius(radius) for parameter, radius in zip(given, radii, strict=True))

    @cached_property
    def goal(self) -> Goal:
        return Goal(self.variables, self.objectives, self.require, self.fit)

    @cached_property
    def objectives(self) -> list[tuple[Direction, str]]:
        """Each formula with its direction, those of `minimize` first."""
        given: dict[Direction, Any] = {"minimize": self.minimize, "maximize": self.maximize}
        listed = {way: (texts,) if isinstance(texts, str) else texts or () for way, texts in given.items()}
        return [(way, text) for way, texts in listed.items() for text in texts]

    @property
    def has_front(self) -> bool:
        """Whether there are several objectives."""
        return len(self.objectives) > 1

    @cached_property
    def space(self) -> Space:
        return Space(self.variables, self.goal.known)

    @cached_property
    def search_space(self) -> SearchSpace:
        return SearchSpace.of(self.space, own_units=self.x0 is not None)

    @property
    def constraint_count(self) -> int:
        """Of a score: the values that a result carries, then one for each comparison that needs outputs."""
        return self.constraints + len(self.goal.limits)

    @property
    def spends_budget(self) -> bool:
        """Whether the search plans for its budget. Otherwise a seed gives the same points with any budget."""
        return self.scope == "global" or self.noise or self.has_front

    @property
    def has_findings(self) -> bool:
        """Whether the answer holds more than the results show, so that the search must see the last ones."""
        return self.scope == "global" or self.noise or self.fit is not None

    @property
    def low_count(self) -> int:
        """⌊φN⌋, the number of low points."""
        return math.floor(round(self.low_fraction * self.batch_size, 9))

    @property
    def _beyond_the_paper(self) -> dict[str, str]:
        """The fields in use that only the adaptive method takes, each with its words for a message."""
        several = "maximize" if self.maximize else "minimize"
        in_use = {
            (several, "a study with several objectives"): self.has_front,
            ("noise", "noise = true"): self.noise,
            ("scope", 'scope = "global"'): self.scope == "global",
            ("fit", "a fit"): self.fit is not None,
        }
        return dict(field for field, is_used in in_use.items() if is_used)

    def _check_limits(self) -> None:
        if self.spends_budget and self.max_evaluations is None:
            words = next(iter(self._beyond_the_paper.values()))
            raise SettingsError(f"max_evaluations: {words} needs a budget to plan for; give one")
        if self.has_front and self.target is not None:
            raise SettingsError("target: is for one objective; with several, put a limit in require")

    def _check_goal(self) -> None:
        if len(self.objectives) > MOST_OBJECTIVES:
            raise SettingsError(f"maximize: with minimize, it may have {MOST_OBJECTIVES} formulas in all")
        if len({text for _, text in self.objectives}) < len(self.objectives):
            raise SettingsError(f"{self.objectives[-1][0]}: a formula is given twice")
        if self.fit and self.objectives:
            raise SettingsError(f"fit: takes the place of {self.objectives[0][0]}; give only one of them")
        if self.noise and self.has_front:
            raise SettingsError("noise: is for one objective; put the others in require")
        for field, words in self._beyond_the_paper.items() if self.method == "cartopt" else ():
            raise SettingsError(
                f'{field}: the paper\'s method does not take {words}; give method = "adaptive"'
            )
        for j, parameter in enumerate(self.variables if self.scope == "global" else ()):
            if not all(map(math.isfinite, parameter.bounds)):
                raise SettingsError(
                    f'scope: "global" needs parameters with both low and high, and {parameter.name!r}'
                    f" (parameters[{j}]) lacks one"
                )

    def _check_together(self) -> None:
        self._check_goal()
        self._check_limits()
        first: dict[str, int] = {}
        for j, parameter in enumerate(self.variables):
            if (i := first.setdefault(parameter.name.casefold(), j)) != j:
                raise SettingsError(
                    f"parameters[{j}].name: {parameter.name!r} is already the name of parameters[{i}]; "
                    "names must differ by more than letter case"
                )
        if (count := len(self.variables)) * self.batch_size > MOST_BATCH_NUMBERS:
            raise SettingsError(
                f"batch_size: variables times batch size is limited to {MOST_BATCH_NUMBERS:,}; "
                f"with {count} variables use at most {MOST_BATCH_NUMBERS // count}"
            )
        if self.method == "cartopt" and self.batch_size < SMALLEST_PAPER_BATCH:
            raise SettingsError(
                f"batch_size: the paper's method needs at least {SMALLEST_PAPER_BATCH}; "
                'for smaller batches give method = "adaptive"'
            )
        if self.method == "cartopt" and self.low_count < 2:
            raise SettingsError(
                f"low_fraction: {self.low_fraction:g} of a batch of {self.batch_size} is fewer than two "
                "low points; raise low_fraction or batch_size"
            )
        if self.min_radius is not None and self.min_radius >= self.search_space.radius:
            raise SettingsError(f"min_radius: must be below the start radius, {self.search_space.radius:g}")
        if self.goal.known and not self.search_space.has_allowed_start:
            unmet = [requirement.text for requirement in self.goal.known[:10]]
            raise SettingsError(
                f"require: no point within the bounds was found that meets {' and '.join(map(repr, unmet))}; "
                "loosen the requirements or the bounds, or give a start that meets them"
            )


def _settle_radius(values: dict[str, Any]) -> None:
    if "x0" in values:
        values.setdefault("radius", DEFAULT_RADIUS)
    if isinstance(radii := values.get("radius"), tuple):
        if len(radii) != (count := len(values.get("x0") or values["parameters"])):
            raise SettingsError(f"radius: has {len(radii)} entries; give one number, or {count}")
        values["radius"] = radii[0] if len(set(radii)) == 1 else radii


def _settle_direction(values: dict[str, Any]) -> None:
    """It is that of the first objective."""
    for key, direction in (("minimize", "minimize"), ("maximize", "maximize"), ("fit", "minimize")):
        if key in values:
            if values.setdefault("direction", direction) != direction:
                raise SettingsError(f"direction: contradicts {key}; leave it out")
            return
