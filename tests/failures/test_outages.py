"""A database that is full, away, or damaged."""

import os
import shutil
import subprocess
from contextlib import closing, suppress

import psutil
import psycopg
import pytest
from sqlalchemy import text

from app.db.database import Database, DatabaseError, Unavailable
from app.db.migrate import open_database
from tests.failures.clients import STUDIES, check_books, get, points_of, post, result_for
from tests.processes import wait_until


class SmallDisk:
    """A tmpfs that can be filled. Who may not mount one gets a limit on the size of files instead."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        command = ["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder]
        self.is_real = os.geteuid() == 0 and not subprocess.run(command, capture_output=True).returncode

    def __enter__(self):
        if not self.is_real and not shutil.which("prlimit"):
            pytest.skip("this system can neither mount a small disk nor limit a process's files")
        return self

    def __exit__(self, *_):
        if self.is_real:
            subprocess.run(["umount", "--lazy", self.folder], check=True)

    def fill(self, writer):
        if self.is_real:
            (self.folder / "ballast").write_bytes(bytes(shutil.disk_usage(self.folder).free))
        else:
            self._limit(writer, 100_000)

    def free(self, writer):
        if self.is_real:
            (self.folder / "ballast").unlink()
        else:
            self._limit(writer, "unlimited")

    def _limit(self, writer, size):
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(writer.pid)
            for process in (parent, *parent.children()):
                command = ["prlimit", f"--pid={process.pid}", f"--fsize={size}:"]
                subprocess.run(command, user=parent.uids().real, capture_output=True)


def tell_until_refused(server, points):
    """The points that were acknowledged. Each result has a long text, so that it needs room."""
    for index, point in enumerate(points):
        result = result_for(point) | {"error": os.urandom(900).hex()}
        answer = server.http.post(f"{STUDIES}/full/tell", json=result)
        if answer.status_code != 200:
            assert_unavailable(answer)
            return points[:index]
    raise AssertionError("the disk never filled")


def assert_unavailable(answer):
    assert answer.status_code == 503, answer.text
    assert int(answer.headers["Retry-After"]) > 0
    assert answer.json()["detail"].startswith("The database cannot be used")


def assert_recovers(server, points, acknowledged):
    stored = [point["id"] for point in points_of(server, "full") if point["value"] is not None]
    assert stored == [point["id"] for point in acknowledged]
    receipt = post(server, "full/tell", results=list(map(result_for, points)))
    assert (receipt["duplicates"], receipt["study"]["iteration"]) == (len(acknowledged), 1)
    check_books(server.database, "full")
    assert "Traceback" not in server.log()


def cut_connections(connection, name):
    others = "pg_stat_activity WHERE datname = %s AND pid <> pg_backend_pid()"
    cut = f"SELECT pg_terminate_backend(pid) FROM {others}"
    assert connection.execute(cut, [name]).fetchall()
    wait_until(lambda: not connection.execute(cut, [name]).fetchall())


def start_study(server):
    post(server, "", name="full", x0=[1, 1], batch_size=100)
    first, *points = post(server, "full/ask")["points"]
    post(server, "full/tell", **result_for(first))
    return first, points


def test_a_full_disk_refuses_results_until_there_is_room_on_sqlite(start_server, tmp_path):
    with SmallDisk(tmp_path / "disk") as disk:
        server = start_server(disk.folder / "cartopt.db")
        first, points = start_study(server)
        disk.fill(server.process)
        acknowledged = [first, *tell_until_refused(server, points)]
        assert get(server, "full")["evaluations"] == len(acknowledged)
        disk.free(server.process)
        assert_recovers(server, [first, *points], acknowledged)


def test_postgresql_may_fill_up_drop_connections_and_crash(start_server, own_postgres):
    with SmallDisk(own_postgres.folder / "disk") as disk:
        shutil.chown(disk.folder, (own_postgres.folder / "data").owner())
        with psycopg.connect(own_postgres.url, autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{disk.folder}'")
            connection.execute("CREATE DATABASE small TABLESPACE small")
        server = start_server(own_postgres.url.removesuffix("postgres") + "small")
        first, points = start_study(server)
        disk.fill(own_postgres.process)
        acknowledged = [first, *tell_until_refused(server, points)]
        disk.free(own_postgres.process)

        own_postgres.crash()
        for path in ("/health", f"{STUDIES}/full"):
            assert_unavailable(server.http.get(path))
        assert_unavailable(server.http.post(f"{STUDIES}/full/tell", json=result_for(points[-1])))
        own_postgres.start()
        assert_recovers(server, [first, *points], acknowledged)

        # Connections that a firewall or an administrator has cut are replaced without an error.
        with psycopg.connect(own_postgres.url, autocommit=True) as connection:
            cut_connections(connection, "small")
        assert post(server, "full/ask", count=1)["status"] == "ready"


def test_an_outage_that_only_another_replica_saw_spares_leases_too(postgres_database):
    with closing(open_database(postgres_database)) as database:
        before = database.back_since
        with psycopg.connect(postgres_database, autocommit=True) as connection:
            cut_connections(connection, database.url.database)
        with database.write():
            pass
        assert database.back_since > before


def test_a_permanent_error_is_not_answered_as_an_outage(start_server, database):
    server = start_server(database)
    post(server, "", name="s", x0=[1, 1])
    with closing(Database(database)) as opened, opened.write() as connection:
        connection.execute(text("DROP TABLE leases"))
        connection.execute(text("UPDATE cartopt_version SET version_num = '9999'"))
    answer = server.http.post(f"{STUDIES}/s/ask", json={})
    assert answer.status_code == 500 and "Retry-After" not in answer.headers
    assert "leases" in answer.json()["detail"] and "Traceback" not in server.log()
    assert server.http.get("/health").status_code == 503


def test_a_file_that_is_no_database_is_not_an_outage(tmp_path):
    (tmp_path / "notes.db").write_text("Some notes.\n" * 100)
    with pytest.raises(DatabaseError, match="not a database") as refusal:
        open_database(str(tmp_path / "notes.db"))
    assert not isinstance(refusal.value, Unavailable)
