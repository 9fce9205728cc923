"""Finding the study that a study file stands for: creating it, or going on with it."""

import logging
from collections.abc import Callable
from functools import partial

from app.cli.goals import GOALS, update_goals
from app.cli.naming import choose_run
from cartopt_client import CartoptError, Client, RefusedError, Study
from cartopt_client.formats import Json
from cartopt_client.formats.study_file import StudyFile
from cartopt_client.objectives.loading import Evaluation, evaluation_of
from cartopt_client.worker.leases import release_orphans
from cartopt_client.worker.link import identity
from cartopt_client.worker.spool import Spool

COUNTS = ("added", "known", "outside")

log = logging.getLogger(__name__)


def join(client: Client, file: StudyFile, *, fresh: bool, is_whole: bool) -> tuple[Study, Evaluation]:
    """`is_whole` says that the file describes all of the study, so that a key taken out of it is a change.

    A worker's file need not: the study may have been created elsewhere, with more settings.
    """
    name, earlier = choose_run(client.studies(), file.name, fresh)
    fields = dict(file.fields)
    if not fields.keys() & {"x0", "parameters"}:
        if not earlier:
            raise CartoptError(f"{file.path}: there is no study {name} yet, so give x0 or parameters.")
        fields |= {key: earlier["config"][key] for key in ("x0", "parameters") if earlier["config"][key]}
        fields.setdefault("constraints", earlier["config"]["constraints"])
    evaluation = evaluation_of(file, name, fields)
    if evaluation.constraints:
        fields["constraints"] = evaluation.constraints
    if not earlier and file.observations:
        fields["observations"] = file.observations
    may_change = bool(
        earlier
        and is_whole
        and file.fields.keys() & {"x0", "parameters"}
        and _has_no_result(client.study(name), earlier, file)
    )

    def on_change(keys: str) -> tuple[Study, Evaluation]:
        if not may_change:
            raise _changed(file, name, keys) from None
        return _take_change(client, file, name, keys)

    try:
        study = client.create_study(name=name, **fields)
    except RefusedError as refusal:
        if refusal.status == 409:
            return on_change(str(refusal).partition(":")[0])
        raise CartoptError(f"{file.path}: {refusal}" if refusal.status in (413, 422) else refusal) from None

    if earlier:
        if is_whole and (dropped := _dropped(fields, earlier["config"])):
            return on_change(", ".join(dropped))
        update_goals(study, earlier, fields, is_whole, may_change)
        _say_going_on(study.read())
        if file.observations:
            _import(f"{file.path}: observations", partial(study.observe, file.observations))
    else:
        log.info("Created study %s.", name)
    for path, data in file.tables.items():
        _import(path, partial(study.import_csv, data, file.columns[path]))
    return study, evaluation


def _has_no_result(study: Study, current: Json, file: StudyFile) -> bool:
    """None is stored, none waits on disk, and no living worker has a point."""
    if current["best"] or any(study.points("done")) or Spool(file.folder, identity(current)).has_results:
        return False
    release_orphans(study)
    return not study.read()["leased"]


def _take_change(client: Client, file: StudyFile, name: str, keys: str) -> tuple[Study, Evaluation]:
    """For a study with no result. It is not deleted, because a worker elsewhere may yet deliver one."""
    log.info(
        "%s has changed: %s. Study %s has no result yet, so a new run takes over.", file.path, keys, name
    )
    return join(client, file, fresh=True, is_whole=True)


def _dropped(fields: Json, config: Json) -> list[str]:
    """The settings that the file leaves at their defaults, and the study does not."""
    from app.studies.config import Config

    defaults = Config.from_dict({key: config[key] for key in fields}).to_dict()
    return [
        key
        for key in defaults
        if key not in (*fields, *GOALS, "seed") and defaults[key] != config.get(key, defaults[key])
    ]


def _changed(file: StudyFile, name: str, keys: str) -> CartoptError:
    return CartoptError(
        f"{file.path} has changed since study {name} was created: {keys}. Undo the change to go on, "
        "or start a new study with `cartopt run --fresh` or another name. The old one is kept."
    )


def _say_going_on(study: Json) -> None:
    name, done = study["name"], study["evaluations"]
    if study["status"] == "finished":
        log.info("Study %s has already finished. To start a new one, use `cartopt run --fresh`.", name)
        if study["stop_reason"] == "stopped":
            log.info("To go on with it, use `cartopt resume %s` first.", name)
    elif done:
        log.info("Going on with study %s after %s evaluations.", name, f"{done:,}")
        log.info("If you have changed the objective since, start anew with `cartopt run --fresh`.")
    else:
        log.info("Going on with study %s, which has no evaluations yet.", name)


def _import(source: str, send: Callable[[], Json]) -> None:
    try:
        counts = send()
    except RefusedError as refusal:
        if refusal.status != 403:
            raise CartoptError(f"{source}: {refusal}") from None
        log.warning("%s is left out: only an admin's token may import results.", source)
    else:
        log.info("%s: %d added, %d known, %d outside the bounds.", source, *map(counts.get, COUNTS))
        for note in counts.get("notes", []):
            log.warning("%s: %s", source, note)
