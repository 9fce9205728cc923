"""What each release stored opens whole, and its searches go on to the minimum."""

import itertools
import signal
import sqlite3
from contextlib import closing
from functools import partial

import pytest
from sqlalchemy import inspect

from app.db.database import Database
from app.studies.config import Config
from cartopt_core import Optimizer
from tests.client.project import Project
from tests.failures.clients import check_books
from tests.failures.hooked import die_at
from tests.forked import ForkedCartopt
from tests.processes import clean_environment
from tests.service.routes import Routes, kink, refusal
from tests.upgrade import goals
from tests.upgrade.record import design, read_all, read_study_files
from tests.upgrade.stored import RELEASES, expected_of, restore


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def assert_holds(now, then):
    """Later releases may add fields, and may round a product of matrices differently."""
    if isinstance(then, dict):
        for key in then.keys() - {"lease_expires_at"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == (pytest.approx(then, rel=1e-9, abs=1e-12) if isinstance(then, float) else then)


def that_recorded(key):
    return pytest.mark.parametrize(
        "release", [r for r in RELEASES if key in expected_of(r)], ids=lambda r: r.name
    )


with_streams, with_goals = that_recorded("streaming_optimizers"), that_recorded("optimizers_with_goals")


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_there_are_releases_to_open():
    assert len(RELEASES) >= 2


def serve(release, database, start_server):
    expected = restore(release, database)
    server = start_server(database)
    assert server.http.get("/v1/studies").status_code == 401
    server.http.headers["Authorization"] = f"Bearer {expected['token']}"
    return server, expected


def test_a_database(release, database, start_server):
    server, expected = serve(release, database, start_server)
    http = server.http
    used_ids = set(range(max(p["id"] for then in expected["studies"].values() for p in then["points"]) + 1))
    for name, then in expected["studies"].items():
        study = Routes(http, name)
        now = read_all(study)
        assert_holds(now, then)
        assert [(p["x"], p["value"]) for p in now["points"]] == [(p["x"], p["value"]) for p in then["points"]]
        assert http.get(f"/studies/{name}").status_code == 200

        held = [point for point in then["points"] if point["status"] == "leased"]
        assert study.do("heartbeat", ids=[point["id"] for point in held], worker="second")["lost"] == []
        assert study.tell(held)["accepted"] == len(held) > 0
        study.do("resume", target=then["study"]["best"]["value"] / 10, max_evaluations=3000)
        assert study.finish()["stop_reason"] == "target"
        assert {point["id"] for point in study.points()} & used_ids <= {p["id"] for p in then["points"]}

        # Old results are scored anew like any others.
        first, second, *_ = study.points(order="best")
        assert study.do("withdraw", ids=[first["id"]])["study"]["best"]["id"] == second["id"]
        worst = max(point["value"] for point in study.points(status="done") if point["feasible"])
        assert study.update(direction="maximize", target=None)["best"]["value"] == worst
        check_books(database, name)


def test_a_migration_that_is_killed_leaves_the_old_database(database, tmp_path):
    def contents():
        with closing(Database(database)) as opened, opened.read() as connection:
            inspector = inspect(connection)
            return {
                table: (
                    sorted(index["name"] for index in inspector.get_indexes(table)),
                    sorted(map(repr, connection.exec_driver_sql(f"SELECT * FROM {table}").mappings())),
                )
                for table in inspector.get_table_names()
            }

    def migrate(hook):
        words, log = ["migrate", "--database", database], tmp_path / "log"
        return ForkedCartopt(words, tmp_path, log, log, clean_environment(), hook).wait(120)

    restore(RELEASES[0], database)
    old = contents()
    assert migrate(partial(die_at, "commit", 1)) == -signal.SIGKILL
    for kills in itertools.count():
        assert contents() == old
        if migrate(partial(die_at, "before_cursor_execute", 12 * (kills + 1))) != -signal.SIGKILL:
            break
    new = contents()
    assert kills >= 3 and len(new["evaluations"][1]) == len(old["points"][1])


@with_streams
def test_streams_and_an_undelivered_result(release, database, start_server, tmp_path):
    server, expected = serve(release, database, start_server)
    for name, then in expected["streams"].items():
        study = Routes(server.http, name)
        assert_holds(read_all(study), then)
        study.do("resume", target=then["study"]["best"]["value"] / 10, max_evaluations=3000)
        points = study.points(status="leased")
        while points:
            study.do("tell", results=[design(point) for point in points])
            points = study.ask(8)
        assert study.get()["stop_reason"] == "target"

    project = Project(tmp_path, "undelivered")
    project.write()
    write_files(tmp_path, expected["worker_files"])
    assert "Delivering 1 result" in project.worker(server, CARTOPT_TOKEN=expected["token"]).ends().err
    best = Routes(server.http, "undelivered").get()["best"]
    assert (best["value"], best["outputs"]) == (0.75, expected.get("undelivered_outputs", {}))
    assert not project.calls() and not project.spooled()


@with_goals
def test_studies_with_outputs_and_changes(release, database, start_server):
    server, expected = serve(release, database, start_server)
    for goal, then in expected["goals"].items():
        study = Routes(server.http, goal)
        assert_holds(goals.read_all(study), then)
        assert study.try_create(**goals.settings(goal)).status_code == 200  # a worker with the first file
        points = study.points(status="leased") + study.ask(6)
        assert "queued" in [point["kind"] for point in points]
        while points:
            assert goals.tell(study, points)["accepted"] == len(points)
            points = study.ask(6)
        assert study.get()["status"] == "finished"
        assert study.update(minimize="mass", scope="local", noise=False)["best"]["outputs"]["mesh"] == "fine"
        check_books(database, goal)
    assert "Traceback" not in server.log()


@with_goals
def test_a_saved_optimizer_with_outputs(release):
    for then in expected_of(release)["optimizers_with_goals"].values():
        optimizer = Optimizer.from_state(then["state"])
        assert_holds(goals.shown_by(optimizer), then["shown"])
        while not optimizer.stop_reason:
            goals.step(optimizer)
        assert optimizer.evaluations > then["shown"]["evaluations"] + len(then["shown"]["batch"])


@with_goals
def test_study_files(release, tmp_path):
    then = expected_of(release)["study_files"]
    write_files(tmp_path, then["files"])
    now = read_study_files(tmp_path)
    assert_holds(now, then["read"])
    assert [Config.from_dict(study["fields"]) for study in now.values()]


@with_streams
def test_a_saved_streaming_optimizer(release):
    for then in expected_of(release)["streaming_optimizers"]:
        optimizer, points = Optimizer.from_state(then["state"]), then["out"]
        assert optimizer.best_value == then["best_value"]
        while optimizer.best_value < then["best_value"] / 10:
            assert len(points)
            optimizer.observe(points, [-kink(x) for x in points])
            points = optimizer.draw(8)


def test_a_saved_optimizer(release):
    for then in expected_of(release)["optimizers"]:
        optimizer = Optimizer.from_state(then["state"])
        assert (optimizer.ask().tolist(), optimizer.best_value) == (then["batch"], then["best_value"])
        while optimizer.best_value > then["best_value"] / 10:
            assert not optimizer.stop_reason
            optimizer.tell([kink(x) for x in optimizer.ask()])


def test_a_stored_study_is_not_validated_again(tmp_path, start_server):
    """As if an earlier release had allowed a name that is now refused."""
    path = str(tmp_path / "db")
    token = restore(RELEASES[0], path)["token"]
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE studies SET settings = replace(settings, '\"gain\"', '\"status\"')")
    study = Routes(start_server(path).http, "cartopt")
    study.http.headers["Authorization"] = f"Bearer {token}"
    assert "status" in refusal(study.try_create(name="new", parameters=study.get()["config"]["parameters"]))
    study.do("withdraw", ids=[study.get()["best"]["id"]])
    assert "status" in study.tell(study.ask())["study"]["best"]["params"]
    assert study.update(max_evaluations=500, lease_seconds=60)["config"]["max_evaluations"] == 500
