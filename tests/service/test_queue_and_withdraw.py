"""Points that a user asks for, results that a user takes back, and the list of the best."""

import pytest

from tests.service.routes import Routes, answer, refusal

PARAMETERS = [
    {"name": "metal", "choices": ["steel", "tin"]},
    {"name": "wall", "low": 0, "high": 3, "step": 0.1},
    {"name": "width", "low": 0, "high": 9},
]
KNOWN = [{"x": [1, 0.5, 4], "value": 1}, {"x": [0, 2, 8], "value": 2}]


def test_queued_points_are_handed_out_next_and_lead_the_search(one_api, search):
    one_api.create(batch_size=5, **search)
    out = one_api.ask(2)
    queued = one_api.do("queue", points=[{"x": [9, 9]}, {"params": {"x1": 1, "x2": 1}}])
    points = one_api.ask(3)
    assert [(p["id"], p["x"]) for p in points[:2]] == list(zip(queued["ids"], [[9, 9], [1, 1]], strict=True))
    assert [point["kind"] == "queued" for point in points] == [True, True, False]
    one_api.tell(out + points)
    for _ in range(3):
        one_api.tell(one_api.ask(5))
    assert one_api.get()["best"]["id"] == queued["ids"][1]
    assert [1, 1] in one_api.get("state")["training_set"]["points"]


def test_a_parameter_that_is_left_out_takes_its_best_value_or_its_start(one_api):
    one_api.create(parameters=PARAMETERS)
    start = one_api.points()[0]["params"]
    one_api.do("queue", points=[{"params": {"width": 1}}])
    assert one_api.ask(1)[0]["params"] == start | {"width": 1}
    one_api.do("observations", observations=KNOWN)
    one_api.do("queue", points={"params": {"wall": ["0.30000000000000004"]}})
    [point] = one_api.ask(1)
    assert point["params"] == {"metal": "tin", "wall": 0.3, "width": 4}

    # A best result that ran between two steps.
    one_api.do("tell", id=point["id"], value=0, ran_at={"wall": 0.33})
    one_api.do("queue", points=[{"params": {"width": 5}}])
    assert one_api.ask(1)[0]["params"] == {"metal": "tin", "wall": 0.3, "width": 5}


def test_a_known_point_is_skipped_and_a_repeat_queues_nothing(api):
    api.create(parameters=PARAMETERS, observations=KNOWN)
    [out], drawn = api.ask(1), api.points(status="open")[-1]
    points = [{"x": x} for x in (KNOWN[0]["x"], out["x"], drawn["x"], drawn["x"])]
    first = api.do("queue", points=points, request_id="a")
    assert (len(first["ids"]), first["known"]) == (1, [api.get()["best"]["id"], out["id"]])
    before = api.everything()
    assert api.do("queue", points=points, request_id="a") == first
    assert api.do("queue", points=points)["ids"] == []
    assert api.everything() == before
    assert api.ask(1)[0]["x"] == drawn["x"]


def test_a_queued_point_runs_after_the_search_has_ended_but_not_beyond_the_budget(one_api, search):
    one_api.create(x0=[1], tolerance=0.01, restarts=0, **search)
    ended = one_api.finish(count=20)
    assert one_api.do("queue", points=[{"x": [7.5]}])["study"]["status"] == "running"
    assert one_api.finish(count=20)["evaluations"] == ended["evaluations"] + 1

    one_api.update(max_evaluations=ended["evaluations"] + 1)
    assert one_api.do("queue", points=[{"x": [8.5]}])["study"]["stop_reason"] == "max_evaluations"
    one_api.update(max_evaluations=None)
    assert one_api.ask(1)[0]["x"] == [8.5]


def test_a_withdrawn_result_is_forgotten_and_its_budget_stays_used(one_api, search):
    one_api.create(batch_size=5, max_evaluations=30, target=-5, **search)
    wrong, *others = one_api.ask(5)
    one_api.tell(others)
    assert one_api.do("tell", id=wrong["id"], value=-99)["study"]["stop_reason"] == "target"

    study = one_api.do("withdraw", ids=[wrong["id"]])["study"]
    assert (study["status"], study["evaluations"]) == ("running", 5)
    assert one_api.do("tell", id=wrong["id"], value=-99)["duplicates"] == 1
    assert [(p["id"], p["value"]) for p in one_api.points(status="withdrawn")] == [(wrong["id"], -99)]
    assert one_api.finish(count=5)["best"]["value"] >= 0
    assert len(one_api.points(status="done")) == 29
    assert -99 not in one_api.get("state")["training_set"]["values"]


