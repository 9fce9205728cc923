"""`cartopt serve` and `cartopt migrate`."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from argparse import Namespace
from contextlib import closing, suppress
from multiprocessing.connection import wait
from multiprocessing.context import SpawnProcess

from app.db.database import Database
from app.db.migrate import open_database
from app.service.server import Server, listen, url_of
from app.studies import tokens
from app.studies.access import Access, is_loopback
from app.studies.errors import Invalid

SHORTEST_TOKEN = 16

log = logging.getLogger("cartopt")


def serve(args: Namespace) -> None:
    _prepare_process()
    with closing(open_database(args.database)) as database:
        access = _access(database, args)
        _check(access, args)
        with listen(args.host, args.port) as listener:
            log.info("Serving %s at %s", database, url_of(listener))
            try:
                if args.processes > 1:
                    _supervise(args, listener)
                else:
                    Server(access, args.root_path).run([listener])
            finally:
                log.info("Stopped")


def migrate(args: Namespace) -> None:
    with closing(open_database(args.database)) as database:
        print(f"{database} is up to date.")


def _access(database: Database, args: Namespace) -> Access:
    admin_token = os.environ.get("CARTOPT_ADMIN_TOKEN", "").strip() or None
    exposed = not is_loopback(args.host) and not args.no_auth
    return Access(database, exposed or admin_token is not None, not args.no_auth, admin_token)


def _check(access: Access, args: Namespace) -> None:
    if args.processes > 1 and access.database.is_sqlite:
        raise Invalid("--processes needs PostgreSQL: give --database postgresql://USER@HOST/NAME.")
    if access.admin_token and len(access.admin_token) < SHORTEST_TOKEN:
        log.warning("CARTOPT_ADMIN_TOKEN is short enough to guess: use %d characters or more", SHORTEST_TOKEN)
    has_token = access.admin_token or tokens.any_exist(access.database)
    if access.needs_token and not has_token:
        raise Invalid(
            f"Other machines can reach {args.host}, so the server needs a token. Run `cartopt token create"
            " --role admin`, set CARTOPT_ADMIN_TOKEN, or pass --no-auth to let everyone in."
        )
    if args.no_auth:
        log.warning("Tokens exist, so --no-auth has no effect" if has_token else "Anyone may use this server")


def _supervise(args: Namespace, listener: socket.socket) -> None:
    """Keep the processes running, and end them when this one ends."""
    context = multiprocessing.get_context("spawn")
    children: list[SpawnProcess] = []
    with tempfile.TemporaryDirectory(prefix="cartopt-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        try:
            while True:
                while len(children) < args.processes:
                    children.append(context.Process(target=_serve_child, args=(args, listener)))
                    children[-1].start()
                wait([child.sentinel for child in children])
                for child in [child for child in children if not child.is_alive()]:
                    log.warning("Process %d ended with code %d: starting another", child.pid, child.exitcode)
                    children.remove(child)
                    time.sleep(1)
        finally:
            for child in children:
                child.terminate()
            for child in children:
                child.join()


def _serve_child(args: Namespace, listener: socket.socket) -> None:
    _prepare_process()
    with closing(Database(args.database)) as database:
        server = Server(_access(database, args), args.root_path)

        def end_with_parent() -> None:
            parent = multiprocessing.parent_process()
            assert parent is not None
            parent.join()
            server.should_exit = True

        threading.Thread(target=end_with_parent, daemon=True).start()
        server.run([listener])


def _allow_open_files() -> None:
    """Each worker keeps connections open, and the usual limit is 1,024."""
    if sys.platform != "win32":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (most, 65_536, 10_240):  # macOS reports no ceiling, yet has one
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))
                return


def _prepare_process() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    log.setLevel(logging.INFO)
    _allow_open_files()
    # While a turn computes, a request waits this long for the interpreter after each of its many queries.
    sys.setswitchinterval(0.001)
    # uvicorn shuts down on these and then raises them again, which must not look like a failure.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
