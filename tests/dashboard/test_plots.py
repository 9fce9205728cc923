"""The data behind the plots."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from app.dashboard.feeds import VIEWS
from app.dashboard.plots.partition import shadow
from app.studies.history import spread
from tests.dashboard.searching import MIXED, Search, cone, mixed
from tests.processes import wait_until


def is_inside(corners, point):
    scale = np.ptp(corners, axis=0)
    faces = ConvexHull((corners - point) / scale).equations
    return bool((faces[:, 2] <= 1e-9).all())


@pytest.mark.parametrize("axes", [np.eye(2), -np.eye(3)[:2], np.random.default_rng(1).normal(size=(2, 6))])
def test_a_shadow_is_the_hull_of_the_boxs_corners(axes):
    lower, upper = -np.arange(1.0, axes.shape[1] + 1), np.full(axes.shape[1], 0.5)
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True)))) @ axes.T
    x, y = shadow(axes, lower, upper).T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2  # right only if the corners are in order
    assert area == pytest.approx(ConvexHull(corners).volume)
    assert all(np.abs(corners - corner).sum(axis=1).min() < 1e-12 for corner in zip(x, y, strict=True))


def test_the_papers_boxes_hold_their_low_points_in_the_users_units(server, name):
    study = Search(server, name, parameters=MIXED).run(mixed, 6)
    listed = {point["id"]: point for point in study.read("/points")["points"]}
    for iteration in range(1, 7):
        view = study.plot("partition", iteration=iteration, x=2, y=0)
        assert [variable["name"] for variable in view["variables"]] == ["gain", "r"]
        boxes = [np.array([[gain, math.log10(r)] for gain, r in box]) for box in view["boxes"]]
        assert len(view["low"]) == 16
        for point in view["low"]:
            gain, r = point["x"]
            assert (gain, r) == (listed[point["id"]]["params"]["gain"], listed[point["id"]]["params"]["r"])
            assert any(is_inside(box, [gain, math.log10(r)]) for box in boxes)
        tests = {
            id for id, one in listed.items() if (one["kind"], one["iteration"]) == ("face_test", iteration)
        }
        assert {point["id"] for point in view["face_tests"]} == tests
    measure = study.read("/state")["level_set"]["log_measure"]
    assert study.plot("measure")["log10"][-1] == pytest.approx(measure / math.log(10))


def test_the_adaptive_methods_boxes_lie_where_it_draws(search):
    view = search(method="adaptive", x0=[500.0, -300.0], radius=1000).run(cone, 3).plot("partition")
    boxes, drawn = np.array(view["boxes"]), np.array([point["x"] for point in view["samples"]])
    assert any(is_inside(box, point) for box in boxes for point in drawn)
    assert (np.ptp(boxes, axis=(0, 1)) < 10 * np.ptp(drawn, axis=0)).all()


def test_with_many_variables_the_adaptive_method_shows_its_last_recorded_partition(search):
    study = search(method="adaptive", x0=[1] * 50).run(cone, 4)
    assert all(study.plot("partition", iteration=number)["boxes"] for number in (2, 3, 4))


def test_the_best_so_far_follows_the_order_of_the_results(server, name):
    known = [{"x": [5, 5], "value": 8, "constraints": [3]}]
    study = Search(server, name, direction="maximize", constraints=1, observations=known)
    ids = [point["id"] for point in study.post("ask", count=5)["points"]]
    for id, value, constraint in zip(ids[::-1], [9, 1, 50, 2, "NaN"], [1, 0, 2, -1, 0], strict=True):
        study.post("tell", id=id, value=value, constraints=[constraint])
    study.post("observations", observations=[{"x": [6, 6], "value": 3, "constraints": [0]}])
    steps = [(step["at"], step["value"], step["feasible"]) for step in study.plot("progress")["steps"]]
    assert steps == [(0, 8, False), (1, 9, False), (2, 1, True), (4, 2, True), (5, 3, True)]


def test_a_study_that_always_improves_is_sampled_from_end_to_end(server, name):
    falling = itertools.count(0, -1)
    study = Search(server, name, batch_size=200).run(lambda x: next(falling), 6)
    progress, last = study.plot("progress"), study.read()["evaluations"]
    assert last > 1200
    assert len(progress["points"]) < 1000
    assert all(step["value"] == 1 - step["at"] for step in progress["steps"])
    assert progress["steps"][0]["at"] < 5
    assert progress["steps"][-1]["at"] == last


def test_a_spread_is_bounded_steady_and_meets_every_place_in_a_batch():
    assert spread(1, 600, 600) == list(range(1, 601))
    assert spread(1, 0, 600) == []
    picks = spread(1, 100_000, 600)
    assert 300 <= len(picks) <= 600
    assert set(picks) <= set(spread(1, 110_000, 600))
    assert {pick % 16 for pick in picks} == set(range(16))


def test_the_timeline_has_every_outcome_and_a_lane_for_each_point_held_at_once(server, name):
    study = Search(server, name)
    done, failed, again = (point["id"] for point in study.post("ask", count=3, worker="node10")["points"])
    study.post("tell", results=[{"id": done, "value": 1}, {"id": failed, "value": None, "error": "Crash"}])
    study.post("tell", id=again, error="No licence")
    study.post("ask", count=1, worker="node10")
    study.post("ask", count=1, worker="node2", lease_seconds=0.1)
    wait_until(lambda: study.read()["leased"] == 1)
    lanes = [
        (lane["worker"], [bar["outcome"] for bar in lane["leases"]])
        for lane in study.plot("timeline")["lanes"]
    ]
    assert lanes == [
        ("node2", ["expired"]),
        ("node10", ["done", "running"]),
        ("node10", ["failed"]),
        ("node10", ["error"]),
    ]
    page = server.http.get(study.url).text
    assert all(text in page for text in ("Crash", "No licence", "before the lease"))


@pytest.mark.parametrize("query", ["x=2", "y=-1", "iteration=-1", f"iteration={2**70}", "x=a"])
def test_a_bad_choice_is_refused(search, query):
    study = search()
    assert study.http.get(f"{study.url}/partition?{query}").status_code == 422


def test_the_partition_opens_on_real_parameters_and_its_star_is_the_latest_best(search):
    study = search(parameters=[{"name": "n", "low": 1, "high": 9, "integer": True}, *MIXED]).run(sum, 2)
    assert re.findall(r"selected>(\w+)<", study.http.get(study.url).text) == ["r", "gain"]
    [point] = study.post("ask", count=1)["points"]
    study.post("tell", id=point["id"], value=-1e99)
    assert study.plot("partition")["best"][0]["id"] == point["id"]
    assert study.plot("partition", iteration=1)["best"][0]["id"] != point["id"]


def test_boxes_hold_their_low_points_among_steps_and_choices(search):
    sizes = {"name": "size", "choices": [470, 10, 22, 100, 47, 220]}
    steps = {"name": "wall", "low": 100, "high": 101, "step": 0.01}
    study = search(parameters=[sizes, steps]).run(lambda x: abs(x[0] - 47) / 400 + abs(x[1] - 100.7), 2)
    view = study.plot("partition", iteration=1)
    assert view["variables"][0]["labels"] == ["10", "22", "47", "100", "220", "470"]
    corners, low = np.concatenate(view["boxes"]), np.array([point["x"] for point in view["low"]])
    half_steps = np.array([0.5, 0.005])
    assert ((corners.min(axis=0) - half_steps <= low) & (low <= corners.max(axis=0) + half_steps)).all()
    assert (np.ptp(corners, axis=0) < [30, 5]).all()


def test_every_view_answers_after_the_best_is_withdrawn_and_a_parameter_is_added(server, name):
    study = Search(server, name, parameters=MIXED).run(mixed, 3)
    study.post("withdraw", ids=[withdrawn := study.read()["best"]["id"]])
    added = {"parameters": [*MIXED, {"name": "new", "choices": ["a", "b"], "start": "b"}]}
    server.http.patch(f"/v1/studies/{name}", json=added).raise_for_status()
    assert "Too early to tell" in server.http.get(study.url).text
    study.run(mixed, 2)
    for path in VIEWS:
        assert withdrawn not in [point["id"] for point in study.plot(path).get("points", [])]
    view = study.plot("partition", iteration=0, x=3)
    assert view["iteration"] == view["first"] > 3


def test_a_long_curve_of_a_fit_is_thinned_but_keeps_its_spike(search):
    known = [{"x": [0, 0], "outputs": {"error": [9.0 if i == 7777 else 0.0 for i in range(20_000)]}}]
    [panel] = search(fit={"data": {"error": 0}}, observations=known).plot("fit")["panels"]
    assert len(panel["at"]) <= 1002
    assert (panel["at"][panel["residuals"].index(9)], max(panel["curve"][1])) == (7778, 9)
