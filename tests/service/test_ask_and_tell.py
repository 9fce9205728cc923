"""Batches, budgets, retries and the best point."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.processes import wait_until
from tests.service.routes import kink, refusal


def test_the_first_ask_gives_2n_points_with_x0_leading_and_then_n(study):
    first = study.ask()
    assert [point["kind"] for point in first] == ["start"] + ["initial"] * 39
    assert first[0].items() >= {"x": [-1.2, 1], "params": {"x1": -1.2, "x2": 1}, "iteration": 0}.items()
    assert study.do("ask") == {"status": "wait", "points": [], "retry_after": 1}
    assert study.tell(first)["study"]["iteration"] == 1
    second = study.ask()
    assert len(second) == 20
    assert {point["kind"] for point in second} <= {"sample", "face_test"}


def test_a_repeated_request_gets_the_same_points_while_their_lease_lasts(study):
    points = study.ask(3, worker="ada", request_id="1")
    assert study.ask(3, worker="ada", request_id="1") == points
    assert study.ask_id(worker="bo", request_id="1") > points[-1]["id"]
    study.tell(points[:1])
    assert study.ask(3, worker="ada", request_id="1") == points[1:]


def test_the_first_value_stands(study):
    id = study.ask_id()
    twice = study.do("tell", results=[{"id": id, "value": 2}, {"id": id, "value": 1}])
    assert (twice["accepted"], twice["duplicates"]) == (1, 1)
    again = study.do("tell", id=id, value=0)
    assert again == {"accepted": 0, "duplicates": 1, "study": twice["study"]}
    assert study.point(id)["value"] == 2


@pytest.mark.parametrize(
    ("fault", "status", "field"),
    [
        ({"id": 2**53 - 1, "value": 1}, 404, "results[1].id"),
        ({"id": 2**63, "value": 1}, 422, "results[1].id"),
        ({"id": True, "value": 1}, 422, "results[1].id"),
        ({}, 422, "value is missing"),
        ({"value": True}, 422, "results[1].value"),
        ({"value": "-Infinity"}, 422, "results[1].value"),
        ({"value": 1, "constraints": [0]}, 422, "results[1].constraints"),
        ({"vlaue": 1}, 422, "Did you mean 'value'?"),
    ],
)
def test_a_tell_is_applied_whole_or_not_at_all(study, fault, status, field):
    good, bad = study.ask(2)
    before = study.get(), study.points()
    results = [{"id": good["id"], "value": 1}, {"id": bad["id"]} | fault]
    assert field in refusal(study.post("tell", results=results), status)
    assert (study.get(), study.points()) == before


def test_values_come_back_bit_for_bit(study):
    values = [0.1 + 0.2, -0.0, 5e-324, -1.7976931348623157e308, 1.7976931348623157e308, 2.0**53 + 2]
    for value in values:
        study.do("tell", id=study.ask_id(), value=value)
    assert [point["value"].hex() for point in study.points(status="done")] == [v.hex() for v in values]


def test_error_texts_are_kept_as_text_and_cut(study):
    id = study.ask_id(worker="a\0b")
    study.do("tell", id=id, value=None, error="'); DROP TABLE points; \0 \ud800 é" + "x" * 5000)
    point = study.point(id)
    assert (point["status"], point["value"], point["worker"]) == ("failed", "Infinity", "a�b")
    assert point["error"].startswith("'); DROP TABLE points; � � éx")
    assert len(point["error"]) == 4000
    assert study.get().items() >= {"evaluations": 1, "failures": 1, "best": None}.items()


def test_the_best_ranks_by_violation_then_value_then_id(api):
    api.create(constraints=2)
    ids = [point["id"] for point in api.ask(6)]

    def best_after(index, value, constraints):
        best = api.do("tell", id=ids[index], value=value, constraints=constraints)["study"]["best"]
        return best and (ids.index(best["id"]), best["feasible"])

    assert best_after(0, None, None) is None
    assert best_after(1, -9, ["NaN", 0]) == (1, False)
    assert api.get()["best"]["constraints"] == ["Infinity", 0]
    assert best_after(2, -5, [1, -7]) == (2, False)
    assert best_after(5, 3, [0, -1]) == (5, True)
    assert best_after(3, 3, [0, 0]) == (3, True)
    assert best_after(4, 3, [0, 0]) == (3, True)


def test_when_maximizing_both_infinities_are_the_worst(api):
    api.create(direction="maximize")
    for value in (1, "-Infinity", "Infinity", None, 2):
        best = api.do("tell", id=api.ask_id(), value=value)["study"]["best"]
    assert best["value"] == 2
    assert [point["value"] for point in api.points(status="done")] == [1, *["-Infinity"] * 3, 2]


@pytest.mark.parametrize("mode", ["batch", "stream"])
@pytest.mark.parametrize("budget", [1, 40, 67])
def test_the_budget_is_met_exactly(api, mode, budget):
    api.create(max_evaluations=budget, mode=mode)
    ended = api.finish(count=7)
    assert (ended["stop_reason"], ended["evaluations"]) == ("max_evaluations", budget)
    assert sum(point["attempts"] for point in api.points()) == budget


def test_the_budget_holds_through_releases_and_unasked_tells(api):
    api.create(max_evaluations=2)
    first, second = api.ask()
    api.do("release", ids=[first["id"]])
    assert [point["id"] for point in api.ask()] == [first["id"]]
    assert "max_evaluations" in refusal(api.post("tell", id=second["id"] + 1, value=1), 409)


def test_a_listed_point_can_be_told_without_an_ask(study):
    assert study.tell(study.points())["study"].items() >= {"evaluations": 40, "iteration": 1}.items()


def test_a_waiting_ask_gets_the_next_batch_or_the_end(study):
    batch = study.ask()
    start = time.monotonic()
    assert study.do("ask", wait=0.2)["status"] == "wait"
    assert time.monotonic() - start >= 0.2
    with ThreadPoolExecutor(3) as pool:
        waiting = [pool.submit(study.do, "ask", count=10, wait=60) for _ in range(3)]
        study.tell(batch)
        wait_until(lambda: study.get()["leased"] == 20)
        study.do("stop")
        assert sorted(future.result()["status"] for future in waiting) == ["finished", "ready", "ready"]


def test_a_waiting_ask_whose_client_has_left_takes_no_point(study):
    batch = study.ask()
    with pytest.raises(httpx.ReadTimeout):
        study.http.post(f"{study.path}/ask?wait=60&worker=gone", timeout=1)
    study.tell(batch)
    study.do("ask", count=1, wait=60)
    assert len(study.ask()) == 19


def test_in_a_stream_nobody_waits_and_every_n_results_turn(api):
    api.create(mode="stream")
    stuck = api.ask(1)
    first = api.ask(70)
    assert len({tuple(point["x"]) for point in stuck + first}) == 71
    assert api.tell(first[:39])["study"]["iteration"] == 0
    assert api.tell(first[39:40])["study"]["iteration"] == 1
    assert api.tell(first[40:59])["study"]["iteration"] == 1
    assert api.tell(first[59:60])["study"]["iteration"] == 2
    assert {point["iteration"] for point in api.ask(50)} == {2}
    assert api.do("tell", id=stuck[0]["id"], value=-1)["study"]["best"]["value"] == -1


def test_a_stream_finds_the_minimum(api):
    api.create(mode="stream", target=1e-4, max_evaluations=3000)
    under_way = api.ask(25)
    while points := api.ask(10):
        api.tell(under_way[:10])
        under_way = under_way[10:] + points
    assert api.get()["stop_reason"] == "target"


@pytest.mark.parametrize("mode", ["batch", "stream"])
def test_a_small_integer_space_is_used_up_without_repeats(api, mode):
    parameters = [{"name": name, "low": 0, "high": 4, "integer": True} for name in "ab"]
    api.create(parameters=[*parameters, {"name": "c", "low": 0.5, "high": 0.5}], mode=mode)
    ended = api.finish(count=3)
    assert ended["best"]["params"] == {"a": 1, "b": 1, "c": 0.5}
    xs = [tuple(point["x"]) for point in api.points(status="done")]
    assert len(set(xs)) == len(xs) == ended["evaluations"] <= 25
    assert ended["status"] == "finished"
    assert {type(x[0]) for x in xs} == {int}


@pytest.mark.parametrize(
    ("f", "reason"),
    [(lambda x: 1, "stalled"), (lambda x: math.inf, "no_finite_value"), (lambda x: -kink(x), "diverged")],
)
def test_a_study_ends_by_itself_and_says_why(one_study, f, reason):
    ended = one_study.finish(f)
    assert ended["stop_reason"] == reason
    assert ended["stop_message"].endswith(".")
    assert one_study.get("state")["method"] == "cartopt"
