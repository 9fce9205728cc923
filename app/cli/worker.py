"""`cartopt worker`: evaluate the points of a study on a server."""

import logging
import signal
import time
from argparse import Namespace
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

from app.cli.joining import join
from app.cli.progress import Progress, plain_messages
from app.cli.summary import print_study
from cartopt_client import CartoptError, Client, RefusedError, UnavailableError
from cartopt_client.formats import Json
from cartopt_client.formats.study_file import StudyFile, read_study_file
from cartopt_client.objectives.loading import Evaluation
from cartopt_client.worker.interruption import Interrupted
from cartopt_client.worker.loop import Options, Worker
from cartopt_client.worker.pool import Pool, ProcessPool

# Workers and their server are often started together.
SERVER_START_SECONDS = 20

log = logging.getLogger(__name__)


def work(args: Namespace) -> int:
    file = read_study_file(Path(args.study_file))
    with plain_messages(), Client(args.server, args.token) as client:
        _wait_for(client, file.name)
        study, exit_code = work_on(client, file, args, fresh=False, is_whole=False)
    print_study(study)
    return exit_code


def work_on(
    client: Client, file: StudyFile, args: Namespace, *, fresh: bool, is_whole: bool
) -> tuple[Json, int]:
    """The study as it was last seen, and the exit code."""
    study, evaluation = join(client, file, fresh=fresh, is_whole=is_whole)
    current = study.read()
    if current["status"] == "running":
        log.info("Dashboard: %s/studies/%s", client.url, quote(study.name))
    with closing(Progress(current)) as progress:
        try:
            Worker(study, Options(file.folder, file.policy), progress).run(
                partial(_open_pool, evaluation, args)
            )
        except Interrupted as interruption:
            number = interruption.number
        else:
            return study.read(), 0
    log.info("Stopped by %s. The same command goes on from here.", signal.Signals(number).name)
    return progress.study, 128 + number


def _open_pool(evaluation: Evaluation, args: Namespace) -> Pool:
    if not args.dask:
        return ProcessPool(evaluation.load, args.workers or 1, evaluation.timeout)
    try:
        from cartopt_client.worker.cluster import DaskPool
    except ImportError as error:
        raise CartoptError(f"--dask needs Dask ({error}): pip install distributed") from None
    return DaskPool(args.dask, evaluation.load, args.workers, evaluation.timeout)


def _wait_for(client: Client, name: str) -> None:
    deadline = None
    while True:
        try:
            with suppress(RefusedError):  # Any answer shows that the server is there.
                client.study(name)
            return
        except UnavailableError as error:
            if deadline is None:
                deadline = time.monotonic() + SERVER_START_SECONDS
                log.warning("%s. Trying for %d s more.", str(error).rstrip("."), SERVER_START_SECONDS)
            elif time.monotonic() > deadline:
                raise
