"""What a told or imported value means for a study."""

import math
from collections.abc import Sequence

from app.studies.errors import Invalid
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import worst


def checked(settings: Settings, value: float, constraints: Sequence[float], where: str) -> list[float]:
    """The value and then the constraints, as they are stored. `where` leads the field in a message."""
    if value == -math.inf and settings.direction == "minimize":
        raise Invalid(
            f"{where}value: -Infinity cannot be ranked when minimizing. Send null for an infeasible point."
        )
    usable = math.isfinite(value)
    if len(constraints) != settings.constraints and (usable or constraints):
        raise Invalid(
            f"{where}constraints: the study takes {settings.constraints} constraint values with each"
            f" result, and this one has {len(constraints)}."
        )
    violated_if_unknown = [math.inf if math.isnan(number) else number for number in constraints]
    return [value if usable else worst(settings.direction), *violated_if_unknown]
