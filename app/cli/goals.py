"""A study file's budget and target, for a study that exists. They extend it, and never undo a `resume`."""

import logging

from cartopt_client import RefusedError, Study
from cartopt_client.formats import Json

GOALS = ("max_evaluations", "target")

log = logging.getLogger(__name__)


def update_goals(study: Study, current: Json, fields: Json, is_whole: bool, may_change: bool) -> None:
    """With `may_change`, a running study takes a smaller budget and an easier target too."""
    config = current["config"]
    differing = {goal: fields[goal] for goal in GOALS if fields.get(goal) not in (None, config[goal])}
    taken = _taken(differing, current, removed=[goal for goal in GOALS if is_whole and goal not in fields])
    if may_change and current["status"] == "running":
        taken |= differing
    if kept := {goal: config[goal] for goal in differing if goal not in taken}:
        log.info("Study %s goes by its own %s; `cartopt resume` can change that.", study.name, _words(kept))
    if not taken:
        return
    try:
        study.resume(**taken)
    except RefusedError as refusal:
        if refusal.status not in (403, 409):
            raise
        log.warning("Study %s cannot go on with %s. %s", study.name, _words(taken), refusal)
    else:
        log.info("Study %s now has %s.", study.name, _words(taken))


def _taken(differing: Json, current: Json, removed: list[str]) -> Json:
    config, reason, best = current["config"], current["stop_reason"], current["best"]

    def is_beyond(goal: str, old: float | None) -> bool:
        sign = 1 if goal == "max_evaluations" or config["direction"] == "maximize" else -1
        return old is None or bool(sign * differing[goal] > sign * old)

    taken: Json = {goal: None for goal in removed if goal == reason}
    for goal, new in differing.items():
        may_resume = goal == "max_evaluations" or reason in (None, goal) or taken
        if may_resume and config[goal] is not None and is_beyond(goal, config[goal]):
            taken[goal] = new
    # A goal that the study lacks and has already passed is one that a `resume` has lifted.
    reached = {
        "max_evaluations": current["evaluations"],
        "target": best["value"] if best and best["feasible"] else None,
    }
    for goal, new in differing.items():
        if (reason is None or taken) and config[goal] is None and is_beyond(goal, reached[goal]):
            taken[goal] = new
    return taken


def _words(goals: Json) -> str:
    return " and ".join(f"{goal} = {'none' if value is None else value}" for goal, value in goals.items())
