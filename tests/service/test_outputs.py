"""Named outputs, `ran_at`, and goals that are formulas."""

import json

import pytest

from tests.service.routes import Routes, answer, refusal

BEAM = {
    "minimize": "mass",
    "require": ["deflection <= 5", "2 * wall < width"],
    "parameters": [
        {"name": "material", "choices": ["steel", "aluminium"]},
        {"name": "wall", "low": 1, "high": 6, "step": 0.5},
        {"name": "width", "low": 5, "high": 40},
    ],
}


def beam(params):
    density, stiffness = {"steel": (8, 200), "aluminium": (3, 70)}[params["material"]]
    wall, width = params["wall"], params["width"]
    return {"mass": density * wall * width, "deflection": 1e6 / (stiffness * wall * width**2)}


def told(study, body):
    """The point as it is listed after that tell."""
    id = study.ask_id()
    answer(study.send("tell", body.replace("ID", str(id))))
    return study.point(id)


def test_the_beam_is_solved_within_its_steps_choices_and_requirements(one_api, search):
    one_api.create(**BEAM, **search, batch_size=10, max_evaluations=1000, target=400)
    while points := one_api.ask(10):
        for point in points:
            material, wall, width = point["params"].values()
            assert point["x"] == [["steel", "aluminium"].index(material), wall, width]
            assert 2 * wall in range(2, 13) and 2 * wall < width <= 40
        study = one_api.tell_outputs(points, beam)["study"]
    best = study["best"]
    assert (study["stop_reason"], best["feasible"], best["outputs"]) == ("target", True, beam(best["params"]))
    assert (best["value"], best["constraints"]) == (
        best["outputs"]["mass"],
        [best["outputs"]["deflection"] - 5],
    )


def test_outputs_are_stored_in_any_study(study):
    outputs = {"mass": 0.1 + 0.2, "Δ t": [1, None, "-Infinity"], "mesh": 'fine, "=1"', "long": [0.5] * 999}
    id = study.ask_id()
    best = study.do("tell", id=id, value=1, outputs=outputs)["study"]["best"]
    assert study.point(id)["outputs"] == outputs
    assert best["outputs"] == {"mass": 0.1 + 0.2, "mesh": 'fine, "=1"'}  # a study's answer stays small


@pytest.fixture(scope="module")
def named(sqlite_server):
    study = Routes(sqlite_server.http, "named-outputs")
    study.create(minimize="mass", method="cartopt", batch_size=100)
    return study


@pytest.mark.parametrize(
    "body",
    [
        '{"id": ID, "outputs": {"mass": 250, "sag": [1, NaN], "mesh": "very fine"}}',
        '{"id": [ID], "outputs": {"mass": [250], "sag": [1, "NA"], "mesh": ["very fine"]}, "ran_at": []}',
        '{"id": ID, "outputs": [{"mass": "2.5D+02", "sag": [1, null], "mesh": "very fine"}], "ran_at": {}}',
        '{"id": ID, "outputs": {"mass": 250, "sag": [1, null], "mesh": "very fine"}, "error": ""}',
        '{"id": ID, "outputs": {"mass": 250, "sag": [1, null], "mesh": "very fine"}, "value": 7}',
        "id=ID&outputs.mass=2.5e+2&outputs.sag=[1e+0,null]&outputs.mesh=very+fine",
        "outputs.mass=++250&outputs.sag=%5B1%2C+NaN%5D&outputs.mesh=very%20fine&id=ID&error=",
    ],
)
def test_every_shape_of_outputs(named, body):
    point = told(named, body)
    assert (point["value"], point["outputs"]) == (250, {"mass": 250, "sag": [1, None], "mesh": "very fine"})


@pytest.mark.parametrize("mass", ["null", "NaN", '"Inf"', "-Infinity", '"-nan(ind)"', "1e999"])
def test_a_score_that_is_not_finite_fails_the_point(named, mass):
    point = told(named, f'{{"id": ID, "outputs": {{"mass": {mass}}}}}')
    assert (point["status"], point["value"], point["feasible"]) == ("failed", "Infinity", False)


