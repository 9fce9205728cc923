"""Past a limit, the answer names it, and the body has not become objects."""

import http.client
import tracemalloc

import pytest

from app.api.body import MOST_BYTES, parse_json
from app.api.points import OBSERVATIONS_ROOM
from app.api.work import RESULTS_ROOM
from app.studies.errors import Refused
from tests.service.routes import refusal


def test_ten_thousand_results_are_taken_and_one_more_is_not(one_study):
    result = {"id": one_study.ask_id(), "value": 1}
    assert "limit is 10,000" in refusal(one_study.post("tell", results=[result] * 10_001))
    assert one_study.do("tell", results=[result] * 10_000)["duplicates"] == 9999


def test_too_many_observations(one_study):
    response = one_study.post("observations", observations=[{"x": [1, 2], "value": 1}] * 100_001)
    assert "limit is 100,000" in response.json()["detail"]
    assert response.status_code in (413, 422)


def test_the_longest_wait(one_study):
    assert refusal(one_study.post("ask", wait=61)) == "wait: must be less than or equal to 60."


def test_too_many_constraint_values(one_study):
    assert "limit is 100" in refusal(one_study.post("tell", id=1, value=1, constraints=[0] * 101))


@pytest.mark.parametrize("depth", [33, 100_000])
def test_deep_json(one_study, depth):
    response = one_study.http.post(f"{one_study.path}/tell", content="[" * depth + "]" * depth)
    assert "nested 32 deep" in refusal(response)


def test_brackets_inside_a_text_are_not_nesting(one_study):
    assert one_study.do("tell", id=one_study.ask_id(), error='\\"[{' * 100_000)["accepted"] == 1


def test_a_large_body_is_refused_before_it_is_sent(sqlite_server):
    connection = http.client.HTTPConnection("127.0.0.1", sqlite_server.port, timeout=60)
    connection.request("POST", "/v1/studies", headers={"Content-Length": str(MOST_BYTES + 1)})
    response = connection.getresponse()
    assert (response.status, b"32 MB" in response.read()) == (413, True)
    connection.close()


def test_a_large_body_of_unknown_length_is_refused(sqlite_server):
    response = sqlite_server.http.post("/v1/studies", content=(b" " * 2**20 for _ in range(33)))
    assert "32 MB" in refusal(response, 413)


@pytest.mark.parametrize("room", [RESULTS_ROOM, OBSERVATIONS_ROOM])
@pytest.mark.parametrize("item", ["[],", '"a",', "0,"])
def test_a_body_of_tiny_values_is_refused_in_little_memory(room, item):
    text = "[" + item * (MOST_BYTES // len(item) - 1) + "0]"
    tracemalloc.start()
    with pytest.raises(Refused, match="limit"):
        parse_json(text, room)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < MOST_BYTES


@pytest.mark.parametrize(
    ("most", "outputs"),
    [
        (1000, lambda count: {f"o{index}": 1 for index in range(count)}),
        (100_000, lambda count: {"mass": 1, "sag": [0.5] * (count - 1)}),
    ],
    ids=["names", "numbers"],
)
def test_the_most_outputs(one_study, most, outputs):
    id = one_study.ask_id()
    assert f"limit is {most:,}" in refusal(one_study.post("tell", id=id, value=1, outputs=outputs(most + 1)))
    one_study.do("tell", id=id, value=1, outputs=outputs(most))
    assert one_study.point(id)["outputs"] == outputs(most)


@pytest.mark.parametrize(
    ("most", "fields"),
    [
        (1000, lambda count: {"parameters": [{"name": "a", "choices": [f"c{i}" for i in range(count)]}]}),
        (2000, lambda count: {"minimize": "m+" * 999 + "m" * (count - 2 * 999)}),
        (32, lambda count: {"minimize": "(" * count + "mass" + ")" * count}),
        (100, lambda count: {"require": [f"sag <= {index}" for index in range(count)]}),
    ],
    ids=["choices", "characters", "depth", "requirements"],
)
def test_the_largest_study(one_api, most, fields):
    detail = refusal(one_api.try_create(**fields(most + 1)))
    assert detail.startswith(next(iter(fields(1)))) and f"{most:,}" in detail
    one_api.create(**fields(most))
    assert one_api.ask(1)


def test_the_longest_queue(one_study):
    points = [{"x": [index, 0]} for index in range(10_001)]
    assert "limit is 10,000" in refusal(one_study.post("queue", points=points))
    assert len(one_study.do("queue", points=points[1:])["ids"]) == 10_000
