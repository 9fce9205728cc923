"""kill -9 of the server and of real workers, and crashes of PostgreSQL. The benchmark makes many more."""

from tests.failures.ordeal import ordeal

# Short leases, so that the test never waits long for the points of a dead worker.
LEASES = {"lease_seconds": 5, "max_attempts": 100}


def check(counts):
    assert (counts["server kills"], counts["worker kills"]) == (2, 1)
    assert counts["acknowledged"] > 0.8 * counts["results"] > 50
    assert (counts["changes"], counts["lost"], counts["different"], counts["torn"]) == (3, 0, 0, 0)


def test_nothing_is_lost_on_sqlite(tmp_path):
    check(ordeal(tmp_path, str(tmp_path / "cartopt.db"), 3, **LEASES))


def test_nothing_is_lost_on_postgresql(tmp_path, own_postgres):
    counts = ordeal(tmp_path, own_postgres.url, 3, own_postgres, **LEASES)
    check(counts)
    assert counts["PostgreSQL crashes"] == 1