def test_a_null_value_is_a_failure_and_its_outputs_are_kept(named):
    point = told(named, '{"id": ID, "value": null, "error": "diverged", "outputs": {"mass": -1}}')
    assert (point["status"], point["value"], point["outputs"]) == ("failed", "Infinity", {"mass": -1})


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"value": 1}, "outputs.mass: is missing"),
        ({"outputs": {"Mass": 1}}, "Is it 'Mass'?"),
        ({"outputs": {"mass": "heavy"}}, "outputs.mass: the study's goal needs a number"),
        ({"outputs": {"mass": True}}, "outputs.mass: the study's goal needs a number"),
        ({"outputs": {"mass": "1_0"}}, "outputs.mass: the study's goal needs a number"),
        ({"outputs": {"mass": "*****"}}, "outputs.mass: the study's goal needs a number"),
        ({"outputs": {"mass": []}}, "outputs.mass: the study's goal needs a number"),
        ({"outputs": {"mass": [1, 2]}}, "outputs.mass: is a series of 2 numbers"),
        ({"outputs": {"mass": 1, "sag": [[1, 2], [3, 4]]}}, "sag[0]: must be a number"),
        ({"outputs": {"mass": 1, "sag": {"tip": 1}}}, "sag: must be a number"),
        ({"outputs": {"mass": 1, "": 1}}, "outputs: '' is no name"),
        ({"outputs": {"mass": 1, "log": "a" * 1001}}, "log: a text may have 1,000 characters"),
        ({"outputs": [1, 2]}, "outputs: must map names"),
        ({"outputs": {"mass": 1}, "ran_at": {"x3": 1}}, "ran_at: 'x3' is not one of the study's parameters"),
        ({"outputs": {"mass": 1}, "ran_at": {"x1": None}}, "ran_at.x1: must be a finite number"),
        ({"outputs": {"mass": 1}, "ran_at": [1]}, "ran_at: the study has 2 variables"),
        ({"outputs": {"mass": 1}, "ran_at": [1, "far"]}, "ran_at[1]:"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_result_that_cannot_be_used_is_refused_and_its_point_stays_out(named, fields, detail):
    id = named.ask_id()
    assert detail in refusal(named.post("tell", id=id, **fields))
    assert named.point(id)["status"] == "leased"


def test_the_search_and_the_best_go_by_ran_at(one_api, search):
    one_api.create(x0=[2.04, 3.04], minimize="gap + x1", batch_size=5, **search)
    first = told(one_api, "id=ID&outputs.gap=-99&ran_at.x1=2&ran_at.x2=3e+0")
    assert (first["x"], first["ran_at"], first["value"]) == ([2.04, 3.04], {"x1": 2, "x2": 3}, -97)
    for _ in range(5):
        ran = {point["id"]: [round(x, 1) for x in point["x"]] for point in one_api.ask(5)}
        one_api.do(
            "tell", results=[{"id": id, "ran_at": x, "outputs": {"gap": x[0] ** 2}} for id, x in ran.items()]
        )
    assert one_api.get()["best"]["x"] == [2, 3]
    assert [2, 3] in one_api.get("state")["training_set"]["points"]


def test_a_result_that_ran_outside_the_space_is_kept_and_does_not_count(one_api, search):
    one_api.create(**BEAM, **search, batch_size=5)
    outputs = {"mass": 1, "deflection": 1}
    for ran_at in ({"width": 1e308}, {"wall": 0}, {"wall": 6, "width": 6}):
        results = [{"id": point["id"], "outputs": outputs, "ran_at": ran_at} for point in one_api.ask(10)]
        assert one_api.do("tell", results=results).items() >= {"accepted": len(results)}.items()
    assert one_api.get()["best"] is None and one_api.ask(1)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x1^2 + 2 ** 3 ^ 0 * (1 + 1)", -5),
        ("abs(min(sag)) + max(sag) + sum(sag) + mean(sag)", 2 + 5 + 3 + 1.5),
        ("max(x1, x2, 1) / min(x2, 8)", 1),
        ("sqrt(x2) + log(exp(1)) + log10({tip load})", 2 + 1 + 2),
        ("x1", 3),  # the parameter wins over an output of its name
    ],
)
def test_formulas(one_api, formula, value):
    outputs = {"sag": [-2, 5], "tip load": 100, "x1": 77}
    created = one_api.create(maximize=formula, observations=[{"x": [3, 4], "outputs": outputs}])
    assert created["best"]["value"] == pytest.approx(value)
    assert created["config"].items() >= {"method": "adaptive", "direction": "maximize"}.items()


