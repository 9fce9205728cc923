"""A tell that sends back another point than the one that was handed out."""

import httpx
import numpy as np
import pytest

from app.studies.told_point import is_rounded


def test_rounding_is_no_difference():
    random = np.random.default_rng(1)
    for asked in (random.normal(size=2000) * 10.0 ** random.integers(-12, 12, 2000)).tolist():
        texts = [f"{asked:{form}}" for form in (".4f", "f", ".4g", "g", ".15g", "e")]
        for told in (*map(float, texts), float(np.float32(asked)), int(asked * 1e4) / 1e4):
            assert is_rounded(told, asked), (told, asked)


@pytest.mark.parametrize(
    ("told", "asked"),
    [(3.0, 3.4), (0.5, 0.53), (5e-9, 3e-9), (1000.4, 1000.2), (1000.0, 1001), (-1.0, 1.0), (1e-9, 0.0)],
)
def test_another_number_is_a_difference(told, asked):
    assert not is_rounded(told, asked)


def test_the_result_is_taken_and_the_client_shows_the_warning(client, name, caplog):
    study = client.create_study(name=name, x0=[0.123456, 2])
    [point] = study.ask(1)
    answer = study.tell({"id": point.id, "x": [0.5, 2], "value": 1})
    assert (answer["accepted"], answer["study"]["best"]["x"]) == (1, [0.123456, 2])
    assert "x1 = 0.5, but was handed out with x1 = 0.123456" in answer["warnings"][0]
    assert caplog.messages == answer["warnings"]

    def warnings(**fields):
        return study.tell({"id": point.id, "value": 1, **fields}).get("warnings")

    assert "x2 = 3.0" in warnings(params={"x2": [3]})[0]
    assert "1 number(s) in x" in warnings(x=0.123456)[0]
    assert "x1 = nan" in warnings(x=["NaN", 2])[0]
    assert not warnings(x=[[0.1235, "2"]], params={"x1": [0.1235], "x2": 2})
    assert not warnings(x={"odd": 1}, params="odd")
    assert not warnings(x=[{}, "odd"])
    assert len(study.tell([{"id": point.id, "value": 1, "x": [9, 9]}] * 50)["warnings"]) == 11
    form = {"id": point.id, "value": 1, "x": "0.1235,7"}
    answer = httpx.post(f"{client.url}/v1/studies/{name}/tell", data=form, trust_env=False).json()
    assert "x2 = 7.0" in answer["warnings"][0]
