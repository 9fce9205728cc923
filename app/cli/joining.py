"""Finding the study that a study file stands for: creating it, going on with it, or changing it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from app.cli import differences
from app.cli.limits import LIMITS, extend_limits
from app.cli.naming import choose_run
from cartopt_client import CartoptError, Client, RefusedError, Study
from cartopt_client.formats import Json
from cartopt_client.formats.study_fields import GOAL_FIELDS
from cartopt_client.formats.study_file import StudyFile
from cartopt_client.objectives.loading import Evaluation, evaluation_of
from cartopt_client.worker.leases import release_orphans
from cartopt_client.worker.link import identity
from cartopt_client.worker.spool import Spool

COUNTS = ("added", "known", "outside")

log = logging.getLogger(__name__)


def join(
    client: Client, file: StudyFile, *, fresh: bool = False, update: bool = False, is_whole: bool = False
) -> tuple[Study, Evaluation]:
    """`is_whole` says that the file describes all of the study, so that a key taken out of it is a change.

    A worker's file need not: the study may have been created elsewhere, with more settings.
    """
    name, earlier = choose_run(client.studies(), file.name, fresh)
    if not earlier and not names_its_variables(file):
        raise CartoptError(f"{file.path}: there is no study {name} yet, so give x0 or parameters.")
    is_whole = is_whole and names_its_variables(file)
    taken = _taken_from(earlier["config"], file) if earlier and not is_whole else {}
    evaluation = evaluation_of(file, name, taken | file.fields)
    for note in file.notes:
        log.info("%s", note)
    fields = file.fields | ({"constraints": evaluation.constraints} if evaluation.constraints else {})

    if not earlier:
        with _blaming(file):
            study = client.create_study(name=name, **fields, observations=file.observations or None)
        log.info("Created study %s.", name)
    else:
        study = client.study(name)
        is_untouched = is_whole and _has_no_result(study, earlier, file)
        if update or (is_untouched and not earlier["evaluations"]):
            _update(study, earlier, file, fields, is_whole)
        elif not (mismatch := _mismatch(client, study, earlier, file, fields, is_whole)):
            extend_limits(study, earlier, fields, is_whole)
        elif is_untouched:  # Its points have all failed, so a new run loses nothing and gets all the budget.
            log.info("%s has changed. Study %s has no result yet, so a new run takes over.", file.path, name)
            return join(client, file, fresh=True, is_whole=True)
        else:
            raise CartoptError(mismatch)
        _say_going_on(study.read())
        if file.observations:
            _import(f"{file.path}: observations", partial(study.observe, file.observations))
    for path, data in file.tables.items():
        _import(path, partial(study.import_csv, data, file.columns[path]))
    return study, evaluation


def names_its_variables(file: StudyFile) -> bool:
    return bool(file.fields.keys() & {"x0", "parameters"})


def _taken_from(config: Json, file: StudyFile) -> Json:
    """What the objective must know of the study, where a worker's file does not say it."""
    keys = ["require", "noise"]
    if not names_its_variables(file):
        keys += ["x0", "parameters", "constraints"]
    if not file.fields.keys() & GOAL_FIELDS:
        keys += GOAL_FIELDS
    return {key: config[key] for key in keys if config.get(key) is not None}


def _has_no_result(study: Study, current: Json, file: StudyFile) -> bool:
    """None is stored, none waits on disk, and no living worker has a point."""
    if current["best"] or any(any(study.points(status)) for status in ("done", "withdrawn")):
        return False
    if Spool(file.folder, identity(current)).has_results:
        return False
    release_orphans(study)
    return not study.read()["leased"]


def _mismatch(
    client: Client, study: Study, current: Json, file: StudyFile, fields: Json, is_whole: bool
) -> str | None:
    """A message if the file matches neither the study nor an earlier version of it."""
    config = current["config"]
    is_accepted = not is_whole and _server_agrees(client, study, config, file, fields)
    if is_accepted and not current.get("version"):
        return None
    try:
        wanted = differences.wanted_config(fields, config, is_whole)
    except CartoptError as error:  # An earlier version's fields need not go with the study's later ones.
        return None if is_accepted else f"{file.path}: {error}"

    def differing(version: Json) -> list[str]:
        keys = differences.differing_keys(version, wanted)
        return [key for key in keys if key not in LIMITS and (is_whole or key in fields)]

    if not (keys := differing(config)):
        return None
    lines = differences.describe(config, wanted, keys)
    if is_accepted or not all(map(differing, differences.earlier_configs(config, study.changes()))):
        log.warning(
            "%s is an earlier version of study %s, which goes by its own settings. --update would change:%s",
            *(file.path, study.name, lines),
        )
        return None
    return (
        f"{file.path} has changed since study {study.name} was created: {', '.join(keys)}. "
        "Add --update to change the study and keep its results, "
        f"or start a new study with `cartopt run --fresh`, which keeps the old one.{lines}"
    )


def _server_agrees(client: Client, study: Study, config: Json, file: StudyFile, fields: Json) -> bool:
    """The quick way for a worker, which needs none of the search's libraries."""
    variables = {} if names_its_variables(file) else {key: config[key] for key in ("x0", "parameters")}
    with _blaming(file):
        try:
            client.create_study(name=study.name, **fields, **variables)
        except RefusedError as refusal:
            if refusal.status != 409:
                raise
            return False
    return True


def _update(study: Study, current: Json, file: StudyFile, fields: Json, is_whole: bool) -> None:
    config = current["config"]
    with _blaming(file):
        wanted = differences.wanted_config(fields, config, is_whole)
    if (budget := wanted["max_evaluations"]) and budget < current["evaluations"] + current["leased"]:
        log.info("Study %s is past the file's max_evaluations = %s, and keeps its own.", study.name, budget)
        wanted["max_evaluations"] = config["max_evaluations"]
    if not (keys := differences.differing_keys(config, wanted)):
        return
    with _blaming(file, " The study is unchanged; `cartopt run --fresh` starts a new one."):
        study.update(**wanted)
    log.info("Study %s has been changed:%s", study.name, differences.describe(config, wanted, keys))
    change = next(each for each in reversed(study.changes()) if each["kind"] == "update")
    if "kept" not in change and current["evaluations"]:
        log.info("It keeps all its %s result(s).", f"{current['evaluations']:,}")
    elif change.get("kept") or change.get("set_aside"):
        log.info("It keeps %s result(s).", f"{change['kept']:,}")
    if change.get("set_aside"):
        log.info(
            "%s more stay listed, but do not count: they are outside the new space or lack an output.",
            f"{change['set_aside']:,}",
        )


@contextmanager
def _blaming(file: StudyFile, advice: str = "") -> Iterator[None]:
    """Put the file's name before a complaint about its fields."""
    try:
        yield
    except CartoptError as error:
        is_refusal = isinstance(error, RefusedError) and error.status in (409, 413, 422)
        if is_refusal or type(error) is CartoptError:
            raise CartoptError(f"{file.path}: {error}{advice}") from None
        raise


def _say_going_on(study: Json) -> None:
    name, done = study["name"], study["evaluations"]
    if study["status"] == "finished":
        log.info("Study %s has already finished. To start a new one, use `cartopt run --fresh`.", name)
        if study["stop_reason"] == "stopped":
            log.info("To go on with it, use `cartopt resume %s` first.", name)
    elif done:
        log.info("Going on with study %s after %s evaluations.", name, f"{done:,}")
        log.info("If you have changed the simulator since, start anew with `cartopt run --fresh`.")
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
