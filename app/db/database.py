"""Connections and transactions, on SQLite and on PostgreSQL."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc
from sqlalchemy.pool import ConnectionPoolEntry

from app.db.errors import DRIVER_ERRORS, OUR_MISTAKES, DatabaseError, Unavailable, sqlstate, translate
from app.db.location import is_on_network, parse_location, without_secrets
from app.db.lock_file import LockFile

__all__ = ["Database", "DatabaseError", "Unavailable", "parse_location"]

BUSY_SECONDS = 30  # how long a request waits for a connection or a lock before it is refused
CONNECTIONS = 5  # to PostgreSQL for reading, and as many for writing
READ_ONLY = "25006"  # PostgreSQL's SQLSTATE for a write on a read-only connection


class Database:
    """A file's path or a URL, ready for transactions. A request holds one connection at a time."""

    def __init__(self, location: str) -> None:
        self.url = parse_location(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._back_since: float | None = None
        self._lock: LockFile | None = None
        self._generation = 0  # connections of an earlier one are replaced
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
                event.listen(engine, "checkout", self._check_generation)

    def __str__(self) -> str:
        return without_secrets(self.url)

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

    def check_writable(self) -> None:
        """Raises Unavailable if PostgreSQL takes no writes, as a standby does. It waits for no writer."""
        if self.is_sqlite:
            return
        for _ in range(2):  # a new connection may reach a new primary
            with self.read() as connection:
                if connection.exec_driver_sql("SHOW transaction_read_only").scalar() == "off":
                    return
            self._generation += 1
        self._back_since = None
        raise Unavailable("The database cannot be used: it is read-only")

    def refresh_statistics(self) -> None:
        """PostgreSQL does this itself only when a whole table has grown by a tenth. SQLite needs none."""
        if not self.is_sqlite:
            with suppress(DatabaseError), self.read() as connection:
                connection.exec_driver_sql(
                    "ANALYZE (SKIP_LOCKED) points, evaluations, outputs, scores, leases, iterations"
                )

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()
        if self._lock:
            self._lock.close()

    def _check_generation(self, _: object, entry: ConnectionPoolEntry, __: object) -> None:
        if entry.info.setdefault("generation", self._generation) != self._generation:
            raise exc.DisconnectionError  # the pool then connects anew

    def _one_writer(self) -> AbstractContextManager[None]:
        return self._lock.held(BUSY_SECONDS) if self._lock else nullcontext()

    @contextmanager
    def _outages(self) -> Iterator[None]:
        try:
            yield
            self._back_since = self.back_since
        except OUR_MISTAKES:
            raise
        except DRIVER_ERRORS as error:
            self._back_since = None
            if sqlstate(getattr(error, "orig", error)) == READ_ONLY:
                self._generation += 1  # after a failover, readers too are connected to the wrong server
            raise translate(error) from error

    def _choose_journal(self) -> None:
        """The write-ahead log needs shared memory, which a network file system does not give."""
        journal = "TRUNCATE" if is_on_network(Path(str(self))) else "WAL"
        with self._outages(), self._writer.connect() as connection, self._one_writer():
            chosen = connection.exec_driver_sql(f"PRAGMA journal_mode = {journal}").scalar()
        self.reads_never_wait = chosen == "wal"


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
    defaults = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 1000 * BUSY_SECONDS}
    arguments: dict[str, object] = {name: value for name, value in defaults.items() if name not in url.query}
    arguments["client_encoding"] = "utf8"
    if "target_session_attrs" not in url.query and _has_several_hosts(url):
        arguments["target_session_attrs"] = "read-write"
    try:
        from app.db.encodings import allow_any_text

        engine = _engine(url, settings, pool_pre_ping=True, isolation_level=isolation, connect_args=arguments)
    except ImportError:
        raise DatabaseError('PostgreSQL needs its driver: pip install "psycopg[binary]"') from None
    except exc.ArgumentError:
        raise DatabaseError("The database URL is malformed: give each host one port, as a number") from None
    event.listen(engine, "connect", lambda connection, _: allow_any_text(connection))
    return engine


def _has_several_hosts(url: URL) -> bool:
    return any("," in ",".join(url.normalized_query.get(name, ())) for name in ("host", "hostaddr"))
