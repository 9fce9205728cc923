"""A long history must cost nothing. Work is counted, not timed."""

import time
import tracemalloc
from collections import Counter
from contextlib import ExitStack, closing, contextmanager

import pytest
from sqlalchemy import Engine, event, text

from app.api import answers, csv_export
from app.db.migrate import open_database
from app.db.tables import unpack
from app.studies import leases, lifecycle, reading
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from tests.failures.clients import objective

HISTORY = 5000

ROWS_READ = """
    SELECT sum(pg_stat_get_xact_tuples_returned(oid))::bigint FROM pg_class
    WHERE relnamespace = 'public'::regnamespace AND relname !~ 'studies|tokens|snapshots'
"""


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


def add_history(database, study):
    """Finished points with their leases and iterations, all with lower ids than the next batch's."""
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {HISTORY})"
    blob = "CAST(i AS BLOB)" if database.is_sqlite else "int4send(i)"
    statements = [
        f"""INSERT INTO points (study_id, iteration, kind, status, x, digest, result, fresh, evaluation,
                improved, attempts, expiries, created_at, started_at, finished_at)
            {numbers} SELECT study_id, 0, kind, 'done', x, {blob}, result, false, i, false, 1, 0, 1, 1, 1
            FROM n, points WHERE id = {study.best_id}""",
        f"""INSERT INTO leases (study_id, point_id, seconds, started_at, expires_at, ended_at, outcome)
            SELECT study_id, id, 1, 1, 1, 1, 'done' FROM points WHERE study_id = {study.id} AND created_at = 1
        """,
        f"""INSERT INTO iterations (study_id, iteration, evaluations)
            {numbers} SELECT {study.id}, -i, 0 FROM n""",
    ]
    with database.write() as connection:
        for statement in statements:
            connection.execute(text(statement))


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


@pytest.mark.parametrize("mode", ["batch", "stream"])
def test_a_long_history_makes_no_request_work_harder(database, mode, monkeypatch):
    monkeypatch.setattr("app.studies.turn.FEW_POINTS", 100)

    def measure():
        # Often enough for PostgreSQL to have prepared each statement, and to have settled on a plan.
        for _ in range(6):
            study = cycle(opened)
        last = reading.list_points(opened, study, 0, 1, "open")[0].id
        with sqlite_work() if opened.is_sqlite else postgresql_work() as work:
            cycle(opened)
            for status in (None, "done"):
                assert reading.list_points(opened, study, last, 5, status)
            assert reading.list_points(opened, neighbour, 0, 100)
        return study, work

    with closing(open_database(database)) as opened:
        lifecycle.create(opened, "study", {"x0": [1.0] * 3, "seed": 1, "mode": mode, "batch_size": 8})
        neighbour, _ = lifecycle.create(opened, "neighbour", {"x0": [1.0]})
        cycle(opened)
        if not opened.is_sqlite:
            analyze(opened)  # as autovacuum does while the tables are tiny
        study, young = measure()
        assert young.total() > 100 and min(young.values()) >= 0
        add_history(opened, study)
        while cycle(opened).iteration < 16:  # The study has doubled, so the statistics are renewed.
            pass
        _, old = measure()
        assert old.total() < 1.3 * young.total() + 200, str(old.most_common(3))


def test_an_export_holds_one_page_and_no_lock(database):
    with closing(open_database(database)) as opened:
        lifecycle.create(opened, "study", {"x0": [1.0] * 3, "seed": 1})
        study = cycle(opened)
        add_history(opened, study)
        pages = reading.all_points(opened, study)
        listed = ([answers.of_listed_point(study.settings, row) for row in page] for page in pages)
        chunks, lines = csv_export.lines(study.settings, listed), 0
        tracemalloc.start()
        try:
            for _ in range(3):
                lines += next(chunks).count("\n")
            held = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert 1000 <= lines <= 3001
        assert held < 6e6
        assert cycle(opened).iteration == study.iteration + 1  # while the download stalls
        assert lines + sum(chunk.count("\n") for chunk in chunks) > HISTORY
