"""Choices and steps, as the API shows them."""

import pytest

from tests.service.routes import Routes, answer, refusal

LABELS = ["very soft", '=1+"2"', "007", "1.5"]


def test_texts_are_indices_in_x_and_numbers_stand_for_themselves(one_api):
    parameters = [
        {"name": "grade", "choices": LABELS, "start": "007"},
        {"name": "farad", "choices": [4.7e-9, 1e-9, 2.2e-9], "start": "4.7e-9"},
        {"name": "teeth", "choices": [12, 36], "start": 36},
        {"name": "gap", "low": 0.1, "high": 0.45, "step": 0.1, "start": 0.3},
    ]
    one_api.create(parameters=parameters)
    line = one_api.http.post(f"{one_api.path}/ask?format=text&count=1").text
    id, *x = line.split()
    assert x == ["2", "4.7e-09", "36", "0.3"]
    params = {"grade": "007", "farad": 4.7e-9, "teeth": 36, "gap": 0.3}
    assert one_api.point(int(id))["params"] == params
    assert "warnings" not in one_api.do("tell", id=id, value=1, x=x, params=params)
    assert {point["params"]["gap"] for point in one_api.ask()} == {0.1, 0.2, 0.3, 0.4}


def test_a_label_that_looks_like_a_number_stays_a_label(one_api):
    one_api.create(parameters=[{"name": "grade", "choices": LABELS}, {"name": "a", "start": 1}])
    one_api.do("queue", points=[{"params": {"grade": "1.5", "a": "2"}}])
    [point] = one_api.ask(1)
    assert point["x"] == [3, 2]
    best = answer(one_api.send("tell", f"id={point['id']}&value=1&ran_at.grade=007"))["study"]["best"]
    assert best["params"] == {"grade": "007", "a": 2}
    assert refusal(one_api.post("tell", id=one_api.ask_id(), value=1, ran_at=[4, 1])).startswith("ran_at:")


def test_the_order_of_the_labels_changes_nothing(sqlite_server, name, search):
    def walk(labels):
        study = Routes(sqlite_server.http, f"{name}-{labels[0]}")
        parameters = [{"name": "metal", "choices": labels}, {"name": "a", "low": 0, "high": 3}]
        study.create(parameters=parameters, batch_size=8, max_evaluations=32, **search)
        study.finish(lambda x: len(labels[x[0]]) + abs(x[1] - 1), count=8)
        return [point["params"] for point in study.points(status="done")]

    assert walk(["steel", "tin", "copper"]) == walk(["copper", "steel", "tin"])


def test_one_choice_as_matlab_writes_it(one_api):
    one_api.create(parameters=[{"name": "metal", "choices": "tin"}, {"name": "n", "choices": 3}])
    assert [point["params"] for point in one_api.ask()] == [{"metal": "tin", "n": 3}]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"choices": []}, "choices"),
        ({"choices": ["a", 1]}, "choices"),
        ({"choices": ["a", "a"]}, "choices[1]"),
        ({"choices": [True, False]}, "choices[0]"),
        ({"choices": [1, None]}, "choices[1]"),
        ({"choices": [{"a": 1}, 2]}, "choices[0]"),
        ({"choices": ["a", "b\nc"]}, "choices[1]"),
        ({"choices": ["a", "b"], "start": "c"}, "start"),
        ({"choices": [1, 2], "low": 1}, "low"),
        ({"choices": [1, 2], "step": 1}, "step"),
        ({"start": 1, "step": 1}, "step"),
        ({"low": 0, "high": 1, "step": 0}, "step"),
        ({"low": 0, "high": 1, "step": 1e-300}, "step"),
        ({"low": 0, "high": 1, "step": 0.5, "start": 0.2}, "start"),
        ({"low": 0, "high": 1, "start": "middle"}, "start"),
        ({"low": 1, "high": 9, "step": 1, "log": True}, "log"),
    ],
    ids=str,
)
def test_a_malformed_parameter_is_refused(one_api, fields, field):
    assert refusal(one_api.try_create(parameters=[{"name": "p"} | fields])).startswith(
        f"parameters[0].{field}:"
    )
