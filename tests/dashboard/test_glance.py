"""The answers at the top of the page."""

import time
from contextlib import closing
from types import SimpleNamespace

import pytest

from app.dashboard import glance, trend
from app.db.migrate import open_database
from app.studies.study import load
from tests.dashboard.searching import cone

NOW = 100_000.0


def lease(start, end=None, outcome="done"):
    """Seconds ago."""
    return SimpleNamespace(
        evaluation_id=7,
        worker="node3",
        started_at=NOW - start,
        ended_at=end and NOW - end,
        outcome=end and outcome,
    )


def runs_of(leases):
    return [
        SimpleNamespace(status=one.outcome, started_at=one.started_at, finished_at=one.ended_at)
        for one in leases
    ]


@pytest.mark.parametrize(
    ("early", "late", "headline", "detail"),
    [
        (5, 2, "Improving", "Gained 3 in the last 40 evaluations. The best came at evaluation 81"),
        (5, 5, "No gain lately", "No gain in the last 59 evaluations. The best came at evaluation 41"),
        (5, 5 - 2e-6, "Steady to 6 digits", "Gained 2e-6"),
        (1e-9, 1e-10, "Only polishing", "Gained 9e-10"),
    ],
)
def test_progress_is_judged_from_the_latest_iterations(search, sqlite_server, early, late, headline, detail):
    study = search()
    for best in (9, early, early, late):
        first, *others = study.post("ask")["points"]
        worse = [{"id": point["id"], "value": 10 + cone(point["x"])} for point in others]
        study.post("tell", results=[{"id": first["id"], "value": best}, *worse])
    with closing(open_database(sqlite_server.database)) as database, database.read() as connection:
        answer = trend.progress(connection, load(connection, study.name), [], time.time())
    assert answer.headline == headline
    assert answer.detail.startswith(detail)


@pytest.mark.parametrize(
    ("ended", "running", "headline", "detail"),
    [
        ([lease(200, 100)], [lease(400)], "1 point out", "Nothing looks stuck."),
        (
            [lease(200, 100)],
            [lease(900), lease(10)],
            "1 point may be stuck",
            "Point 7 has been with node3 for 15 min; most take 100 s or less. The batch waits for it.",
        ),
        (
            [],
            [lease(7200)],
            "1 point out",
            "The oldest for 2 h. There is no result yet to compare that with.",
        ),
        ([lease(9000, 7200)], [], "Nobody is working", "No point has been out for 2 h."),
        (
            [lease(9, 8, "expired"), lease(7, 6, "failed"), lease(5, 4)],
            [],
            "Most attempts fail",
            "2 of the last 3 attempts failed or expired.",
        ),
    ],
)
def test_workers_are_judged_against_the_usual_run(ended, running, headline, detail):
    study = SimpleNamespace(running=True, streams=False, leased=len(running))
    answer = glance.workers(study, running + ended, running, runs_of(ended), NOW)
    assert (answer.headline, answer.detail.split()) == (headline, detail.split())


def test_the_pace_counts_results_and_not_how_long_each_ran():
    study = SimpleNamespace(
        running=True, leased=1000, evaluations=5000, settings=SimpleNamespace(max_evaluations=6080)
    )
    runs = runs_of([lease(86400 + 10 * number, 1 + 10 * number) for number in range(200)])
    assert glance.pace(study, runs, NOW) == "About 6 a minute. The budget lasts 3\xa0h more."


@pytest.mark.parametrize(
    ("counts", "tone", "headline"),
    [
        ({}, "plain", "No result yet"),
        ({"handed_out": 2, "leased": 2}, "plain", "No result yet"),
        ({"handed_out": 2}, "warning", "No result yet"),
        ({"handed_out": 2, "evaluations": 2}, "warning", "No usable value"),
        ({"best": "imported"}, "live", "Running"),
    ],
)
def test_a_study_is_shown_as_running_only_once_it_has_a_value(counts, tone, headline):
    new = {"stop_reason": None, "best": None, "handed_out": 0, "leased": 0, "evaluations": 0}
    new["settings"] = SimpleNamespace(noise=False)
    assert glance.status(SimpleNamespace(**new | counts))[:2] == (tone, headline)
