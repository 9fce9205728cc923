"""Workers that fail, fall silent or come late."""

from datetime import datetime

from sqlalchemy import update

from app.db import tables
from app.db.database import Database
from tests.processes import wait_until
from tests.service.routes import Routes


def seconds_of(routes, id):
    point = routes.point(id)
    start, end = (datetime.fromisoformat(point[field]) for field in ("started_at", "lease_expires_at"))
    return round((end - start).total_seconds(), -1)


def expired(routes, id):
    return wait_until(lambda: routes.point(id)["status"] != "leased" and routes.point(id))


def backdate(server, table, column, id, **values):
    database = Database(server.database)
    with database.write() as connection:
        connection.execute(update(table).where(column == id).values(values))
    database.close()


def test_a_lease_that_runs_out_is_offered_again_until_the_point_is_given_up(api):
    api.create(max_attempts=2, lease_seconds=0.05)
    id = api.ask_id()
    assert expired(api, id)["status"] == "open"
    assert api.ask_id() == id
    point = expired(api, id)
    assert (point["status"], point["value"], point["attempts"]) == ("failed", "Infinity", 2)
    assert "lease" in point["error"]
    assert api.get().items() >= {"evaluations": 1, "failures": 1, "leased": 0}.items()


def test_a_waiting_ask_gets_a_point_whose_lease_runs_out(study):
    id = study.ask_id(lease_seconds=0.5)
    others = study.ask()
    assert id in [point["id"] for point in others] or study.ask_id(wait=60) == id


def test_an_error_has_the_point_tried_again_until_it_is_given_up(study):
    for _ in range(3):
        point = study.ask(1)[0]
        assert point["kind"] == "start"
        assert study.do("tell", id=point["id"], error="no licence")["accepted"] == 1
        assert study.do("tell", id=point["id"], error="no licence")["duplicates"] == 1
    assert study.point(point["id"]).items() >= {"status": "failed", "error": "no licence"}.items()
    assert study.tell(study.ask())["study"]["iteration"] == 1


def test_a_value_for_a_point_that_was_given_up_joins_the_search(api):
    api.create(max_attempts=1)
    late, *others = api.ask()
    api.do("tell", id=late["id"], error="lost")
    api.tell(others)
    study = api.do("tell", id=late["id"], value=-1)["study"]
    assert (study["evaluations"], study["failures"], study["best"]["id"]) == (40, 0, late["id"])
    assert api.point(late["id"])["error"] is None
    api.tell(api.ask())
    assert -1 in api.get("state")["training_set"]["values"]


def test_a_final_failure_stands(study):
    id = study.ask_id()
    study.do("tell", id=id, value=None, error="diverged")
    assert study.do("tell", id=id, value=1)["duplicates"] == 1


def test_a_slow_workers_value_is_taken_while_another_has_the_point(study):
    id = study.ask_id(worker="slow", lease_seconds=0.01)
    expired(study, id)
    assert study.ask_id(worker="next") == id
    assert study.do("tell", id=id, value=1, worker="slow")["accepted"] == 1
    assert study.point(id)["worker"] == "slow"
    assert study.do("heartbeat", ids=[id], worker="next") == {"extended": [], "lost": [id]}
    assert study.do("tell", id=id, value=2, worker="next")["duplicates"] == 1


def test_only_the_holder_can_renew_release_or_report_an_error(study):
    [point] = study.ask(1, worker="ada", lease_seconds=100)
    id = point["id"]
    assert study.do("heartbeat", ids=[id], worker="bo")["lost"] == [id]
    assert study.do("release", ids=[id], worker="bo")["lost"] == [id]
    assert study.do("tell", id=id, error="crash", worker="bo")["accepted"] == 0
    assert study.point(id)["lease_expires_at"] == point["lease_expires_at"]

    assert study.do("heartbeat", ids=[id, id + 1], worker="ada") == {"extended": [id], "lost": [id + 1]}
    assert study.point(id)["lease_expires_at"] > point["lease_expires_at"]
    assert study.do("release", ids=[id, id], worker="ada") == {"released": [id], "lost": []}
    assert study.do("release", ids=[id], worker="ada")["lost"] == [id]
    assert study.point(id).items() >= {"status": "open", "attempts": 0, "lease_expires_at": None}.items()


def test_the_default_lease_follows_the_slowest_evaluation_and_doubles(server, study):
    id = study.ask_id(lease_seconds=0.01)
    expired(study, id)
    assert seconds_of(study, study.ask_id()) == 2 * 3600

    id = study.ask_id()
    assert seconds_of(study, id) == 3600
    backdate(
        server,
        tables.evaluations,
        tables.evaluations.c.id,
        id,
        started_at=tables.evaluations.c.started_at - 10_000,
    )
    study.do("tell", id=id, value=1)
    assert 30_000 <= seconds_of(study, study.ask_id()) < 30_200


def test_after_an_outage_a_worker_has_time_to_renew_its_lease(database, start_server):
    server = start_server(database)
    study = Routes(server.http, "outage")
    study.create()
    id = study.ask_id(lease_seconds=60)
    server.kill()
    backdate(server, tables.leases, tables.leases.c.evaluation_id, id, expires_at=0)
    server.start()
    assert study.ask_id() != id
    assert study.do("heartbeat", ids=[id])["extended"] == [id]
