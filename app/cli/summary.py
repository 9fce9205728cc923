"""Studies in words, for a terminal."""

import json
import math
import sys
from collections.abc import Sequence

from app.bounds import bound_at
from cartopt_client.formats import Json


def describe(study: Json) -> str:
    """The study's standing and its best point, with every digit, ready to copy."""
    budget = study["config"]["max_evaluations"]
    work = f"{study['evaluations']:,}" + (f" of {budget:,}" if budget else "")
    for count, what in ((study["failures"], "failed"), (study["leased"], "with workers")):
        work += f", {count:,} {what}" if count else ""
    rows = [("study", study["name"]), ("status", _status(study))]
    if study["stop_message"]:
        rows.append(("", study["stop_message"]))
    rows.append(("evaluations", work))
    best = study["best"]
    if best is None:
        return _aligned([*rows, ("best value", "none")])
    rows.append(("best value", f"{best['value']}{'' if best['feasible'] else ' (not feasible)'}"))
    if best["constraints"]:
        rows.append(("constraints", ", ".join(map(str, best["constraints"]))))
    parameters = _aligned([(f"  {name}", f"= {value}") for name, value in best["params"].items()], gap=" ")
    return f"{_aligned(rows)}\nbest point\n{parameters}"


def bounds_note(study: Json) -> str | None:
    """A warning if the best point lies on a bound."""
    reached = []
    for parameter in (study["best"] and study["config"]["parameters"]) or ():
        name = parameter["name"]
        low, high = (
            none if parameter.get(side) is None else float(parameter[side])
            for side, none in (("low", -math.inf), ("high", math.inf))
        )
        if (bound := bound_at(study["best"]["params"][name], low, high)) is not None:
            reached.append(f"{name} ({'low' if bound == low else 'high'} = {bound:.15g})")
    if not reached:
        return None
    return f"The best point lies on a bound: {', '.join(reached)}. Wider bounds may give a better value."


def print_study(study: Json, as_json: bool = False) -> None:
    print(json.dumps(study, indent=2) if as_json else describe(study), flush=True)
    if note := bounds_note(study):
        print(note, file=sys.stderr)


def table(studies: Sequence[Json]) -> str:
    rows = [("NAME", "STATUS", "EVALUATIONS", "FAILED", "BEST")]
    for study in studies:
        best = study["best"]
        value = f"{best['value']:.8g}{'' if best['feasible'] else ' (not feasible)'}" if best else "-"
        rows.append((study["name"], _status(study), str(study["evaluations"]), str(study["failures"]), value))
    return _aligned(rows)


def _status(study: Json) -> str:
    if study["status"] == "running" and not study["best"]:
        return "running (no usable value)" if study["evaluations"] else "running (no result yet)"
    return f"{study['status']} ({study['stop_reason']})" if study["stop_reason"] else str(study["status"])


def _aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(gap.join(map(str.ljust, row, widths)).rstrip() for row in rows)
