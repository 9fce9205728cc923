"""The search for several objectives, through `Optimizer`."""

import json
import math

import moocore
import numpy as np
import pytest

from cartopt_core import Optimizer
from cartopt_core.methods.front import archive
from tests.core.driving import box, search, stream

TWO = {"minimize": ["a", "b"], "batch_size": 4}


def bowls(x):
    """The front is the line from 0.2 to 0.7 in every variable, where √a + √b = 1."""
    return {"a": 4 * np.mean((x - 0.2) ** 2), "b": 4 * np.mean((x - 0.7) ** 2)}


def missing(values, whole=1.21 - 1 / 6):
    """The share of the true front's hypervolume that was not found."""
    return 1 - moocore.hypervolume(values, ref=[1.1] * values.shape[1]) / whole


def finish(optimizer, f, copied=False):
    points = []
    while len(X := optimizer.ask()):
        if copied:
            optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))
        optimizer.tell([f(x) for x in X])
        points += X.tolist()
    return optimizer, points


@pytest.mark.parametrize(("drive", "size"), [(search, 4), (search, 1), (search, 20), (stream, 4)])
def test_the_front_is_found_from_end_to_end(drive, size):
    settings = TWO | {"batch_size": size} | ({"workers": 6} if drive is stream else {})
    optimizer, points = drive(bowls, parameters=box(3, start=0.9), max_evaluations=60, **settings)
    assert (optimizer.stop_reason, len(points), points[0].tolist()) == ("max_evaluations", 60, [0.9] * 3)
    assert missing(optimizer.front[1]) < 0.04  # 60 random points miss about 0.1
    assert optimizer.front[1].min(axis=0).max() < 0.02


def test_directions_and_units_do_not_matter():
    def in_units(x):
        return {"a": 1e-9 * bowls(x)["a"], "b": -1e200 * bowls(x)["b"]}

    optimizer, _ = search(
        in_units, parameters=box(2), minimize="a", maximize="b", max_evaluations=40, batch_size=4
    )
    assert missing(optimizer.front[1] / [1e-9, -1e200]) < 0.05


@pytest.mark.parametrize("count", [3, 4])
def test_more_objectives(count):
    corners = 0.2 + 0.6 * np.eye(count)[:, :3]  # the front is the simplex between them
    names = list("abcd"[:count])

    def f(x):
        return dict(zip(names, np.square(x[:3] - corners).sum(axis=1) + (x[3] - 0.3) ** 2, strict=True))

    optimizer, _ = search(f, parameters=box(4), minimize=names, max_evaluations=60, batch_size=4)
    rows, values = optimizer.front
    assert len(rows) > 25 and np.median(np.abs(rows[:, 3] - 0.3)) < 0.05
    assert values.min(axis=0).max() < 0.3  # each goes from 0 to 0.72 on the front


def test_objectives_that_reach_zero_on_the_bounds():
    def sphere(x):
        u, v = x[:2] * np.pi / 2
        direction = np.array([np.cos(u) * np.cos(v), np.cos(u) * np.sin(v), np.sin(u)])
        return dict(zip("abc", (1 + np.sum((x[2:] - 0.4) ** 2)) * direction, strict=True))

    optimizer, points = search(
        sphere, parameters=box(4), minimize=list("abc"), max_evaluations=100, batch_size=4
    )
    assert missing(optimizer.front[1], whole=1.331 - np.pi / 6) < 0.17
    gaps = np.minimum(points, 1 - points)
    assert (gaps == 0).any() and not ((gaps > 0) & (gaps < 1e-12)).any()


@pytest.mark.parametrize(
    ("output", "require"),
    [
        (lambda x: 1e9 * (x[0] - x[1] + 0.2), "c <= 0"),
        (lambda x: 1e-9 * (x[0] - x[1] + 0.2), "c <= 0"),
        (lambda x: 0, "p1 >= p0 + 0.2"),
        (lambda x: 0, "p1 - p0 == 0.2"),
    ],
)
def test_the_front_follows_a_requirement(output, require):
    given = {"parameters": box(2), "require": require, "max_evaluations": 48}
    rows, _ = search(lambda x: bowls(x) | {"c": output(x)}, **TWO, **given)[0].front
    assert len(rows) > 20 and np.ptp(rows[:, 0]) > 0.35
    assert np.median(rows[:, 1] - rows[:, 0]) == pytest.approx(0.2, abs=0.01)


def test_a_small_feasible_region_is_found():
    given = {"parameters": box(4), "require": "c <= 0.01", "max_evaluations": 60}
    optimizer, _ = search(lambda x: bowls(x) | {"c": np.sum((x - 0.8) ** 2)}, **TWO, **given)
    assert len(optimizer.front[0]) > 0


@pytest.mark.parametrize(
    "beyond",
    [None, {"a": 0, "b": 0, "c": 1}, {"a": 1e30, "b": 1e30, "c": 0}],
    ids=["crash", "verdict", "penalty"],
)
def test_it_learns_to_stay_out_of_a_region_that_only_fails(beyond):
    given = {"parameters": box(2, start=0.3), "require": "c <= 0", "max_evaluations": 80}
    optimizer, points = search(lambda x: beyond if x.sum() > 1 else bowls(x) | {"c": 0}, **TWO, **given)
    assert (points[40:].sum(axis=1) > 1).mean() < 0.35
    assert optimizer.front[0].sum(axis=1).max() > 0.9 and len(optimizer.front[0]) > 30


