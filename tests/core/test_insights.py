import numpy as np
import pytest

from benchmarks.insights import Planted, insights_of
from cartopt_core.insights import learn, on_bounds
from cartopt_core.problem.settings import Settings
from cartopt_core.study.results import Result

BEAM = [
    {"name": "material", "choices": ["steel", "aluminium", "=titanium"]},
    {"name": "wall", "low": 1, "high": 6, "step": 0.5},
    {"name": "width", "low": 20, "high": 80},
    {"name": "fixed", "low": 3, "high": 3},
]
NOTHING = {"importance": {}, "failures": [], "good": []}


def beams(count=300):
    rng = np.random.default_rng(0)
    columns = rng.integers(3, size=count), rng.integers(2, 13, count) / 2, rng.uniform(20, 80, count)
    return np.column_stack([*columns, np.full(count, 3)])


def learned(X, f, **fields):
    settings = Settings.from_dict({"parameters": BEAM} | fields)
    return learn(settings, [Result(id, x, float(f(*x[:3]))) for id, x in enumerate(X)])


def test_a_crash_region_is_named_in_the_users_words():
    X = beams()
    [rule] = learned(X, lambda _, wall, width: np.inf if wall < 3 and width > 60 else 1)["failures"]
    count = ((X[:, 1] < 3) & (X[:, 2] > 60)).sum()
    assert rule == {
        "text": f"crashes in {count} of {count} runs where wall <= 2.5 and width > 60",
        "conditions": [{"name": "wall", "high": 2.5}, {"name": "width", "low": 60}],
        "points": count,
        "share": 1,
    }


def test_a_label_can_be_the_cause_wherever_it_is_listed():
    found = learned(
        beams(), lambda material, wall, _: np.inf if material == 1 else wall + 30 * (material == 0)
    )
    assert found["failures"][0]["conditions"] == [{"name": "material", "choices": ["aluminium"]}]
    assert list(found["importance"]) == ["material", "wall", "width"]
    assert sum(found["importance"].values()) == pytest.approx(1)
    assert {"name": "material", "choices": ["=titanium"]} in found["good"][0]["conditions"]


def test_good_designs_follow_the_direction():
    [rule] = learned(beams(), lambda _, wall, width: width, maximize="lift")["good"]
    assert rule["text"].startswith("lift is above 6") and rule["conditions"][0]["low"] == pytest.approx(
        65, abs=5
    )


def test_shares_are_those_of_the_variance():
    importance = learned(beams(), lambda _, wall, width: wall / 1.58 + 2 * width / 17.3)["importance"]
    assert importance == pytest.approx({"width": 0.8, "wall": 0.2, "material": 0}, abs=0.04)


def test_a_crowd_near_the_best_does_not_outweigh_the_rest():
    rng = np.random.default_rng(1)
    crowd = np.column_stack([np.zeros(700), np.ones(700), rng.normal(50, 0.01, 700), np.full(700, 3)])
    found = learned(np.vstack([beams(100), crowd]), lambda _, wall, width: 10 * wall + abs(width - 50) ** 0.5)
    assert found["importance"]["wall"] > 0.9


@pytest.mark.parametrize("count", [0, 1, 5, 300])
def test_chance_teaches_nothing(count):
    rng = np.random.default_rng(2)
    assert learned(beams(count), lambda *_: np.inf if rng.random() < 0.3 else rng.normal()) == NOTHING


@pytest.mark.parametrize("value", [0, 1e308, np.inf])
def test_a_constant_teaches_nothing(value):
    assert learned(beams(), lambda *_: value) == NOTHING


@pytest.mark.parametrize("f", [lambda w: 1.7e308 if w > 75 else w, lambda w: 1.7e308 * np.sin(w / 20 - 2)])
def test_huge_values_teach_the_same(f):
    assert learned(beams(100), lambda _, __, width: f(width))["importance"]["width"] > 0.8


def test_a_real_search_shows_what_was_planted():
    planted = Planted.draw(np.random.default_rng(3))
    found = insights_of(planted, planted.crashes, "cartopt", seed=3)
    assert planted.is_named_by(found["failures"])
    assert list(found["importance"])[:2] == [f"p{j}" for j in np.argsort(-planted.weights)[:2]]


def test_bounds_are_named_only_where_the_point_lies_on_them():
    space = Settings.from_dict({"parameters": [*BEAM, {"name": "wide", "low": 0, "high": 1e12}]}).space
    assert on_bounds(space, np.array([0, 1, 79.99999999, 3, 0.5])) == ["wall", "width"]
    assert on_bounds(space, np.array([2, 1.5, 79.9, 3, 0])) == ["wide"]


def test_a_parameter_that_only_moved_with_another_gets_no_credit():
    X = beams(60)
    X[:, 0], X[:, 1] = 0, np.round((X[:, 2] - 8) / 6) / 2
    assert learned(X, lambda _, wall, width: width**2)["importance"].get("wall", 0) < 0.05
    assert learned(X, lambda _, wall, width: width + 4 * np.sin(99 * width))["importance"] == {}
