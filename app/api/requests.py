"""What clients send. Types and sizes are checked here, and meaning by the operations."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from app.api.fields import (
    BOXED,
    FINITE,
    LARGEST_ID,
    TEXT,
    UNBOXED,
    WHOLE,
    ErrorText,
    Fields,
    Finite,
    Flag,
    Id,
    Label,
    Text,
    Value,
    Whole,
    unboxed,
)
from app.studies.errors import Invalid
from app.studies.leases import LONGEST_SECONDS
from app.studies.observations import Observation
from app.studies.study import NAME
from app.studies.tell import Told
from app.studies.told_point import ToldPoint
from cartopt_client.escapes import without_escapes
from cartopt_core.problem.settings import Settings

MOST_VARIABLES = 200
MOST_CONSTRAINTS = 100
MOST_RESULTS = 10_000
MOST_OBSERVATIONS = 100_000
LONGEST_WAIT = 60


def _valid_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError("must be 1 to 100 letters, digits, '.', '_' or '-', starting with a letter or digit")
    return name


def _at_most(count: int) -> Any:
    return Field(max_length=count, fail_fast=True)


Name = Annotated[
    str, AfterValidator(_valid_name), TEXT, WithJsonSchema({"type": "string", "pattern": f"^{NAME}$"})
]
Vector = Annotated[list[Finite], _at_most(MOST_VARIABLES), BOXED]
Constraints = Annotated[list[Value], _at_most(MOST_CONSTRAINTS), BOXED]
LeaseSeconds = Annotated[float, Field(gt=0, le=LONGEST_SECONDS), FINITE]
Budget = Annotated[int, Field(ge=1, le=LARGEST_ID), WHOLE]
Radius = Annotated[
    Vector,
    AfterValidator(unboxed),
    WithJsonSchema({"type": ["number", "array"], "items": {"type": "number"}}),
]


def _missing_constraints(value: Any) -> Any:
    return [] if value is None else value


ConstraintValues = Annotated[Constraints, BeforeValidator(_missing_constraints)]


class Parameter(Fields):
    """A named variable. It needs `start` or both bounds; equal bounds fix it."""

    name: Text
    start: Finite | None = None
    low: Value | None = None
    high: Value | None = None
    radius: Finite | None = None
    log: Flag | None = None
    integer: Flag | None = None


class KnownResult(Fields):
    """A point, as `x` or `params`, with its result."""

    x: Vector | None = None
    params: Annotated[dict[str, Finite], Field(max_length=MOST_VARIABLES), UNBOXED] | None = None
    value: Value
    constraints: ConstraintValues = Field(default_factory=list)

    def coordinates(self, names: tuple[str, ...], where: str) -> list[float]:
        if self.x is not None and self.params is None:
            return self.x
        if self.params is None or self.x is not None:
            raise Invalid(f"{where}: give either x or params.")
        if wrong := sorted(self.params.keys() ^ set(names)):
            fault = "is missing" if wrong[0] in names else "is not one of the study's parameters"
            raise Invalid(f"{where}.params: {wrong[0][:100]!r} {fault}.")
        return [self.params[name] for name in names]


KnownResults = Annotated[list[KnownResult], _at_most(MOST_OBSERVATIONS), BOXED]


def observations_of(known: list[KnownResult], settings: Settings) -> list[Observation]:
    names = settings.space.names
    return [
        Observation(one.coordinates(names, f"observations[{index}]"), one.value, tuple(one.constraints))
        for index, one in enumerate(known)
    ]


class NewStudy(Fields):
    """Give `x0` or `parameters`. All else has a default."""

    name: Name | None = Field(None, description="Used in URLs. Generated if left out.")
    x0: Vector | None = Field(None, description="The start point. The variables are named x1, x2, ...")
    parameters: Annotated[list[Parameter], _at_most(MOST_VARIABLES), BOXED] | None = None
    radius: Radius | None = Field(None, description="Half the first search box's width. Default: 2.")
    direction: Annotated[Literal["minimize", "maximize"], UNBOXED] | None = None
    method: Annotated[Literal["cartopt", "adaptive"], UNBOXED] | None = None
    batch_size: Whole | None = Field(None, description="Points an iteration, 4 to 1,000. Default: 20.")
    seed: Whole | None = Field(None, description="Drawn, and reported, if left out.")
    max_evaluations: Budget | None = Field(None, description="Never exceeded.")
    target: Finite | None = Field(None, description="Stop at a feasible value this good.")
    restarts: Whole | None = Field(None, description="Most restarts. Default: until one gains nothing.")
    face_tests: Annotated[Literal["merged", "sequential"], UNBOXED] | None = None
    low_fraction: Finite | None = Field(None, description="The paper's φ. Default: 0.8.")
    min_radius: Finite | None = Field(None, description="The paper's δ. Default: 1e-10.")
    tolerance: Finite | None = Field(None, description="The paper's ε. Default: 1e-8, adapted to the scale.")
    stop_probability: Finite | None = Field(None, description="The paper's β. Default: 1e-6.")
    constraints: Whole | None = Field(None, description="How many constraint values each result carries.")
    observations: KnownResults | None = Field(None, description="Results that are already known.")
    mode: Annotated[Literal["batch", "stream"], UNBOXED] | None = None
    lease_seconds: LeaseSeconds | None = Field(None, description="Default: an hour, or more for slow points.")
    max_attempts: Annotated[int, Field(ge=1, le=1_000_000), WHOLE] | None = Field(
        None, description="Tries at a point before it counts as infeasible. Default: 3."
    )

    def given(self) -> dict[str, Any]:
        """The settings that the request names."""
        fields = {key: value for key, value in self if value is not None}
        if self.parameters is not None:
            fields["parameters"] = [parameter.model_dump(exclude_none=True) for parameter in self.parameters]
        return {key: value for key, value in fields.items() if key not in ("name", "observations")}


class Observations(Fields):
    observations: KnownResults


class AskRequest(Fields):
    count: Annotated[int, Field(ge=1, le=LARGEST_ID), WHOLE] | None = Field(
        None, description="Most points to get. Default: all that are open."
    )
    worker: Label | None = Field(None, description="A name for whoever will evaluate them.")
    wait: Annotated[float, Field(ge=0, le=LONGEST_WAIT), FINITE] | None = Field(
        None, description="Seconds to hold the request while there is no point."
    )
    lease_seconds: LeaseSeconds | None = None
    request_id: Label | None = Field(None, description="A repeat by this worker gets the same points.")
    format: Annotated[Literal["json", "text"], UNBOXED] | None = None


class Result(Fields):
    """A `value`; an `error`, to have the point tried again; or a null value and an error: a final failure."""

    # A client may send the point back with its value added.
    ignored: ClassVar[tuple[str, ...]] = ("kind", "iteration", "lease_expires_at")

    id: Id
    value: Value = Field(default_factory=lambda: math.nan)
    constraints: ConstraintValues = Field(default_factory=list)
    error: ErrorText | None = None
    worker: Label | None = None
    x: Any = Field(None, description="Not stored. The answer warns if it is not the point's.")
    params: Any = Field(None, description="As `x`.")

    @model_validator(mode="after")
    def _needs_value_or_error(self) -> Self:
        if "value" not in self.model_fields_set and self.error is None:
            raise ValueError("value is missing. Give a number, null if infeasible, or an error to try again")
        return self

    def told(self, worker: str | None = None) -> Told:
        value = self.value if "value" in self.model_fields_set else None
        error = self.error and (without_escapes(self.error) or "No reason was given.")
        point = None if self.x is None and self.params is None else ToldPoint(self.id, self.x, self.params)
        return Told(self.id, value, self.constraints, error, self.worker or worker, point)


class Results(Fields):
    results: Annotated[list[Result], _at_most(MOST_RESULTS), BOXED]
    worker: Label | None = None


class LeasedPoints(Fields):
    ids: Annotated[list[Id], _at_most(MOST_RESULTS), BOXED]
    worker: Label | None = Field(None, description="If given, only this worker's leases are touched.")


class Goals(Fields):
    """A field that is left out stays as it is, and null removes it."""

    max_evaluations: Budget | None = None
    target: Finite | None = None
