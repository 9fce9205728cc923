"""Opening a database: migration, a newer release's schema, and the journal."""

import threading
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import inspect, text

from app.db.database import Database, DatabaseError
from app.db.location import is_on_network
from app.db.lock_file import LockFile
from app.db.migrate import REVISIONS, VERSION_TABLE, open_database
from app.db.tables import metadata
from app.studies import lifecycle, reading
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from tests.failures.clients import together
from tests.processes import cartopt


def test_many_may_migrate_an_empty_database_at_once(database):
    start = threading.Barrier(8)

    def migrate(_):
        start.wait()
        with closing(open_database(database)) as opened, opened.read() as connection:
            return connection.scalars(text(f"SELECT * FROM {VERSION_TABLE}")).all()

    assert together(migrate, 8) == [REVISIONS[-1:]] * 8


def test_the_migrations_give_the_tables(database):
    def details(connection):
        """What Alembic's comparison leaves out."""
        inspector, found = inspect(connection), set()
        for table in metadata.tables:
            found |= {(check["name"], check["sqltext"]) for check in inspector.get_check_constraints(table)}
            for index in inspector.get_indexes(table):
                options = index.get("dialect_options", {})
                found.add((index["name"], *(str(options[key]) for key in options if key.endswith("where"))))
        if connection.dialect.name == "sqlite":
            counting = "SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'"
            found |= set(connection.scalars(text(counting)))
        return found

    with closing(open_database(database)) as opened, opened.write() as connection:
        options = {"version_table": VERSION_TABLE, "compare_server_default": True}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []
        migrated = details(connection)
        metadata.drop_all(connection)
        metadata.create_all(connection)
        assert migrated == details(connection)


def test_a_newer_releases_database_is_refused(database):
    with closing(open_database(database)) as running:
        with running.write() as connection:
            connection.execute(text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
        with pytest.raises(DatabaseError, match="newer release"):
            reading.check_database(running)  # what /health does
    done = cartopt("serve", "--database", database, "--port", 0)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "newer release" in line and "Upgrade" in line


def test_one_process_at_a_time_writes_to_sqlite(tmp_path, monkeypatch):
    monkeypatch.setattr("app.db.database.BUSY_SECONDS", 0.05)
    path = str(tmp_path / "cartopt.db")
    with closing(open_database(path)) as database, closing(LockFile(f"{path}.lock")) as another:
        with another.held(0), pytest.raises(DatabaseError, match="it is busy"):
            lifecycle.create(database, "study", {"x0": [1, 1]})
        assert reading.list_studies(database, 0, 1) == []
        with database.write(), pytest.raises(TimeoutError), another.held(0):
            pass


def test_commits_are_synced_even_if_postgresql_is_set_not_to(postgres_database):
    with closing(Database(postgres_database)) as database, database.write() as connection:
        connection.execute(text(f"ALTER DATABASE {database.url.database} SET synchronous_commit = off"))
    with closing(Database(postgres_database)) as database, database.write() as connection:
        assert connection.scalar(text("SHOW synchronous_commit")) == "on"


@pytest.mark.parametrize(
    ("file_system", "journal"), [("ext4", "wal"), ("nfs4", "delete"), ("lustre", "delete")]
)
def test_the_journal_suits_the_file_system_and_is_synced(tmp_path, monkeypatch, file_system, journal):
    path = tmp_path / "cartopt.db"
    open_database(str(path)).close()  # a file that was made on a local disk, and then moved
    mounts = {"/": "ext4", str(tmp_path.resolve()): file_system, f"{tmp_path.resolve()}-2": "nfs"}
    partitions = [
        SimpleNamespace(mountpoint=folder, fstype=kind, opts="rw") for folder, kind in mounts.items()
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: partitions)

    with closing(open_database(str(path))) as database:
        lifecycle.create(database, "study", {"x0": [1, 1]})
        [(point, _)] = ask(database, "study", Ask(1)).points
        assert tell(database, "study", [Told(point.id, 1.5)]).study.best.value == 1.5
        with database.read() as connection:
            assert connection.scalar(text("PRAGMA journal_mode")) == journal
        with database.write() as connection:
            assert connection.scalar(text("PRAGMA synchronous")) >= 2  # FULL
        assert (tmp_path / "cartopt.db-shm").exists() == (journal == "wal")


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"C:\work\cartopt.db", False),
        (r"\\?\C:\work\cartopt.db", False),
        (r"z:\work\cartopt.db", True),
        (r"\\?\Z:\work\cartopt.db", True),
        (r"\\server\share\cartopt.db", True),
        (r"\\?\UNC\server\share\cartopt.db", True),
    ],
)
def test_a_windows_network_drive_is_recognised(monkeypatch, path, expected):
    drives = {"C:\\": "rw,fixed", "Z:\\": "rw,remote"}
    partitions = [SimpleNamespace(mountpoint=root, fstype="NTFS", opts=opts) for root, opts in drives.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: partitions)
    assert is_on_network(PureWindowsPath(path)) == expected