def test_a_working_start_is_enough_where_most_runs_crash():
    def f(x):
        return bowls(x) if np.abs(x - 0.3).max() < 0.15 else None  # under 1% of the box

    optimizer, _ = search(f, parameters=box(4, start=0.35), max_evaluations=80, **TWO)
    assert len(optimizer.front[0]) > 8


def test_each_label_gets_its_part_of_the_front():
    def f(x):
        a, b = [(0.5, 0.5), (0, 0.3), (0.6, 0.4), (0.3, 0)][int(x[0])]
        return {"a": a + bowls(x[1:2])["a"] + (x[2] - 7) ** 2 / 50, "b": b + bowls(x[1:2])["b"]}

    whole = {"name": "k", "low": 1, "high": 20, "integer": True}
    given = {"parameters": [{"name": "m", "choices": list("wxyz")}, *box(1), whole], "max_evaluations": 80}
    rows, _ = search(f, **TWO, **given)[0].front
    assert {1, 3} <= set(rows[:, 0]) and np.isin(rows[:, 0], [1, 3]).mean() > 0.8
    assert np.median(rows[:, 2]) == 7


@pytest.mark.parametrize(("high", "budget"), [(4, 30), (11, 200)])
def test_a_space_that_the_budget_covers_is_used_up(high, budget):
    given = {"parameters": box(2, high=high, integer=True), "max_evaluations": budget, "batch_size": 40}
    optimizer, points = search(lambda x: bowls(x / high), **TWO | given)
    assert len(points) == (high + 1) ** 2 and "Every point" in optimizer.stop_message


def test_a_small_space_is_searched_if_the_budget_is_smaller():
    given = {"parameters": box(2, high=10, integer=True), "max_evaluations": 32}
    assert missing(search(lambda x: bowls(x / 10), **TWO, **given)[0].front[1]) < 0.08


def test_a_constant_first_objective_leaves_the_second():
    optimizer, _ = search(lambda x: bowls(x) | {"a": 1}, parameters=box(2), max_evaluations=40, **TWO)
    assert optimizer.front[1].tolist() == [[1, pytest.approx(0, abs=1e-3)]]


@pytest.mark.parametrize(("result", "words"), [({"a": 1, "b": 2}, "same value"), (None, "No point gave")])
def test_it_stops_if_there_is_nothing_to_learn(result, words):
    given = {"parameters": box(2), "max_evaluations": 5000, "batch_size": 200}
    assert words in search(lambda x: result, **TWO | given)[0].stop_message


def test_parameters_need_no_bounds():
    optimizer, _ = search(lambda x: bowls((x - 20) / 10), x0=[0, 0], max_evaluations=80, **TWO)
    assert missing(optimizer.front[1]) < 0.1 and not optimizer.advice


def test_a_front_without_an_end_is_named_and_spends_the_budget():
    optimizer, _ = search(lambda x: {"a": -x[0], "b": x[0]}, x0=[0], max_evaluations=160, **TWO)
    assert optimizer.stop_reason == "max_evaluations" and "in x1, and may have no end" in optimizer.advice[0]


def test_two_hundred_variables():
    given = {"parameters": box(200, start=0.95), "max_evaluations": 16}
    optimizer, points = search(bowls, **TWO, **given)
    assert len(points) == 16 and optimizer.front[1].sum(axis=1).min() < sum(bowls(points[0]).values())


def test_it_goes_on_from_a_saved_state_bit_for_bit():
    def f(x):
        return bowls(x[:2]) | {"c": x[0] - x[1] + 0.1 * x[2]} if x[1] < 0.8 else None

    parameters = [*box(2), {"name": "m", "choices": ["x", "y"]}]
    given = TWO | {"parameters": parameters, "require": "c <= 0", "max_evaluations": 28, "seed": 3}
    assert finish(Optimizer(**given), f)[1] == finish(Optimizer(**given), f, copied=True)[1]


def test_more_budget_makes_the_front_denser():
    optimizer, _ = search(bowls, parameters=box(2), max_evaluations=20, **TWO)
    before = missing(optimizer.front[1])
    optimizer.resume(max_evaluations=60)
    assert missing(finish(optimizer, bowls)[0].front[1]) < before / 2


def test_the_results_of_a_search_for_one_objective_are_a_start():
    known = 0.2 + np.random.default_rng(0).normal(size=(80, 2)) * np.geomspace(0.05, 1e-9, 80)[:, None]
    optimizer = Optimizer(parameters=box(2), max_evaluations=40, seed=1, **TWO)
    optimizer.observe(known, [bowls(x) for x in known])
    assert missing(finish(optimizer, bowls)[0].front[1]) < 0.025


def test_the_memory_is_limited_and_keeps_the_front():
    known = np.random.default_rng(0).random((2500, 2))
    optimizer = Optimizer(parameters=box(2), max_evaluations=8, seed=1, **TWO)
    optimizer.observe(known, [bowls(x) for x in known])
    before = len(optimizer.front[0])
    kept = archive.ARCHIVE.unpack(finish(optimizer, bowls)[0].to_state()["engine"]["method"]["archive"])
    assert len(kept) <= archive.MOST_ROWS < kept.total
    assert len(kept.leaders()) > 0.9 * before and math.isfinite(kept.spacings.sum())