def test_requirements_are_ranges_and_hold_for_each_element(one_api):
    one_api.create(require=["0.75 <= lift <= 1", "sag < 2"])
    for lift, sag, constraints, feasible in [
        (1, [0, 1], [-0.25, 0, -1], True),
        (0.5, 1, [0.25, -0.5, -1], False),
        (1, [0, 3, 1], [-0.25, 0, 1], False),
        (1, [0, None], [-0.25, 0, "Infinity"], False),
    ]:
        point = told(one_api, json.dumps({"id": "ID", "value": 1, "outputs": {"lift": lift, "sag": sag}}))
        assert (point["constraints"], point["feasible"]) == (constraints, feasible)
    assert not told(one_api, "id=ID&value=1&outputs.lift=1&outputs.sag=2")["feasible"]


def test_shares_sum_to_one_in_every_point(one_api, search):
    shares = [{"name": name, "low": 0, "high": 1} for name in "abc"]
    one_api.create(parameters=shares, require=["a + b + c == 1", "a < b"], max_evaluations=60, **search)
    assert one_api.finish(lambda x: abs(x[0] - 0.2) + abs(x[1] - 0.5), count=10)["evaluations"] == 60
    assert all(abs(sum(p["x"]) - 1) <= 1e-9 and p["x"][0] < p["x"][1] for p in one_api.points())


@pytest.mark.parametrize(
    ("fields", "detail"),
    [
        ({"minimize": "__import__('os')"}, "minimize:"),
        ({"minimize": "tan(a)"}, "tan"),
        ({"maximize": "a <= 1"}, "maximize:"),
        ({"require": ["a = 1"]}, "require[0]:"),
        ({"require": ["a < 1", "a != 1"]}, "require[1]:"),
        ({"require": ["lift == 1"]}, "require[0]: == is for linear"),
        ({"require": ["x1 * x2 == 1"]}, "require[0]: == is for linear"),
        ({"require": ["x1 * x1 < 0"], "x0": [1]}, "require: no point"),
    ],
    ids=str,
)
def test_a_bad_goal_is_refused_when_the_study_is_created(one_api, fields, detail):
    assert detail in refusal(one_api.try_create(**fields))
    assert one_api.http.get(one_api.path).status_code == 404


def test_outputs_go_through_csv_and_back(server, name):
    first, second = Routes(server.http, name), Routes(server.http, f"{name}-copy")
    for study in (first, second):
        study.create(**BEAM)
    first.tell_outputs(first.ask(3), lambda params: beam(params) | {"sag": [1.5, 2], "mesh": "fine"})
    table = server.http.get(f"{first.path}/points.csv").text
    assert {"material", "outputs.mass", "outputs.sag"} <= set(table.splitlines()[0].split(","))
    assert answer(second.send("observations", table))["added"] == 3
    listed = [[(p["params"], p["outputs"]) for p in study.points(status="done")] for study in (first, second)]
    assert listed[0] == listed[1]


def test_a_parameter_may_be_called_outputs_or_seed(one_api):
    one_api.create(
        parameters=[{"name": "outputs", "start": 1}, {"name": "seed", "start": 2}], minimize="seed + m"
    )
    assert told(one_api, "id=ID&outputs.m=1&outputs.seed=9")["value"] == 3
