"""How an evaluation's outcome becomes a result for the server."""

import json
import math
from dataclasses import dataclass
from numbers import Integral

from cartopt_client.client import Json
from cartopt_client.escapes import for_display
from cartopt_client.evaluation import Outcome, SetupError

LONGEST_ERROR = 4000


@dataclass(frozen=True)
class FailurePolicy:
    on_failure: str = "infeasible"
    max_failures: int = 10

    def __post_init__(self) -> None:
        if self.on_failure not in ("infeasible", "retry"):
            raise SetupError(f'on_failure must be "infeasible" or "retry", not {self.on_failure!r}.')
        check_count("max_failures", self.max_failures)

    def result(self, point: int, error: str) -> Json:
        text = error[:LONGEST_ERROR].encode(errors="replace").decode()
        return {"id": point, "error": text} | ({} if self.on_failure == "retry" else {"value": None})


def check_count(name: str, count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        raise SetupError(f"{name} must be a whole number, 1 or more, not {count!r}.")


def fault(outcome: Outcome, config: Json) -> str | None:
    """Why this outcome is a failure, if it is one. That includes what the server would refuse."""
    if outcome.error is not None or outcome.value is None:
        return for_display(outcome.error or "") or "The objective gave no value."
    if outcome.value == -math.inf and config["direction"] == "minimize":
        return "The objective gave minus infinity, which cannot be minimized."
    given, expected = len(outcome.constraints), config["constraints"]
    if given != expected and (given or math.isfinite(outcome.value)):
        return f"The objective gave {given} constraint value(s), but the study has constraints = {expected}."
    return None


def success(point: int, outcome: Outcome) -> Json:
    result: Json = {"id": point, "value": _strict(outcome.value)}
    return result | ({"constraints": list(map(_strict, outcome.constraints))} if outcome.constraints else {})


def _strict(number: float | None) -> float | str | None:
    return number if number is None or math.isfinite(number) else json.dumps(number)
