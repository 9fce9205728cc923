"""What languages really send."""

import json

import pytest

from tests.service.routes import Routes, answer, refusal


def tell(study, body, **options):
    id = study.ask_id()
    if isinstance(body, str):
        body = body.replace("ID", str(id))
    return id, study.http.post(f"{study.path}/tell", content=body, **options)


def test_every_spelling_of_a_value(one_study):
    infeasible = ["null", "Infinity", "NaN", "1e999", "[null]"]
    infeasible += [
        f'"{word}"' for word in ["Infinity", "inf", "Inf", "NaN", "nan", "NA", "1.#INF", "-nan(ind)"]
    ]
    numbers = {"1.5": 1.5, '"1.5"': 1.5, "[1.5]": 1.5, '["1.5"]': 1.5, '" .500"': 0.5, "-0": -0.0, "3": 3.0}
    numbers |= {'"1.0D+02"': 100.0, '"1.0-100"': 1e-100, "1" + "0" * 40: 1e40}
    for spelling, expected in (dict.fromkeys(infeasible, "Infinity") | numbers).items():
        id, response = tell(one_study, f'{{"id": ID, "value": {spelling}}}')
        answer(response)
        assert repr(one_study.point(id)["value"]) == repr(expected), spelling


@pytest.mark.parametrize(
    "spelling", ["true", "[true]", '"1_0"', '""', '"*****"', '"1,5"', "[]", "[1,2]", "{}"]
)
def test_what_is_no_value_is_refused(one_study, spelling):
    assert refusal(tell(one_study, f'{{"id": ID, "value": {spelling}}}')[1]).startswith("value:")


@pytest.mark.parametrize(
    "body",
    [
        '{"id": [ID], "value": [250]}',
        '{"id": "ID", "value": 250, "error": null, "constraints": []}',
        '{"id": ID.0, "value": 250, "x": [1, 2], "kind": "start"}',
        '{"results": {"id": ID, "value": 250}}',
        '[{"id": ID, "value": 250}]',
        '\ufeff{"id": ID, "value": 250}\r\n',
        "id=ID&value=250",
        "id=ID&value=2.5e+2",
        "id=ID&value=2.5D%2B02&worker=a+b",
        "id=ID&value=++250.0",
    ],
)
@pytest.mark.parametrize("label", ["application/json", "application/x-www-form-urlencoded", "text/plain"])
def test_every_shape_of_a_tell_under_every_label(one_study, body, label):
    assert answer(tell(one_study, body, headers={"Content-Type": label})[1])["study"]["best"]["value"] == 250


def test_a_tell_in_the_query_in_utf16_or_in_parts(one_study):
    url = f"{one_study.path}/tell"
    answer(one_study.http.post(f"{url}?id={one_study.ask_id()}&value=1e+0"))
    answer(
        one_study.http.post(url, content=json.dumps({"id": one_study.ask_id(), "value": 2}).encode("utf-16"))
    )
    answer(one_study.http.post(url, files={"id": (None, str(one_study.ask_id())), "value": (None, "3")}))
    answer(one_study.http.post(f"{url}?id={one_study.ask_id()}", content="value=4"))
    assert [point["value"] for point in one_study.points(status="done")] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "constraints", ["constraints=-1,2e+0", "constraints=-1&constraints=2", "constraints=[-1,2]"]
)
def test_constraints_in_a_form(sqlite_server, name, constraints):
    study = Routes(sqlite_server.http, name)
    study.create(constraints=2)
    assert answer(tell(study, f"id=ID&value=1&{constraints}")[1])["study"]["best"]["constraints"] == [-1, 2]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ('{"id": ID, "value": }', "line 1, column"),
        ("{id: ID}", "not valid JSON"),
        ("0.25", "must be a JSON object"),
        ("", "id: is missing"),
        ("id=ID&value=", "value:"),
        ("id=ID&value=1&value=2", "given twice"),
        (b"\x81\x00\xff\x00\x00", "body:"),
    ],
)
def test_a_malformed_body_is_explained(one_study, body, expected):
    assert expected in refusal(tell(one_study, body)[1])


def test_a_study_as_r_and_matlab_write_it(sqlite_server, name):
    r = {"name": [name], "x0": [1.5], "seed": [1], "method": ["cartopt"], "radius": [0.5]}
    matlab = {"name": name, "x0": 1.5, "seed": 1.0, "radius": 0.5, "observations": []}
    assert answer(sqlite_server.http.post("/v1/studies", json=r), 201)["config"]["x0"] == [1.5]
    assert sqlite_server.http.post("/v1/studies", json=matlab).status_code == 200
    one = {"parameters": {"name": ["a"], "low": [1], "high": [9], "log": [True]}}
    assert answer(sqlite_server.http.post("/v1/studies", json=one), 201)["config"]["parameters"][0]["log"]


def test_the_plain_text_ask(sqlite_server, name):
    study = Routes(sqlite_server.http, name)
    parameters = [{"name": "a", "start": 0.1 + 0.2}, {"name": "n", "start": 3, "integer": True}]
    study.create(parameters=parameters, max_evaluations=2)
    lines = study.http.post(f"{study.path}/ask?format=text").text.splitlines()
    assert [line.split() for line in lines] == [
        [str(point["id"]), repr(point["x"][0]), str(point["x"][1])] for point in study.points(status="leased")
    ]
    assert lines[0].endswith(" 0.30000000000000004 3")
    assert study.http.post(f"{study.path}/ask", data={"format": "text"}).status_code == 204
    study.tell(study.points(status="leased"))
    assert study.http.post(f"{study.path}/ask?format=text").status_code == 410


def test_a_fit_as_r_writes_it_and_noise_in_a_form(one_api):
    fit = {
        "data": {"t": [0, 1, 2], "v": [1, "NA", 3]},
        "sigma": {"v": [0.5]},
        "along": ["t"],
        "loss": ["worst"],
    }
    plain = {"data": {"t": [0, 1, 2], "v": [1, None, 3]}, "sigma": {"v": 0.5}, "along": "t", "loss": "worst"}
    assert one_api.create(fit=fit)["config"]["fit"] == plain
    changed = one_api.http.patch(one_api.path, data={"minimize": "v", "noise": "true", "max_evaluations": 50})
    assert answer(changed)["config"]["noise"] is True
