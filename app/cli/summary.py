"""Studies in words, for a terminal."""

import json
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from app.cli import answer
from app.cli.layout import aligned, block, joined, rounded
from cartopt_client import RefusedError, Study
from cartopt_client.formats import Json
from cartopt_client.formats.escapes import for_display
from cartopt_client.objectives.command.folders import Folders

POINTS_TO_SHOW = 10
LEAST_IMPORTANCE = 0.005


def print_study(study: Json, as_json: bool = False, more: str = "") -> None:
    """The answer goes to standard output, and advice to standard error."""
    print(json.dumps(study, indent=2) if as_json else for_display(joined(describe(study), more)), flush=True)
    for note in filter(None, [*study.get("advice", ()), bounds_note(study)]):
        print(note, file=sys.stderr)


def describe(study: Json) -> str:
    """The study's standing and its best point, with every digit, ready to copy."""
    config, best = study["config"], study["best"]
    budget = config["max_evaluations"]
    work = f"{study['evaluations']:,}" + (f" of {budget:,}" if budget else "")
    for count, what in ((study["failures"], "failed"), (study["leased"], "with workers")):
        work += f", {count:,} {what}" if count else ""
    rows = [("study", study["name"]), ("status", _status(study))]
    if study["stop_message"]:
        rows.append(("", study["stop_message"]))
    rows.append(("evaluations", work))
    if best is None:
        return aligned([*rows, ("best value", "none")])
    has_front = "values" in best
    return joined(
        aligned(rows + answer.score_rows("balanced" if has_front else "best value", best, config)),
        answer.parameters("most balanced point" if has_front else "best point", best),
        answer.correlations(best),
        answer.outputs(best, study.get("needed_outputs", [])),
        answer.requirements(best, config),
    )


def best_folder(study: Json, folder: Path) -> str:
    """Where the best run's files are, if they were kept beside a study file in `folder`."""
    found = study["best"] and Folders.of_study(folder, study["name"]).of(study["best"]["id"])
    return f"files of this run\n  {found}" if found else ""


def other_answers(remote: Study, study: Json) -> str:
    """The front, or the other basins."""
    if study["best"] and "values" in study["best"]:
        flag, points = "--front", remote.front()
        title = f"front: {len(points):,} point(s) that no other beats in every objective"
        # Spread over the whole front, with both its ends.
        places = {round(k * (len(points) - 1) / (POINTS_TO_SHOW - 1)) for k in range(POINTS_TO_SHOW)}
        shown = [point for place, point in enumerate(points) if place in places]
    elif study["best"] and study["config"].get("scope") == "global":
        flag, points = "--minima", remote.minima()
        title, shown = f"minima: the best point in each of {len(points):,} basin(s)", points[:POINTS_TO_SHOW]
    else:
        return ""
    rest = f"  `cartopt best {shlex.quote(remote.name)} {flag}` lists them all." if shown != points else ""
    return joined(block(title, point_rows(shown, study)), rest) if points else ""


def insights(remote: Study) -> str:
    with suppress(RefusedError):  # A server of an earlier release has none.
        found = remote.insights()
        shares = sorted(found["importance"].items(), key=lambda item: -item[1])
        return joined(
            block(
                "importance", [(name, f"{share:4.0%}") for name, share in shares if share >= LEAST_IMPORTANCE]
            ),
            block("where runs fail", [(rule["text"],) for rule in found["failures"]]),
            block("where the good points are", [(rule["text"],) for rule in found["good"]]),
        )
    return ""


def point_rows(points: Sequence[Json], study: Json) -> list[list[str]]:
    """A heading and a row for each point: its values, its parameters, and the outputs that the goal needs."""
    formulas = answer.objectives(study["config"]) or ["value"]
    names = [name for name in points[0]["params"] if name not in formulas] if points else []
    outputs = [
        name
        for name in study.get("needed_outputs", [])
        if name not in formulas and not any(isinstance(each["outputs"].get(name), list) for each in points)
    ]
    rows = [["id", *formulas, *names, *outputs, ""]]
    for point in points:
        params = point.get("ran_at") or point["params"]
        cells = [
            *answer.values_of(point),
            *map(params.get, names),
            *map(point.get("outputs", {}).get, outputs),
        ]
        rows.append(
            [str(point["id"]), *map(rounded, cells), "not feasible" if point.get("feasible") is False else ""]
        )
    return rows


def bounds_note(study: Json) -> str | None:
    """A warning if the best point lies on a bound."""
    best = study["best"]
    if not best or not study["config"]["parameters"]:
        return None
    # These are slow to import.
    import numpy as np

    from cartopt_core.insights import on_bounds
    from cartopt_core.problem.settings import Settings

    space, reached = Settings.from_stored(study["config"]).space, []
    for name in on_bounds(space, np.array(best["x"], float)):
        (low, high), value = space.parameters[space.names.index(name)].bounds, best["params"][name]
        reached.append(
            f"{name} (low = {low:.15g})" if value - low < high - value else f"{name} (high = {high:.15g})"
        )
    if not reached:
        return None
    return f"The best point lies on a bound: {', '.join(reached)}. Wider bounds may give a better value."


def table(studies: Sequence[Json]) -> str:
    rows = [("NAME", "STATUS", "EVALUATIONS", "FAILED", "BEST")]
    for study in studies:
        counts = str(study["evaluations"]), str(study["failures"])
        rows.append(
            (study["name"], _status(study), *counts, brief_score(study["best"]) if study["best"] else "-")
        )
    return aligned(rows)


def brief_score(point: Json) -> str:
    values = ", ".join(rounded(float(value)) for value in answer.values_of(point))
    return values + ("" if point["feasible"] else " (not feasible)")


def _status(study: Json) -> str:
    if study["status"] == "running" and not study["best"]:
        if study["config"].get("noise") and study["evaluations"] > study["failures"]:
            return "running (no estimate yet)"
        return "running (no usable value)" if study["evaluations"] else "running (no result yet)"
    return f"{study['status']} ({study['stop_reason']})" if study["stop_reason"] else str(study["status"])
