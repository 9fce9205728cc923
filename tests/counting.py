"""Counting the work that a database does, and a round of requests to count it on."""

import time
from collections import Counter
from contextlib import ExitStack, contextmanager

from sqlalchemy import Engine, event, text

from app.db.tables import unpack
from app.studies import leases, reading
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from tests.failures.clients import objective

ROWS_READ = """
    SELECT sum(pg_stat_get_xact_tuples_returned(oid))::bigint FROM pg_class
    WHERE relnamespace = 'public'::regnamespace AND relname !~ 'studies|tokens|snapshots'
"""


def counting(database):
    return sqlite_work() if database.is_sqlite else postgresql_work()


@contextmanager
def sqlite_work():
    """The virtual machine's steps, by the start of the statement."""
    work, drivers, running = Counter(), set(), [None]

    def watch(connection):
        drivers.add(driver := connection.connection.dbapi_connection)
        driver.set_trace_callback(lambda statement: running.__setitem__(0, statement[:60]))
        driver.set_progress_handler(lambda: work.update(running), 1)

    with listening(engine_connect=watch):
        yield work
    for driver in drivers:
        driver.set_progress_handler(None, 1)


@contextmanager
def postgresql_work():
    """The rows that scans return, by statement."""
    work = Counter()

    def before(connection, cursor, statement, *_):
        if cursor.connection.autocommit:  # The counts hold still only inside a transaction.
            cursor.connection.execute("BEGIN")
        work[statement] -= cursor.connection.execute(ROWS_READ).fetchone()[0]

    def after(connection, cursor, statement, *_):
        work[statement] += cursor.connection.execute(ROWS_READ).fetchone()[0]
        if cursor.connection.autocommit:
            cursor.connection.execute("COMMIT")

    with listening(before_cursor_execute=before, after_cursor_execute=after):
        yield work


@contextmanager
def listening(**handlers):
    with ExitStack() as stack:
        for name, handler in handlers.items():
            event.listen(Engine, name, handler)
            stack.callback(event.remove, Engine, name, handler)
        yield


def told(point):
    return Told(point.id, objective(unpack(point.x).tolist()))


def cycle(database):
    """Everything that workers do, through one turn."""
    first = ask(database, "study", Ask(3, "a", request_id=str(time.time())))
    ids = [point.id for point, _ in first.points]
    leases.heartbeat(database, "study", ids, "a")
    leases.release(database, "study", ids[:1], "a")
    tell(database, "study", [Told(ids[1], None, error="again")])
    study = tell(database, "study", [told(first.points[2].point)]).study
    while study.iteration == first.study.iteration:
        given = ask(database, "study", Ask(study.open + 2, "b", request_id=str(time.time()))).points
        reading.list_points(database, reading.read_study(database, "study"), 0, 100, "leased")
        study = tell(database, "study", [told(point) for point, _ in given]).study
    return study


def analyze(database):
    with database.write() as connection:
        connection.execute(text("ANALYZE"))
