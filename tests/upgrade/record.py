"""Record what this release stores: `python -m tests.upgrade.record FOLDER`. Run once for each release."""

import gzip
import json
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from app.db.migrate import open_database
from app.studies import tokens
from cartopt_client.formats.study_file import read_study_file
from cartopt_core import Optimizer
from tests.client.project import Project
from tests.processes import Postgres, Server, wait_until
from tests.service.routes import Routes, kink
from tests.upgrade import goals
from tests.upgrade.goals import YEAR

METHODS = ("cartopt", "adaptive")
PARAMETERS = [
    {"name": "gain", "low": 0.01, "high": 100, "log": True},
    {"name": "Δt", "start": 3},
    {"name": "stages", "low": -20, "high": 20, "integer": True},
]
EXAMPLES = Path(__file__).parents[2] / "examples"


def read_all(study):
    return {"study": study.get(), "points": study.points(), "state": study.get("state")}


def leave_running(study):
    """A few iterations, and then a point in every status."""
    known = [{"x": [2, 2, 2], "value": 3}]
    study.create(parameters=PARAMETERS, method=study.name, batch_size=8, observations=known)
    for _ in range(6):
        study.tell(study.ask(worker="first"))
    done, failed, retried, _leased = study.ask(4, worker="second", lease_seconds=YEAR)
    study.tell([done])
    study.do("tell", id=failed["id"], value=None, error="the solver diverged")
    study.do("tell", id=retried["id"], error="no licence")


def design(point):
    """A result for a study that maximizes under one constraint. The best value is 0."""
    return {"id": point["id"], "value": -kink(point["x"]), "constraints": [point["x"][1] - 2.5]}


def leave_streaming(study, method):
    fields = {"mode": "stream", "direction": "maximize", "constraints": 1}
    study.create(parameters=PARAMETERS, method=method, batch_size=8, **fields)
    for _ in range(15):
        study.do("tell", results=[design(point) for point in study.ask(3, worker="first")])
    study.do("tell", id=study.ask_id(), value=None)
    study.ask(2, worker="second", lease_seconds=YEAR)


def stop_with_undelivered_result(server):
    """Stop the server while a worker evaluates. Returns the files in the worker's folder."""
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder), "undelivered")
        body = "gate('go')\nreturn {'mass': 0.75, 'sag': [1, float('nan')], 'mesh': 'fine'}"
        project.write(body, minimize="mass", max_evaluations=1)
        worker = project.worker(server)
        project.until_calls(1)
        server.stop()
        project.touch("go")
        paths = [*wait_until(project.spooled), Path(folder, "study.toml")]
        worker.signal().ends(130)
        return {str(path.relative_to(folder)): path.read_text() for path in paths}


def fill(location):
    with Server(location) as server:
        studies = [Routes(server.http, method) for method in METHODS]
        streams = [Routes(server.http, f"{method}-stream") for method in METHODS]
        for method, study, stream in zip(METHODS, studies, streams, strict=True):
            leave_running(study)
            leave_streaming(stream, method)
        with_goals = {goal: Routes(server.http, goal) for goal in goals.GOALS}
        for goal, study in with_goals.items():
            goals.leave_running(study, goal)
        expected = {
            "goals": {goal: goals.read_all(study) for goal, study in with_goals.items()},
            "studies": {study.name: read_all(study) for study in studies},
            "streams": {study.name: read_all(study) for study in streams},
            "undelivered_outputs": {"mass": 0.75, "sag": [1, None], "mesh": "fine"},
            "worker_files": stop_with_undelivered_result(server),
        }
    with closing(open_database(location)) as database:
        return expected | {"token": tokens.create(database, "admin")}


def saved_optimizer(method):
    optimizer = Optimizer(parameters=PARAMETERS, method=method, batch_size=8, seed=1)
    for _ in range(6):
        optimizer.tell([kink(x) for x in optimizer.ask()])
    batch = optimizer.ask().tolist()
    return {"state": optimizer.to_state(), "batch": batch, "best_value": optimizer.best_value}


def saved_stream(method):
    """An optimizer that `draw` and `observe` drive, with two points out."""
    optimizer = Optimizer(parameters=PARAMETERS, method=method, batch_size=8, seed=1, direction="maximize")
    for _ in range(15):
        points = optimizer.draw(3)
        optimizer.observe(points, [-kink(x) for x in points])
    out = optimizer.draw(2).tolist()
    return {"state": optimizer.to_state(), "out": out, "best_value": optimizer.best_value}


def read_study_files(folder):
    studies = {str(path.relative_to(folder)): read_study_file(path) for path in folder.glob("*/*.toml")}
    return {name: {"fields": study.fields, "objective": study.objective} for name, study in studies.items()}


def example_files():
    paths = [*EXAMPLES.glob("*/*.toml"), *EXAMPLES.glob("*/*.csv")]
    return {str(path.relative_to(EXAMPLES)): path.read_text() for path in paths}


def main(folder):
    def save(name, data):
        (folder / f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))

    folder.mkdir()
    expected = {"optimizers": [saved_optimizer(method) for method in METHODS]}
    expected["streaming_optimizers"] = [saved_stream(method) for method in METHODS]
    expected["optimizers_with_goals"] = {goal: goals.saved_optimizer(goal) for goal in goals.GOALS}
    expected["study_files"] = {"files": example_files(), "read": read_study_files(EXAMPLES)}
    with tempfile.TemporaryDirectory() as scratch:
        expected["sqlite"] = fill(f"{scratch}/db")
        with closing(sqlite3.connect(f"{scratch}/db")) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        save("cartopt.sqlite", Path(scratch, "db").read_bytes())
    with Postgres() as postgres:
        expected["postgresql"] = fill(postgres.url)
        command = [postgres.binaries / "pg_dump", "--inserts", "--no-owner", "--no-privileges", postgres.url]
        lines = subprocess.check_output(command).splitlines(keepends=True)
        save("postgresql.sql", b"".join(line for line in lines if not line.startswith(b"\\")))
    save("expected.json", json.dumps(expected).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]))
