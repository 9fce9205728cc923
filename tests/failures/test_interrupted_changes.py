"""A change of a study is made whole or not at all, whatever happens while its results are scored anew."""

import itertools
import signal
from contextlib import closing
from types import SimpleNamespace

import pytest
from sqlalchemy import text

from app.api import answers
from app.db.migrate import open_database
from app.studies import changes, lifecycle, reading, rescoring
from app.studies.ask import Ask, ask
from app.studies.errors import NotFound
from app.studies.observations import Observation
from app.studies.tell import Told, tell
from app.studies.update import update
from app.studies.withdraw import withdraw
from tests.failures.clients import check_books
from tests.failures.hooked import change_until_killed
from tests.forked import exit_code_of

A = {"name": "a", "low": 0, "high": 20}
KNOWN = [Observation([a], None, outputs={"mass": a + 1.0, "cost": 18.0 - a}) for a in range(20)]
# It puts results outside, lets one fail, and appends a parameter.
CHANGE = {"minimize": "sqrt(cost)", "parameters": [A | {"low": 2}, {"name": "b", "start": 1}]}


@pytest.fixture
def opened(database):
    with closing(open_database(database)) as opened:
        yield opened


def create(opened, name, **fields):
    fields |= {"parameters": [A], "minimize": "mass", "method": "cartopt", "batch_size": 4, "seed": 1}
    study, _ = lifecycle.create(opened, name, fields, KNOWN)
    return study


def state(opened, name):
    """What a user sees of it, without what differs between two equal studies."""
    study = reading.read_study(opened, name)
    pages = (reading.list_points(opened, study, 0, 100, order=order) for order in ("id", "best"))
    listed = [
        [
            [point[key] for key in ("x", "status", "value", "feasible")]
            for point in answers.of_page(study, page)
        ]
        for page in pages
    ]
    kinds = [change.kind for change in changes.list_changes(opened, study, 0, 100)]
    return study.config, study.best.x.tolist(), study.failures, listed, kinds


@pytest.mark.parametrize("operation", [update, withdraw])
def test_a_kill_before_any_commit_leaves_the_old_state_or_the_new(database, opened, operation):
    def prepare(name):
        study = create(opened, name)
        ask(opened, name, Ask(1))
        return (name, CHANGE) if operation is update else (name, [study.best_id], True, None)

    arguments = prepare("undisturbed")
    old = state(opened, "undisturbed")
    operation(opened, *arguments)
    new, found = state(opened, "undisturbed"), []
    for commit in itertools.count(1):
        arguments = prepare(name := f"killed-{commit}")
        if (code := exit_code_of(change_until_killed, database, commit, operation, *arguments)) == 0:
            break
        assert code == -signal.SIGKILL
        found.append([old, new].index(state(opened, name)))
        operation(opened, *arguments)  # as a client does that had no answer
        assert state(opened, name) == new
        check_books(database, name)
    assert found == sorted(found) and found.count(0) >= 4 and 1 in found


@pytest.fixture
def meanwhile(monkeypatch):
    """Have a function called once, after the first results have been scored anew."""

    def set_up(function):
        calls = [function]
        monkeypatch.setattr(rescoring, "PIECE_ROWS", 8)
        monkeypatch.setattr(rescoring, "time", SimpleNamespace(sleep=lambda _: calls and calls.pop()()))

    return set_up


def test_workers_go_on_during_a_change_and_their_results_count(database, opened, meanwhile):
    create(opened, "s", max_attempts=1)
    late, told = (point.id for point, _ in ask(opened, "s", Ask(2)).points)
    tell(opened, "s", [Told(late, None, error="given up")])

    def work():
        results = [Told(id, None, outputs={"mass": 50.0, "cost": -id}) for id in (late, told)]
        assert tell(opened, "s", results).study.best.value == 1  # by the old goal

    meanwhile(work)
    study = update(opened, "s", {"minimize": "100 + cost"})
    assert [row.id for row in reading.list_points(opened, study, 0, 2, order="best").rows] == [told, late]
    assert (study.best_id, study.failures) == (told, 0)
    check_books(database, "s")


def test_changes_that_overlap_are_all_made_and_leave_no_scores_behind(opened, meanwhile):
    last = create(opened, "s").best_id + 19
    meanwhile(lambda: withdraw(opened, "s", [last], False, None))
    update(opened, "s", {"minimize": "cost"})
    meanwhile(lambda: lifecycle.resume(opened, "s", {"max_evaluations": 77}))
    study = withdraw(opened, "s", [last - 1], False, None).study
    assert (study.best.x.tolist(), study.settings.max_evaluations) == ([17], 77)
    with opened.read() as connection:  # those that count, and those from before the last change
        assert connection.scalar(text("SELECT count(DISTINCT scoring) FROM scores")) == 2


def test_a_study_that_is_deleted_during_a_change_stays_deleted(opened, meanwhile):
    create(opened, "s")
    meanwhile(lambda: lifecycle.remove(opened, "s"))
    with pytest.raises(NotFound):
        update(opened, "s", CHANGE)
    with opened.read() as connection:
        assert connection.scalar(text("SELECT count(*) FROM scores")) == 0


def test_a_reader_who_has_not_seen_a_change_gets_the_study_as_it_was(opened):
    metal = {"name": "metal", "choices": ["steel", "tin"]}
    seen, _ = lifecycle.create(opened, "s", {"parameters": [metal]}, [Observation([1], 5.0)])
    more = [metal | {"choices": ["steel", "tin", "lead"]}, {"name": "b", "choices": [1], "start": 1}]
    update(opened, "s", {"parameters": more, "direction": "maximize"})
    [point] = answers.of_page(seen, reading.list_points(opened, seen, 0, 100))
    assert (point["params"], point["value"], point["feasible"]) == ({"metal": "tin"}, 5, True)
