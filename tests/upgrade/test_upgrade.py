"""What each release stored opens whole, and its searches go on to the minimum."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

from cartopt_core import Optimizer
from tests.service.routes import Routes, kink
from tests.upgrade.record import read_all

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


def test_there_is_a_release_to_open():
    assert RELEASES


def test_a_database(release, database, start_server):
    kind = "postgresql" if "://" in database else "sqlite"
    if kind == "sqlite":
        Path(database).write_bytes(stored(release, "cartopt.sqlite"))
    else:
        with psycopg.connect(database) as connection:
            connection.execute(stored(release, "postgresql.sql"))
    with closing(sqlite3.connect(database) if kind == "sqlite" else psycopg.connect(database)) as connection:
        connection.execute(FOREVER)
        connection.commit()
    expected = json.loads(stored(release, "expected.json"))[kind]

    http = start_server(database).http
    assert http.get("/v1/studies").status_code == 401
    http.headers["Authorization"] = f"Bearer {expected['token']}"
    for name, then in expected["studies"].items():
        study = Routes(http, name)
        now = read_all(study)
        assert_holds(now, then)
        assert [(p["x"], p["value"]) for p in now["points"]] == [(p["x"], p["value"]) for p in then["points"]]
        assert http.get(f"/studies/{name}").status_code == 200

        study.tell(study.points(status="leased"))
        study.do("resume", target=then["study"]["best"]["value"] / 10, max_evaluations=3000)
        assert study.finish()["stop_reason"] == "target"


def test_a_saved_optimizer(release):
    for then in json.loads(stored(release, "expected.json"))["optimizers"]:
        optimizer = Optimizer.from_state(then["state"])
        assert (optimizer.ask().tolist(), optimizer.best_value) == (then["batch"], then["best_value"])
        while optimizer.best_value > then["best_value"] / 10:
            assert not optimizer.stop_reason
            optimizer.tell([kink(x) for x in optimizer.ask()])
