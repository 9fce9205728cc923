"""How an evaluation's outcome becomes a result for the server."""

import json
import math

from cartopt_client.evaluation import FailurePolicy, Outcome
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display

LONGEST_ERROR = 4000


def failure(point: int, error: str, policy: FailurePolicy) -> Json:
    text = error[:LONGEST_ERROR].encode(errors="replace").decode()
    return {"id": point, "error": text} | ({} if policy.on_failure == "retry" else {"value": None})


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
