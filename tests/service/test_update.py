"""PATCH: changing a study's fields."""

import pytest

from tests.service.routes import Routes, answer, kink, refusal

A, B = {"name": "a", "low": 0, "high": 4}, {"name": "b", "low": 0, "high": 4}
METAL = {"name": "metal", "choices": ["steel", "tin"]}


def known(*rows):
    return [{"x": x, "value": value} for *x, value in rows]


def test_wider_bounds_lead_to_a_minimum_that_lay_outside(one_api, search):
    narrow = [each | {"low": 2} for each in (A, B)]
    one_api.create(parameters=narrow, batch_size=10, max_evaluations=40, **search)
    assert one_api.finish(count=10)["best"]["value"] >= 2
    before = one_api.points(status="done")

    changed = one_api.update(parameters=[A, B], max_evaluations=1000, target=0.2)
    assert (changed["status"], changed["evaluations"]) == ("running", 40)
    assert one_api.finish(count=10)["stop_reason"] == "target"
    assert one_api.points(status="done")[:40] == before


def test_results_outside_narrower_bounds_stay_listed_and_count_again_later(api):
    api.create(parameters=[A, B], observations=known((1, 1, 0), (3, 3, 4)))
    assert api.update(parameters=[A | {"low": 2}, B])["best"]["x"] == [3, 3]
    listed = api.points(status="done")
    assert [(point["value"], point["feasible"]) for point in listed] == [(0, None), (4, True)]
    assert all(point["x"][0] >= 2 for point in api.ask())
    assert api.update(parameters=[A, B])["best"]["x"] == [1, 1]
    first, second = api.get("changes")["changes"]
    assert [(change["kept"], change["set_aside"]) for change in (first, second)] == [(1, 1), (2, 0)]
    assert first["fields"]["parameters"]["to"][0]["low"] == 2


def test_a_parameter_is_fixed_freed_and_appended_with_points_out(one_api, search):
    stages = {"name": "n", "low": 0, "high": 9, "integer": True}
    one_api.create(parameters=[A, stages], batch_size=5, **search)
    fixed, appended = A | {"low": 1, "high": 1}, {"name": "c", "low": -1, "high": 2, "start": 0.5}
    for parameters in ([fixed, stages], [A, stages], [A, stages, appended]):
        *told, late = one_api.ask(5)
        one_api.tell(told)
        one_api.update(parameters=parameters)
        assert one_api.tell([late])["accepted"] == 1
        new = one_api.ask(3)
        assert ({point["x"][0] for point in new} == {1}) == (fixed in parameters)
        one_api.tell(new)
    assert one_api.point(late["id"])["params"] == late["params"] | {"c": 0.5}
    assert {point["params"]["c"] for point in new} != {0.5}


def test_an_appended_parameter_leaves_the_points_known(api):
    api.create(x0=[1], observations=known((2, 1)))
    api.update(parameters=[{"name": "x1", "start": 1}, B | {"step": 0.1, "start": 0.1 + 0.2}])
    best = api.get()["best"]
    assert best["params"] == {"x1": 2, "b": 0.3}
    assert api.do("queue", points=[{"x": [2, 0.3]}])["known"] == [best["id"]]


def test_choices_are_appended(one_api):
    one_api.create(parameters=[METAL, {"name": "size", "choices": [1, 4]}], observations=known((1, 4, 3)))
    more = [METAL | {"choices": ["steel", "tin", "brass"]}, {"name": "size", "choices": [1, 2, 4]}]
    assert one_api.update(parameters=more)["best"]["params"] == {"metal": "tin", "size": 4}
    assert one_api.finish()["evaluations"] == 3 * 3 - 1


def test_a_new_goal_rescores_the_stored_outputs(api):
    rows = [([1, 1], {"mass": 1, "cost": 9}), ([2, 2], {"mass": 2, "cost": 5}), ([3, 3], {"mass": 0})]
    api.create(parameters=[A, B], minimize="mass", observations=[{"x": x, "outputs": o} for x, o in rows])
    for change, x, value in [
        ({"minimize": "mass + cost"}, [2, 2], 7),
        ({"maximize": "cost"}, [1, 1], 9),
        ({"require": ["mass >= 2"]}, [2, 2], 5),
        ({"require": None, "minimize": "mass"}, [3, 3], 0),
    ]:
        study = api.update(**change)
        assert (study["best"]["x"], study["best"]["value"], study["evaluations"]) == (x, value, 0)


