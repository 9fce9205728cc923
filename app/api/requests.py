"""What clients send. Types and sizes are checked here, and meaning by the operations."""

import math
import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)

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
    Id,
    Label,
    Outputs,
    Value,
    at_most,
    unboxed,
)
from app.api.study_fields import StudyFields
from app.studies.config import LONGEST_LEASE
from app.studies.errors import Invalid
from app.studies.given_points import GivenPoint
from app.studies.observations import Observation
from app.studies.study import NAME
from app.studies.tell import Told
from app.studies.told_point import ToldPoint
from cartopt_client.formats.escapes import without_escapes
from cartopt_core.problem.parameters import MOST_VARIABLES
from cartopt_core.problem.settings import MOST_CONSTRAINTS
from cartopt_core.study.results import SEEDS

MOST_QUEUED = 10_000
MOST_RESULTS = 10_000
MOST_OBSERVATIONS = 100_000
LONGEST_WAIT = 60


def _valid_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError("must be 1 to 100 letters, digits, '.', '_' or '-', starting with a letter or digit")
    return name


Name = Annotated[
    str, AfterValidator(_valid_name), TEXT, WithJsonSchema({"type": "string", "pattern": f"^{NAME}$"})
]
Vector = Annotated[list[Finite], at_most(MOST_VARIABLES), BOXED]
Constraints = Annotated[list[Value], at_most(MOST_CONSTRAINTS), BOXED]
LeaseSeconds = Annotated[float, Field(gt=0, le=LONGEST_LEASE), FINITE]
Budget = Annotated[int, Field(ge=1, le=LARGEST_ID), WHOLE]
Params = Annotated[
    dict[str, Annotated[Any, UNBOXED, WithJsonSchema({"type": ["number", "string"]})]],
    Field(max_length=MOST_VARIABLES),
    UNBOXED,
]


def _missing_constraints(value: Any) -> Any:
    return [] if value is None else value


ConstraintValues = Annotated[Constraints, BeforeValidator(_missing_constraints)]


_PARAMS, _VECTOR = TypeAdapter[Any](Params), TypeAdapter[Any](Vector)


def _params_or_x(given: Any) -> Any:
    """A union would report what is wrong with each. R and MATLAB write an empty map as an empty list."""
    if given is None or given == []:
        return None
    return (_PARAMS if isinstance(unboxed(given), dict) else _VECTOR).validate_python(given)


class AnyPoint(Fields):
    """As `x` or as `params`."""

    x: Vector | None = None
    params: Params | None = None

    def given(self, where: str) -> GivenPoint:
        if self.x is not None and self.params is None:
            return self.x
        if self.params is None or self.x is not None:
            raise Invalid(f"{where}: give either x or params.")
        return self.params


class Measured(Fields):
    """What a run gave."""

    value: Value = Field(default_factory=lambda: math.nan)
    constraints: ConstraintValues = Field(default_factory=list)
    outputs: Outputs = Field(default_factory=dict, description="Numbers, series and short texts, by name.")

    @property
    def given_value(self) -> float | None:
        return self.value if "value" in self.model_fields_set else None

    @property
    def is_empty(self) -> bool:
        return not self.model_fields_set & {"value", "outputs"}


class KnownResult(AnyPoint, Measured):
    """A point, as `x` or `params`, with its `value` or `outputs`."""

    seed: Annotated[int, Field(ge=0, lt=SEEDS), WHOLE] | None = Field(None, description="With `noise`.")

    def observation(self, where: str) -> Observation:
        if self.is_empty:
            raise Invalid(f"{where}.value: is missing. Give a number, null if it failed, or outputs.")
        return Observation(
            self.given(where), self.given_value, tuple(self.constraints), self.outputs, self.seed
        )


KnownResults = Annotated[list[KnownResult], at_most(MOST_OBSERVATIONS), BOXED]


def observations_of(known: list[KnownResult]) -> list[Observation]:
    return [one.observation(f"observations[{index}]") for index, one in enumerate(known)]


class NewStudy(StudyFields):  # type: ignore[misc]
    """Give `x0` or `parameters`. All else has a default."""

    name: Name | None = Field(None, description="Used in URLs. Generated if left out.")
    observations: KnownResults | None = Field(None, description="Results that are already known.")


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


class Result(Measured):
    """A `value` or `outputs`; an `error`, to try the point again; or a null value and an error: a failure."""

    # A client may send the point back with its value added.
    ignored: ClassVar[tuple[str, ...]] = ("kind", "iteration", "lease_expires_at", "seed")

    id: Id
    ran_at: Annotated[Params | Vector | None, PlainValidator(_params_or_x, Params | Vector | None)] = Field(
        None, description="The values really used, if not those asked."
    )
    error: ErrorText | None = None
    worker: Label | None = None
    x: Any = Field(None, description="Not stored. The answer warns if it is not the point's.")
    params: Any = Field(None, description="As `x`.")

    @model_validator(mode="after")
    def _needs_value_or_error(self) -> Self:
        if self.is_empty and self.error is None:
            raise ValueError(
                "value is missing. Give a number, outputs, null if it failed, or an error to try again"
            )
        return self

    def told(self, worker: str | None = None) -> Told:
        error = self.error and (without_escapes(self.error) or "No reason was given.")
        if self.outputs and not error:  # Go and forms send an empty text for none
            error = None
        point = None if self.x is None and self.params is None else ToldPoint(self.id, self.x, self.params)
        return Told(
            self.id,
            self.given_value,
            self.constraints,
            error,
            self.worker or worker,
            point,
            self.outputs,
            self.ran_at,
        )


class Results(Fields):
    results: Annotated[list[Result], at_most(MOST_RESULTS), BOXED]
    worker: Label | None = None


class LeasedPoints(Fields):
    ids: Annotated[list[Id], at_most(MOST_RESULTS), BOXED]
    worker: Label | None = Field(None, description="If given, only this worker's leases are touched.")


class QueueRequest(Fields):
    """In `params`, a parameter that is left out takes its best value so far."""

    points: Annotated[list[AnyPoint], at_most(MOST_QUEUED), BOXED]
    request_id: Label | None = Field(None, description="A repeat gets the same answer, and queues nothing.")


class WithdrawRequest(Fields):
    ids: Annotated[list[Id], at_most(MOST_RESULTS), BOXED]
    again: Annotated[bool, UNBOXED] | None = Field(None, description="Offer each point anew, under a new id.")
    reason: ErrorText | None = None


class Limits(Fields):
    """A field that is left out stays as it is, and null removes it."""

    max_evaluations: Budget | None = None
    target: Finite | None = None
