"""How an evaluation's outcome becomes a result for the server."""

import difflib
import math
from dataclasses import replace

from cartopt_client.evaluation import FailurePolicy, Outcome
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.http.strict_json import strict
from cartopt_client.worker.study_version import StudyVersion

LONGEST_ERROR = 4000
NAMES_TO_LIST = 10


def judged(outcome: Outcome, version: StudyVersion) -> Outcome:
    """With an error if the study cannot use it, and with the values that unused parameters really had."""
    unused = {name: version.earlier_values[name] for name in outcome.unused}
    return replace(outcome, error=fault(outcome, version), ran_at={**outcome.ran_at, **unused})


def fault(outcome: Outcome, version: StudyVersion) -> str | None:
    """Why this outcome is a failure, if it is one. That includes what the server would refuse."""
    config = version.config
    if outcome.error is not None:
        return for_display(outcome.error) or "The objective gave no value."
    if outcome.value == -math.inf and config["direction"] == "minimize":
        return "The objective gave minus infinity, which cannot be minimized."
    has_given_up = outcome.value is not None and not math.isfinite(outcome.value)
    given, expected = len(outcome.constraints), config["constraints"]
    if given != expected and (given or not has_given_up):
        return f"The objective gave {given} constraint value(s), but the study has constraints = {expected}."
    if outcome.value is None and version.needs.value:
        cure = ' Say what to do with its outputs, as in minimize = "mass".' if outcome.outputs else ""
        return f"The objective gave no value.{cure}"
    return None if has_given_up else _missing_output(outcome, version.needed_outputs)


def success(point: int, outcome: Outcome) -> Json:
    result: Json = {"id": point} | _details(outcome)
    if outcome.value is not None:
        result["value"] = strict(outcome.value)
    else:
        result.setdefault("outputs", {})  # The goal may name only parameters.
    return result | ({"constraints": strict(list(outcome.constraints))} if outcome.constraints else {})


def failure(point: int, outcome: Outcome, policy: FailurePolicy) -> Json:
    text = (outcome.error or "")[:LONGEST_ERROR].encode(errors="replace").decode()
    result: Json = {"id": point, "error": text}
    return result if policy.on_failure == "retry" else result | {"value": None} | _details(outcome)


def _missing_output(outcome: Outcome, needed: tuple[str, ...]) -> str | None:
    outputs = outcome.outputs
    for name in needed:
        if name not in outputs:
            folded = {other.casefold(): other for other in outputs}
            if near := difflib.get_close_matches(name.casefold(), folded, n=1):
                advice = f"Is it {folded[near[0]]!r}?"
            elif outputs:
                advice = f"It gave {', '.join(map(repr, list(outputs)[:NAMES_TO_LIST]))}."
            else:
                advice = f"A function gives its outputs as a dict: {{{name!r}: 8.9}}."
            return f"The objective gave no output {name!r}, which the study needs. {advice}"
        if isinstance(outputs[name], str) or outputs[name] == []:
            return f"The study needs a number for the output {name!r}, not {outputs[name]!r:.40}."
    return None


def _details(outcome: Outcome) -> Json:
    outputs = strict(dict(outcome.outputs))
    return {key: part for key, part in (("outputs", outputs), ("ran_at", dict(outcome.ran_at))) if part}