def test_a_result_that_lacks_a_needed_output_can_run_again(one_api):
    size = {"name": "size", "choices": [1, 2]}
    one_api.create(parameters=[size], minimize="mass")
    one_api.tell_outputs(one_api.ask(), lambda params: {"mass": params["size"]})
    assert one_api.update(minimize="cost")["best"] is None
    again = one_api.ask()
    assert sorted(point["x"] for point in again) == [[1], [2]]
    assert one_api.tell_outputs(again, lambda params: {"cost": -params["size"]})["study"]["best"]["x"] == [2]


def test_a_goal_that_cannot_be_computed_fails_a_point_only_while_it_holds(one_api):
    one_api.create(minimize="gap", observations=[{"x": [1, 1], "outputs": {"gap": -1}}])
    assert one_api.update(minimize="sqrt(gap)").items() >= {"best": None, "failures": 1}.items()
    assert "not finite" in one_api.points(status="failed")[0]["error"]
    assert one_api.update(minimize="gap")["failures"] == 0
    assert one_api.points(status="done")[0]["error"] is None


def test_the_direction_turns_and_failures_stay_last(one_api):
    one_api.create(observations=known((1, 1, 1), (2, 2, None), (3, 3, 3)))
    assert one_api.update(direction="maximize")["best"]["value"] == 3
    assert [point["value"] for point in one_api.points(order="best")] == [3, 1, "-Infinity"]


def test_the_method_changes_only_if_given(one_study):
    assert one_study.update(minimize="mass")["config"]["method"] == "cartopt"
    assert one_study.update(method="adaptive", minimize=None)["config"]["method"] == "adaptive"
    assert one_study.update(batch_size=1)["config"].items() >= {"method": "adaptive", "seed": 1}.items()


def test_a_finished_study_runs_again_if_it_has_budget_unless_it_was_stopped(one_api):
    one_api.create(max_evaluations=3)
    one_api.finish()
    assert one_api.update(batch_size=10)["stop_reason"] == "max_evaluations"
    assert one_api.update(max_evaluations=9).items() >= {"status": "running", "finished_at": None}.items()
    one_api.do("stop")
    assert one_api.update(max_evaluations=20, batch_size=12)["stop_reason"] == "stopped"
    assert one_api.do("resume")["config"]["batch_size"] == 12
    assert len(one_api.ask()) > 0


def test_a_point_that_is_out_is_told_as_the_study_was_when_it_was_handed_out(api):
    api.create(parameters=[A, B], constraints=1)
    old = api.ask_id()
    api.update(minimize="mass", constraints=0)
    assert api.do("tell", id=old, value=1, constraints=[-1])["accepted"] == 1
    assert api.point(old).items() >= {"status": "done", "value": 1, "feasible": None}.items()
    assert refusal(api.post("tell", id=api.ask_id(), value=1)).startswith("outputs.mass:")


def test_a_point_outside_the_new_space_is_given_up_and_its_late_result_is_taken(api):
    api.create(parameters=[A | {"start": 1}, B | {"start": 1}])
    [point] = api.ask(1)
    api.do("release", ids=[point["id"]])
    api.do("queue", points=[{"x": [0, 0]}])
    api.update(parameters=[A | {"low": 2}, B])
    assert "outside" in api.point(point["id"])["error"]
    assert all(new["x"][0] >= 2 for new in api.ask())
    assert api.tell([point])["study"].items() >= {"best": None, "failures": 0}.items()
    assert api.update(parameters=[A, B])["best"]["id"] == point["id"]


def test_a_point_that_a_change_gave_up_is_no_crash_when_it_is_inside_again(one_api):
    one_api.create(parameters=[{"name": "size", "choices": [1, 2]}])
    one_api.do("release", ids=[point["id"] for point in one_api.ask()])
    one_api.update(parameters=[{"name": "size", "choices": [2, 3]}])
    one_api.update(parameters=[{"name": "size", "choices": [1, 2, 3]}])
    assert one_api.finish()["best"]["x"] == [1]


def test_a_worker_with_any_version_of_the_file_joins(api):
    api.create(parameters=[A, B], batch_size=10)
    api.update(parameters=[A | {"high": 9}, B], batch_size=12)
    assert answer(api.try_create(parameters=[A, B], batch_size=10))["config"]["batch_size"] == 12
    assert api.try_create(parameters=[A | {"high": 9}, B], batch_size=12).status_code == 200
    assert refusal(api.try_create(parameters=[A, B], batch_size=12), 409).startswith("parameters:")


