"""A long history must cost nothing. Work is counted, not timed."""

import tracemalloc
from contextlib import closing

import pytest
from sqlalchemy import text

from app.api import answers
from app.csv import exporting
from app.db.migrate import open_database
from app.studies import lifecycle, reading
from app.studies.ask import Ask, ask
from tests.counting import analyze, counting, cycle
from tests.long_history import add_results

HISTORY = 5000


def add_history(database, study):
    """Finished points with their leases and iterations, all with lower ids than the next batch's."""
    numbers = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {HISTORY})"
    iterations = f"""INSERT INTO iterations (study_id, iteration, evaluations)
        {numbers} SELECT {study.id}, -i, 0 FROM n"""
    with database.write() as connection:
        add_results(connection, study, 1, HISTORY)
        connection.execute(text(iterations))


@pytest.mark.parametrize("mode", ["batch", "stream"])
def test_a_long_history_makes_no_request_work_harder(database, mode, monkeypatch):
    monkeypatch.setattr("app.studies.turn.FEW_POINTS", 100)

    def measure():
        # Often enough for PostgreSQL to have prepared each statement, and to have settled on a plan.
        for _ in range(6):
            study = cycle(opened)
        last = reading.list_points(opened, study, 0, 1, "open").rows[0].id
        with counting(opened) as work:
            cycle(opened)
            for status in (None, "done"):
                assert reading.list_points(opened, study, last, 5, status).rows
            assert reading.list_points(opened, study, study.best_id, 5, order="best").rows
            assert reading.list_points(opened, neighbour, 0, 100).rows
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
        assert old.total() < 1.3 * young.total() + 200, [
            (n, sql[-200:]) for sql, n in (old - young).most_common(3)
        ]


def test_listing_a_point_reads_no_other_points_lease(database):
    def measure():
        with counting(opened) as work:
            assert len(reading.list_points(opened, study, 0, 20).rows) == 20
        return work.total()

    with closing(open_database(database)) as opened:
        lifecycle.create(opened, "study", {"x0": [1.0] * 3, "seed": 1})
        for _ in range(3):
            study = cycle(opened)
        analyze(opened)  # while no lease runs
        measure()
        idle = measure()
        assert len(ask(opened, "study", Ask()).points) == 20
        assert measure() < 1.3 * idle


def test_an_export_holds_one_page_and_no_lock(database):
    with closing(open_database(database)) as opened:
        lifecycle.create(opened, "study", {"x0": [1.0] * 3, "seed": 1})
        study = cycle(opened)
        add_history(opened, study)
        pages = reading.all_points(opened, study)
        listed = (answers.of_page(study, page) for page in pages)
        chunks, lines = exporting.lines(study.settings, listed), 0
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
