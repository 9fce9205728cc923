"""Studies in words, for a terminal."""

from collections.abc import Sequence

from cartopt_client.client import Json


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


def table(studies: Sequence[Json]) -> str:
    rows = [("NAME", "STATUS", "EVALUATIONS", "FAILED", "BEST")]
    for study in studies:
        best = study["best"]
        value = f"{best['value']:.8g}{'' if best['feasible'] else ' (not feasible)'}" if best else "-"
        rows.append((study["name"], _status(study), str(study["evaluations"]), str(study["failures"]), value))
    return _aligned(rows)


def _status(study: Json) -> str:
    return f"{study['status']} ({study['stop_reason']})" if study["stop_reason"] else str(study["status"])


def _aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(gap.join(map(str.ljust, row, widths)).rstrip() for row in rows)