def test_again_offers_the_point_once_under_a_new_id(study):
    [point] = study.ask(1)
    study.do("tell", id=point["id"], value=None, error="no licence")
    withdrawn = answer(study.send("withdraw", f"ids={point['id']}&again=true&reason=it+was+down"))
    assert (withdrawn["ids"], withdrawn["study"]["failures"]) == ([point["id"]], 0)
    [again] = study.ask(1)
    assert ([again["id"]], again["x"]) == (withdrawn["queued"], point["x"])
    assert study.tell([again])["study"]["best"]["id"] == again["id"]
    before = study.everything()
    assert study.do("withdraw", ids=point["id"], again=[True]).items() >= {"ids": [], "queued": []}.items()
    assert study.everything() == before


def test_a_right_value_can_be_imported_and_a_withdrawn_one_cannot(api):
    def imported(value):
        return api.do("observations", observations=[{"x": [1, 1], "value": value}])["added"]

    api.create()
    for value in (-99, -50):
        assert imported(value) == 1
        api.do("withdraw", ids=[api.get()["best"]["id"]], again=True)
    assert (imported(-99), imported(-50), api.get()["best"]) == (0, 0, None)
    assert (imported(3), api.get()["best"]["value"]) == (1, 3)
    assert [1, 1] not in [point["x"] for point in api.ask()]


def test_the_best_come_first_in_pages(api):
    rows = [(5, 0), (None, 0), (1, 2), (3, 0), (0, 1), (3, -1), (-9, 0)]
    results = [{"x": [index, 0], "value": v, "constraints": [c]} for index, (v, c) in enumerate(rows)]
    api.do("withdraw", ids=[api.create(constraints=1, observations=results)["best"]["id"]])
    first = api.get("points", order="best", limit=4)
    rest = api.get("points", order="best", after=first["next"])
    assert [point["x"][0] for point in first["points"] + rest["points"]] == [3, 5, 0, 4, 2, 1]
    assert (first["points"][0]["id"], rest["next"]) == (api.get()["best"]["id"], None)


@pytest.fixture(scope="module")
def refusing(sqlite_server):
    study = Routes(sqlite_server.http, "refuses-points")
    study.create(parameters=PARAMETERS, observations=KNOWN)
    study.update(require=["width <= 7"])
    inside, outside = (point["id"] for point in study.points(status="done"))
    return study, {"INSIDE": inside, "OUTSIDE": outside, "LEASED": study.ask_id()}


@pytest.mark.parametrize(
    ("point", "detail"),
    [
        ({}, "points[1]: give either x or params"),
        ({"x": [0, 1]}, "points[1].x: the study has 3 variables"),
        ({"x": [2, 1, 1]}, "points[1]: metal"),
        ({"x": [0, 1, None]}, "points[1].x[2]:"),
        ({"params": {"metal": "gold"}}, "points[1].params.metal: 'gold' is not one of the choices"),
        ({"params": {"wall": 0.25}}, "points[1]: wall = 0.25 is not one of the values"),
        ({"params": {"wall": "thick"}}, "points[1].params.wall:"),
        ({"params": {"wall": True}}, "points[1].params.wall:"),
        ({"params": {"width": -1}}, "points[1]: width = -1.0 is outside its bounds"),
        ({"params": {"width": 8}}, "points[1]: it breaks the requirement 'width <= 7'"),
        ({"params": {"depth": 1}}, "points[1].params: 'depth' is not one of the study's parameters"),
    ],
    ids=str,
)
def test_a_queue_with_one_bad_point_queues_none(refusing, point, detail):
    study, _ = refusing
    assert refusal(study.post("queue", points=[{"x": [0, 1, 1]}, point])).startswith(detail)
    assert "queued" not in [point["kind"] for point in study.points()]


@pytest.mark.parametrize(
    ("id", "fields", "status", "field"),
    [
        (10**12, {}, 404, "ids:"),
        ("LEASED", {}, 409, "ids:"),
        (1.5, {}, 422, "ids[1]:"),
        ("OUTSIDE", {"again": True}, 422, "again:"),
        ("INSIDE", {"again": "perhaps"}, 422, "again:"),
    ],
)
def test_a_withdrawal_with_one_bad_id_withdraws_none(refusing, id, fields, status, field):
    study, ids = refusing
    response = study.post("withdraw", ids=[ids["INSIDE"], ids.get(id, id)], **fields)
    assert refusal(response, status).startswith(field)
    assert study.points(status="withdrawn") == []
