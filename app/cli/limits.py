"""A study file's budget and target, for a study that exists. They extend it, and never undo a `resume`."""

import logging

from cartopt_client import RefusedError, Study
from cartopt_client.formats import Json

LIMITS = ("max_evaluations", "target")  # As in app.studies.config, which is too slow for a worker to import.

log = logging.getLogger(__name__)


def extend_limits(study: Study, current: Json, fields: Json, is_whole: bool) -> None:
    """`is_whole` says that a limit which the fields lack has been removed."""
    config, reason = current["config"], current["stop_reason"]
    differing = {key: fields[key] for key in LIMITS if fields.get(key) not in (None, config[key])}
    new: Json = {reason: None} if is_whole and reason in LIMITS and reason not in fields else {}
    new |= _further(differing, current, is_resumed=bool(new))
    if reason is None or new:
        new |= _first_set(differing, current)
    if kept := {key: config[key] for key in differing if key not in new}:
        log.info("Study %s goes by its own %s; --update can change that.", study.name, _words(kept))
    if not new:
        return
    try:
        study.resume(**new)
    except RefusedError as refusal:
        if refusal.status not in (403, 409, 422):
            raise
        log.warning("Study %s cannot go on with %s. %s", study.name, _words(new), refusal)
    else:
        log.info("Study %s now has %s.", study.name, _words(new))


def _further(differing: Json, current: Json, is_resumed: bool) -> Json:
    """A larger budget and a better target. A target alone resumes only a study that its target has ended."""
    config = current["config"]
    further = {
        key: limit
        for key, limit in differing.items()
        if config[key] is not None and _is_beyond(key, limit, config[key], config)
    }
    goes_on = is_resumed or "max_evaluations" in further or current["stop_reason"] in (None, "target")
    return further if goes_on else {}


def _first_set(differing: Json, current: Json) -> Json:
    """Limits that the study lacks. One that it has already passed was lifted by a `resume`, and stays so."""
    config, best = current["config"], current["best"]
    reached = {
        "max_evaluations": current["evaluations"],
        "target": best["value"] if best and best["feasible"] else None,
    }
    return {
        key: limit
        for key, limit in differing.items()
        if config[key] is None and (reached[key] is None or _is_beyond(key, limit, reached[key], config))
    }


def _is_beyond(key: str, limit: float, other: float, config: Json) -> bool:
    return limit < other if key == "target" and config["direction"] == "minimize" else limit > other


def _words(limits: Json) -> str:
    return " and ".join(f"{key} = {'none' if value is None else value}" for key, value in limits.items())