def test_a_repeated_change_does_nothing(study):
    study.tell(study.ask(3))
    study.update(x0=[0, 0], max_attempts=5)
    before = study.everything()
    assert study.update(x0=[0, 0], max_attempts=5) == study.update() == before[0]
    assert study.everything() == before


def test_a_study_without_results_takes_any_change(study):
    assert study.update(parameters=[METAL, B])["config"]["x0"] is None
    assert study.ask(1)[0]["params"].keys() == {"metal", "b"}


def test_a_change_as_a_form_and_as_r_and_matlab_write_it(one_study):
    form = one_study.http.patch(one_study.path, content="max_evaluations=1e+3&require=x1%3C%3D2")
    assert answer(form)["config"].items() >= {"max_evaluations": 1000, "require": ["x1<=2"]}.items()
    one = {"name": ["a"], "start": [1]}
    config = one_study.update(batch_size=[10], minimize=["mass"], require="a < 5", parameters=one)["config"]
    assert config.items() >= {"batch_size": 10, "minimize": "mass", "require": ["a < 5"]}.items()


@pytest.fixture(scope="module")
def with_results(sqlite_server):
    study = Routes(sqlite_server.http, "refuses-changes")
    study.create(parameters=[A, METAL], constraints=2, max_evaluations=50)
    study.do(
        "tell", results=[{"id": p["id"], "value": kink(p["x"]), "constraints": [0, 0]} for p in study.ask(5)]
    )
    return study, study.everything()


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"name": "other"}, "'name'"),
        ({"observations": []}, "'observations'"),
        ({"minimise": "mass"}, "'minimize'"),
        ({"parameters": []}, "parameters:"),
        ({"parameters": None}, "parameters"),
        ({"parameters": [A]}, "parameters: 'metal'"),
        ({"parameters": [METAL, A]}, "parameters[0].name:"),
        ({"parameters": [A | {"name": "width"}, METAL]}, "parameters: 'a'"),
        ({"parameters": [A, METAL, B]}, "parameters[2].start:"),
        ({"parameters": [A, METAL, A | {"start": 1}]}, "parameters[2].name:"),
        ({"parameters": [A | {"low": 5}, METAL]}, "parameters[0].low:"),
        ({"parameters": [A, METAL | {"choices": ["tin", "steel"]}]}, "parameters[1].choices:"),
        ({"parameters": [A, METAL | {"choices": ["steel"]}]}, "parameters[1].choices:"),
        ({"parameters": [A, B | {"name": "metal"}]}, "parameters[1].choices:"),
        ({"x0": [1, 1]}, "x0:"),
        ({"max_evaluations": 4}, "max_evaluations:"),
        ({"constraints": 1}, "constraints:"),
        ({"batch_size": 1}, "batch_size:"),
        ({"method": "newton"}, "method:"),
        ({"mode": "stream", "face_tests": "sequential"}, "face_tests:"),
        ({"minimize": "mass", "direction": "maximize"}, "direction:"),
        ({"minimize": "cos(a)"}, "minimize:"),
        ({"minimize": ""}, "minimize:"),
        ({"minimize": "metal"}, "minimize:"),
        ({"require": ["a"]}, "require[0]:"),
        ({"require": ["a > 5"]}, "require:"),
        ({"target": "best"}, "target:"),
        ({"lease_seconds": 0}, "lease_seconds:"),
    ],
    ids=str,
)
def test_a_change_that_makes_no_sense_names_its_field_and_changes_nothing(with_results, change, field):
    study, before = with_results
    response = study.try_update(**{"max_attempts": 9} | change)
    assert response.status_code in (409, 422)
    assert field in refusal(response, response.status_code)
    assert study.everything() == before


def test_the_list_of_changes_comes_in_pages(api):
    api.create(observations=known((1, 1, 0)))
    [id] = api.do("queue", points=[{"x": [2, 2]}])["ids"]
    api.do("tell", id=api.ask_id(), value=1)
    api.do("withdraw", ids=[id], reason="wrong mesh")
    api.update(target=-1)
    first = api.get("changes", limit=2)
    rest = api.get("changes", after=first["next"])
    queued, withdrawn, updated = first["changes"] + rest["changes"]
    assert queued.items() >= {"kind": "queue", "ids": [id], "evaluations": 0}.items()
    assert withdrawn.items() >= {"kind": "withdraw", "ids": [id], "reason": "wrong mesh"}.items()
    assert (updated["fields"], rest["next"]) == ({"target": {"from": None, "to": -1}}, None)
