"""Connections and transactions, on SQLite and on PostgreSQL."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from app.db.lock_file import LockFile

BUSY_SECONDS = 30  # how long a request waits for a connection or a lock before it is refused
CONNECTIONS = 5  # to PostgreSQL for reading, and as many for writing
NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "afs", "9p", "fuse.")

# No retry mends these. The driver's own come from prepared statements.
_OUR_MISTAKES = (
    *(exc.IntegrityError, exc.ProgrammingError, exc.DataError),
    *(sqlite3.IntegrityError, sqlite3.ProgrammingError, sqlite3.DataError),
)


class DatabaseError(Exception):
    """The database cannot be used, for the reason in the message."""


class Unavailable(DatabaseError):
    """The database is away, busy or full. The same request may work later."""


class Database:
    """A file's path or a URL, ready for transactions. A request holds one connection at a time."""

    def __init__(self, location: str) -> None:
        self.url = parse_location(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._back_since: float | None = None
        self._lock: LockFile | None = None
        self.reads_never_wait = False
        if self.is_sqlite:
            # SQLite up to 3.51.2 can corrupt its log when two connections write and checkpoint at once.
            # Threads queue for the one writing connection, and processes for a lock file.
            with self._outages():
                self._lock = LockFile(f"{self}.lock")
            self._reader = _sqlite_engine(self.url, pool_size=CONNECTIONS, max_overflow=-1)
            self._writer = _sqlite_engine(self.url, pool_size=1)
            self._choose_journal()
        else:
            # Two pools, so that writers who wait for a study's lock hold up no reader.
            self._reader = _postgresql_engine(self.url, "AUTOCOMMIT")
            self._writer = _postgresql_engine(self.url, "READ COMMITTED")
            for engine in (self._reader, self._writer):
                # A dead connection may be all that this process ever sees of an outage.
                event.listen(engine, "invalidate", lambda *_: setattr(self, "_back_since", None))

    def __str__(self) -> str:
        """The location, without a password."""
        return str(self.url.database if self.is_sqlite else self.url.difference_update_query(["password"]))

    @property
    def back_since(self) -> float:
        """When the database first answered after this process's start, or after the last outage."""
        return self._back_since or time.time()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self._outages(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends, and undone if it raises."""
        with self._outages(), self._writer.connect() as connection, self._one_writer(), connection.begin():
            if self.is_sqlite:
                connection.connection.cursor().execute("BEGIN IMMEDIATE")
            yield connection

    def refresh_statistics(self) -> None:
        """PostgreSQL does this itself only when a whole table has grown by a tenth. SQLite needs none."""
        if not self.is_sqlite:
            with suppress(Unavailable), self.read() as connection:
                connection.exec_driver_sql("ANALYZE (SKIP_LOCKED) points, leases, iterations")

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()
        if self._lock:
            self._lock.close()

    def _one_writer(self) -> AbstractContextManager[None]:
        return self._lock.held(BUSY_SECONDS) if self._lock else nullcontext()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
            self._back_since = self.back_since
        except _OUR_MISTAKES:
            raise
        except (exc.DBAPIError, exc.TimeoutError, sqlite3.Error, OSError) as error:
            self._back_since = None
            busy = isinstance(error, exc.TimeoutError | TimeoutError)
            cause = "it is busy" if busy else str(getattr(error, "orig", error)).partition("\n")[0]
            raise Unavailable(f"The database cannot be used: {cause}") from error

    def _choose_journal(self) -> None:
        """The write-ahead log needs shared memory, which a network file system does not give."""
        journal = "TRUNCATE" if is_on_network(Path(str(self))) else "WAL"
        with self._outages(), self._writer.connect() as connection, self._one_writer():
            chosen = connection.exec_driver_sql(f"PRAGMA journal_mode = {journal}").scalar()
        self.reads_never_wait = chosen == "wal"


def parse_location(location: str) -> URL:
    if "://" not in location:
        return _sqlite_url(location)
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise DatabaseError("The database URL is malformed: write postgresql://USER@HOST/NAME") from None
    if url.get_backend_name() == "sqlite":
        return _sqlite_url(url.database or "")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    raise DatabaseError(f"{url.drivername} is not supported: give a file's path or a postgresql:// URL")


def is_on_network(path: Path) -> bool:
    mounts = [mount for mount in psutil.disk_partitions(all=True) if path.is_relative_to(mount.mountpoint)]
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.lower().startswith(NETWORK_FILE_SYSTEMS)


def _sqlite_url(location: str) -> URL:
    if location in ("", ":memory:"):
        raise DatabaseError("The database must be a file, so that no result is lost: give a path")
    path = Path(location).expanduser().resolve()
    if path.is_dir():
        raise DatabaseError(f"{path} is a folder: give the database a file name, such as cartopt.db")
    if not path.parent.is_dir():
        raise DatabaseError(f"The database's folder {path.parent} does not exist")
    return URL.create("sqlite", database=str(path))


def _engine(url: URL, on_connect: list[str], **options: Any) -> Engine:
    pool = {"pool_size": CONNECTIONS, "max_overflow": 0, "pool_timeout": BUSY_SECONDS, "pool_use_lifo": True}
    engine = create_engine(url, hide_parameters=True, **pool | options)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        with closing(connection.cursor()) as cursor:
            for statement in on_connect:
                cursor.execute(statement)
        connection.commit()

    return engine


def _sqlite_engine(url: URL, **pool: int) -> Engine:
    pragmas = ["PRAGMA synchronous = FULL", "PRAGMA fullfsync = ON", "PRAGMA foreign_keys = ON"]
    return _engine(url, pragmas, connect_args={"timeout": BUSY_SECONDS, "isolation_level": None}, **pool)


def _postgresql_engine(url: URL, isolation: str) -> Engine:
    settings = [
        "SELECT set_config('synchronous_commit', 'on', false)"
        " WHERE current_setting('synchronous_commit') = 'off'",
        f"SET lock_timeout = '{BUSY_SECONDS}s'",
        # A replica that freezes or drops off the network must not keep a study locked.
        f"SET idle_in_transaction_session_timeout = '{2 * BUSY_SECONDS}s'",
        # Every query has an index. A plan made while a table was tiny would scan it as it grows.
        "SET enable_seqscan = off",
        "SET jit = off",  # which the penalty on the few scans left would set off
    ]
    network = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 1000 * BUSY_SECONDS}
    try:
        return _engine(
            url,
            settings,
            pool_pre_ping=True,
            isolation_level=isolation,
            connect_args={name: value for name, value in network.items() if name not in url.query},
        )
    except ImportError:
        raise DatabaseError('PostgreSQL needs its driver: pip install "psycopg[binary]"') from None
