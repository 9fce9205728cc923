"""`cartopt run`: the real service on loopback, and a worker against it."""

import json
from argparse import Namespace
from pathlib import Path

from app.cli.progress import plain_messages
from app.cli.summary import describe
from app.cli.worker import work_on
from cartopt_client import Client
from cartopt_client.study_file import read_study_file


def run(args: Namespace) -> int:
    file = read_study_file(Path(args.study_file))

    from app.service.background import (
        running,
    )  # Slow to import, and a mistake in the file should show at once.

    with plain_messages(), running(args.database, args.port) as (url, token), Client(url, token) as client:
        study, exit_code = work_on(client, file, args, fresh=args.fresh, is_whole=True)
        print(json.dumps(study, indent=2) if args.json else describe(study), flush=True)
    return exit_code
