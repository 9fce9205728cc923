"""Hooks for a forked `cartopt`, so that a test can pick its moment. Files in a folder steer them."""

import itertools
import json
import os
import signal
import time

import sqlalchemy
from sqlalchemy import event

from app.db.database import Database
from app.studies import rescoring


def hook_turns(folder):
    """A study's turn computes for as long as there is a file hold-SEED, and fails if there is fail-SEED."""
    from cartopt_core.search.engine import Engine

    turn = Engine.turn

    def hooked(engine, *arguments):
        seed = engine.settings.seed
        if (folder / f"fail-{seed}").exists():
            raise ArithmeticError("a fault in the engine")
        while (folder / f"hold-{seed}").exists():
            (folder / f"held-{seed}").touch()
            sum(range(10_000))
        return turn(engine, *arguments)

    Engine.turn = hooked


def die_at(moment, number):
    """kill -9 this process just before that `commit`, or that statement (`before_cursor_execute`)."""
    counter = itertools.count(1)

    def count(*_):
        if next(counter) == number:
            os.kill(os.getpid(), signal.SIGKILL)

    event.listen(sqlalchemy.Engine, moment, count)


def change_until_killed(location, commit, operation, *arguments):
    """Rescoring takes several transactions, even in a small study."""
    rescoring.PIECE_ROWS = 8
    database = Database(location)
    die_at("commit", commit)
    operation(database, *arguments)


def hook_tells(folder):
    """Note each result that the server has acknowledged, and when."""
    from cartopt_client.http.study import RemoteStudy

    tell = RemoteStudy.tell

    def hooked(study, results, **options):
        receipt = tell(study, results, **options)
        lines = "".join(json.dumps(result | {"time": time.time()}) + "\n" for result in results)
        with open(folder / "acknowledged", "ab", buffering=0) as file:
            file.write(lines.encode())
        return receipt

    RemoteStudy.tell = hooked
