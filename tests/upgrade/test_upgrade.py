"""What each release stored opens whole, and its searches go on to the minimum."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from cartopt_core import Optimizer
from tests.client.project import Project
from tests.service.routes import Routes, kink
from tests.upgrade.record import design, read_all

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json.gz"))
FOREVER = "UPDATE leases SET expires_at = 1e11 WHERE ended_at IS NULL"  # whenever this test is run


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def stored(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes())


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


def expected_of(release):
    return json.loads(stored(release, "expected.json"))


# The first recording holds only studies and optimizers in batch mode.
with_streams = pytest.mark.parametrize(
    "release", [r for r in RELEASES if "streaming_optimizers" in expected_of(r)], ids=lambda r: r.name
)


def test_there_are_releases_to_open():
    assert len(RELEASES) >= 2


def serve(release, database, start_server):
    """A server on the release's database, and what that release answered."""
    kind = "postgresql" if "://" in database else "sqlite"
    if kind == "sqlite":
        Path(database).write_bytes(stored(release, "cartopt.sqlite"))
    else:
        with psycopg.connect(database) as connection:
            connection.execute(stored(release, "postgresql.sql"))
    with closing(sqlite3.connect(database) if kind == "sqlite" else psycopg.connect(database)) as connection:
        connection.execute(FOREVER)
        connection.commit()
    expected = expected_of(release)[kind]
    server = start_server(database)
    assert server.http.get("/v1/studies").status_code == 401
    server.http.headers["Authorization"] = f"Bearer {expected['token']}"
    return server, expected


def test_a_database(release, database, start_server):
    server, expected = serve(release, database, start_server)
    http = server.http
    for name, then in expected["studies"].items():
        study = Routes(http, name)
        now = read_all(study)
        assert_holds(now, then)
        assert [(p["x"], p["value"]) for p in now["points"]] == [(p["x"], p["value"]) for p in then["points"]]
        assert http.get(f"/studies/{name}").status_code == 200

        study.tell(study.points(status="leased"))
        study.do("resume", target=then["study"]["best"]["value"] / 10, max_evaluations=3000)
        assert study.finish()["stop_reason"] == "target"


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
    for name, text in expected["worker_files"].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert "Delivering 1 result" in project.worker(server, CARTOPT_TOKEN=expected["token"]).ends().err
    assert Routes(server.http, "undelivered").get()["best"]["value"] == 0.75
    assert not project.calls() and not project.spooled()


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
