"""`cartopt run`: the real service on loopback, and a worker against it."""

import gc
import logging
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from app.cli import advice
from app.cli.joining import join
from app.cli.progress import plain_messages
from app.cli.worker import work_on
from cartopt_client import Client
from cartopt_client.formats.study_file import read_study_file
from cartopt_client.worker.time_limit import TimeLimit

log = logging.getLogger(__name__)


def run(args: Namespace) -> int:
    time_limit = TimeLimit(args.max_time)
    file = read_study_file(Path(args.study_file))

    # Imported late, so that a mistake in the file shows at once. What the imports make lives as long as
    # the process: sparing the collector all of it saves most of a second between start and exit.
    gc.disable()
    from app.service.background import running

    gc.freeze()
    gc.enable()
    sys.setswitchinterval(0.001)  # A request need not wait long behind the thread that turns an iteration.
    with plain_messages(), running(args.database, args.port) as (url, token), Client(url, token) as client:
        study, evaluation = join(client, file, fresh=args.fresh, update=args.update, is_whole=True)
        current, workers = study.read(), args.workers or (None if args.dask else 1)
        hint = workers and advice.on_settings(current["config"], file.fields, workers)
        if hint and current["status"] == "running":
            log.info("%s", hint)
        exit_code = work_on(client, study, file, evaluation, time_limit, args)
    print(_dashboard_again(args, study.name), file=sys.stderr)
    gc.freeze()
    return exit_code


def _dashboard_again(args: Namespace, name: str) -> str:
    words = ["cartopt", "serve"]
    if args.port:
        words += ["--port", str(args.port)]
    if args.database != "cartopt.db":
        # A URL may hold a password.
        words += ["--database", "YOUR_URL" if "://" in args.database else args.database]
    page = f"http://127.0.0.1:{args.port or 8000}/studies/{name}"
    return f"To see the dashboard again, run `{shlex.join(words)}` and open {page}"
