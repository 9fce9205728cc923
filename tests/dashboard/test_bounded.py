"""No page works harder for a larger study. Work is counted, not timed."""

import time
from contextlib import closing

from sqlalchemy import text

from app.dashboard import study_page, table
from app.dashboard.plots import partition, results, timeline
from app.db.migrate import open_database
from app.studies import history, lifecycle
from app.studies.ask import Ask, ask
from app.studies.reading import read_study
from app.studies.study import load
from app.studies.tell import Told, tell
from tests.counting import analyze, counting, cycle
from tests.long_history import add_results


def lengthen(database, study, count):
    """Results, imports, failures, improvements, leases and iterations, as if the study had gone on."""
    first = study.evaluations + 1
    statements = [
        f"""INSERT INTO iterations (study_id, iteration, evaluations, best_id)
            SELECT study_id, iteration, number, id FROM evaluations
            WHERE study_id = {study.id} AND number % 4 = 0 AND iteration > {study.iteration}""",
        f"""UPDATE studies SET evaluations = {count}, handed_out = {count} + leased, failures = {count // 5},
            iteration = {count // 4} WHERE id = {study.id}""",
    ]
    with database.write() as connection:
        add_results(connection, study, first, count, imported=True, iteration="i / 4")
        add_results(connection, study, first, count, iteration="i / 4", failed="i % 5 = 0")
        for statement in statements:
            connection.execute(text(statement))
        return load(connection, study.name)


def read_everything(database, plans):
    with database.write() as connection:  # PostgreSQL's counts hold still only within a transaction
        if not database.is_sqlite:
            connection.connection.driver_connection.prepare_threshold = 0
            connection.execute(text(f"SET plan_cache_mode = force_{plans}_plan"))
        study, now = load(connection, "study"), time.time()
        history.newest_studies(connection, None, 50)
        study_page.context(connection, study, now)
        for order in ("oldest", "newest", "best", "worst"):
            table.page(connection, study, order, table.page(connection, study, order, 0, 12)["next"], 12)
        results.outputs(connection, study)
        results.progress(connection, study)
        results.parameters(connection, study)
        partition.measures(connection, study)
        timeline.lanes(connection, study, now)
        for iteration in (2, None):
            partition.view(connection, study, iteration, 0, 1)


def test_a_long_history_and_a_busy_neighbour_make_no_more_work(database):
    def measure(plans):
        with counting(opened) as work:
            read_everything(opened, plans)
        return work

    with closing(open_database(database)) as opened:
        for name in ("study", "neighbour"):
            lifecycle.create(opened, name, {"x0": [1.0] * 3, "seed": 1, "batch_size": 8})
        for _ in range(3):
            cycle(opened)
        ask(opened, "study", Ask(2))
        study = read_study(opened, "study")
        neighbour = tell(
            opened, "neighbour", [Told(ask(opened, "neighbour", Ask(1)).points[0].point.id, 1)]
        ).study
        if not opened.is_sqlite:
            analyze(opened)  # as autovacuum does while the tables are tiny
        study = lengthen(opened, study, 2000)
        small = measure("custom")
        assert small.total() > 1000
        lengthen(opened, study, 8000)
        lengthen(opened, neighbour, 4000)
        for statistics in ["none"] if opened.is_sqlite else ["stale", "fresh"]:
            for plans in ["custom"] if opened.is_sqlite else ["custom", "generic"]:
                large = measure(plans)
                worst = [(count, statement[-200:]) for statement, count in (large - small).most_common(3)]
                assert large.total() < 1.5 * small.total(), f"{statistics}, {plans}: {worst}"
            analyze(opened)
