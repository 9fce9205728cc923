"""`cartopt worker`: evaluate the points of a study on a server."""

import logging
import signal
from argparse import Namespace
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote

from app.cli import summary
from app.cli.joining import join, names_its_variables
from app.cli.layout import joined
from app.cli.progress import ProgressDisplay, plain_messages
from cartopt_client import CartoptError, Client, RefusedError, Study, UnavailableError
from cartopt_client.formats.study_fields import parameter_names
from cartopt_client.formats.study_file import StudyFile, read_study_file
from cartopt_client.http.retries import with_retries
from cartopt_client.objectives.loading import Evaluation
from cartopt_client.worker.interruption import Interrupted
from cartopt_client.worker.loop import Options, Worker
from cartopt_client.worker.pool import Pool, ProcessPool
from cartopt_client.worker.time_limit import TimeLimit

# Workers and their server are often started together.
SERVER_START_SECONDS = 20

log = logging.getLogger(__name__)


def work(args: Namespace) -> int:
    time_limit = TimeLimit(args.max_time)
    file = read_study_file(Path(args.study_file))
    with plain_messages(), Client(args.server, args.token) as client:
        _wait_for(client, file.name)
        study, evaluation = join(client, file, update=args.update)
        return work_on(client, study, file, evaluation, time_limit, args)


def work_on(
    client: Client,
    study: Study,
    file: StudyFile,
    evaluation: Evaluation,
    time_limit: TimeLimit,
    args: Namespace,
) -> int:
    """Evaluate the study's points, print its answer, and return the exit code."""
    current = study.read()
    if current["status"] == "running":
        log.info("Dashboard: %s/studies/%s", client.url, quote(study.name))
    parameters = parameter_names(file.fields) if names_its_variables(file) else None
    options = Options(file.folder, file.policy, parameters, time_limit)
    if evaluation.folders:
        options = replace(options, after_storing=evaluation.folders.settle)
    exit_code, others = 0, ""
    with closing(ProgressDisplay(current)) as progress:
        try:
            Worker(study, options, progress).run(partial(_open_pool, evaluation, args))
        except Interrupted as interruption:
            exit_code = 128 + interruption.number
    current = progress.study
    if exit_code:
        log.info("Stopped by %s. The same command goes on from here.", signal.Signals(exit_code - 128).name)
    else:
        if not time_limit.is_over:  # The server may be away, and there is no time to wait for it.
            current = study.read()
            others = "" if args.json else summary.other_answers(study, current)
        if current["status"] == "running" and time_limit.seconds_to_ask <= 0:
            log.info("--max-time leaves no time for another evaluation. The same command goes on from here.")
    summary.print_study(current, args.json, joined(summary.best_folder(current, file.folder), others))
    return exit_code


def _open_pool(evaluation: Evaluation, args: Namespace) -> Pool:
    if not args.dask:
        return ProcessPool(evaluation.load, args.workers or 1, evaluation.timeout)
    try:
        from cartopt_client.worker.cluster import DaskPool
    except ImportError as error:
        raise CartoptError(f"--dask needs Dask ({error}): pip install distributed") from None
    return DaskPool(args.dask, evaluation.load, args.workers, evaluation.timeout)


def _wait_for(client: Client, name: str) -> None:
    def should_repeat(error: CartoptError, seconds: float) -> bool:
        if not isinstance(error, UnavailableError):
            return False
        if not seconds:
            log.warning("%s. Trying for %d s more.", str(error).rstrip("."), SERVER_START_SECONDS)
        return seconds < SERVER_START_SECONDS

    with suppress(RefusedError):  # Any answer shows that the server is there.
        with_retries(partial(client.study, name), should_repeat)
