"""scope = "global": the lowest basin is found, and each basin is listed once."""

import json

import numpy as np
import pytest

from cartopt_core import Optimizer
from cartopt_core.search.engine import Engine
from cartopt_core.search.exploration.shares import Claim, share_out
from cartopt_core.study.results import Demand, Result
from tests.core.driving import box, search, stream
from tests.core.test_engine import Driver

CENTRES = np.array([[0.8, 0.75], [0.25, 0.8], [0.2, 0.2]])  # the lowest first
DEPTHS = [0, 0.02, 0.04]
WELLS = {"parameters": box(2, start=0.15, radius=0.05), "scope": "global"}


def wells(x):
    return float((((x - CENTRES) ** 2).sum(axis=1) + DEPTHS).min())


def ripples(x):
    y = 10 * (x - 0.63)
    return float((y**2 + 3 * (1 - np.cos(2 * np.pi * y))).sum())


@pytest.mark.parametrize(
    ("drive", "fields"),
    [
        (search, {"batch_size": 1, "max_evaluations": 200}),
        (search, {"batch_size": 20, "max_evaluations": 400}),
        (search, {"batch_size": 150, "max_evaluations": 1500}),
        (stream, {"workers": 6, "max_evaluations": 250}),
    ],
)
def test_each_basin_is_listed_once_and_the_best_is_polished(drive, fields):
    optimizer, _ = drive(wells, **WELLS | fields)
    X, values = optimizer.minima
    assert (optimizer.stop_reason, optimizer.evaluations) == ("max_evaluations", fields["max_evaluations"])
    assert np.allclose(X, CENTRES, atol=0.03)
    assert values[0] == optimizer.best_value < 1e-6


def test_a_local_study_stays_in_its_basin_and_says_that_scope_exists():
    optimizer, _ = search(wells, parameters=WELLS["parameters"], method="cartopt", restarts=0)
    assert optimizer.best_value == pytest.approx(0.04)
    assert 'scope = "global", with method = "adaptive".' in optimizer.stop_message
    optimizer, _ = search(lambda x: x @ x, x0=[1], method="adaptive", max_evaluations=None)
    assert 'scope = "global", with bounds on every parameter and max_evaluations' in optimizer.stop_message


def test_one_curved_valley_is_one_maximum():
    def valley(x):
        return -(100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)

    fields = {"parameters": box(2, -2, 2), "direction": "maximize", "max_evaluations": 500}
    X, _ = search(valley, scope="global", **fields)[0].minima
    assert len(X) == 1
    assert np.allclose(X, 1, atol=0.02)


def test_a_sum_of_rippled_terms_is_solved():
    optimizer, _ = search(ripples, parameters=box(4, start=0.1), scope="global", max_evaluations=800)
    assert optimizer.best_value < 1e-3


def test_requirements_and_crashes_hide_the_lowest_basin():
    def simulate(x):
        return None if x[1] < 0.1 else {"cost": wells(x), "reach": x[0]}

    goal = {"minimize": "cost", "require": ["reach <= 0.45", "p1 <= 0.7"], "max_evaluations": 300}
    optimizer, points = search(simulate, batch_size=10, **WELLS | goal)
    assert points[:, 1].max() <= 0.7 + 1e-9
    assert np.allclose(optimizer.minima[0][:2], [[0.25, 0.7], [0.2, 0.2]], atol=0.03)


def test_integers_are_searched_until_none_is_left():
    parameters = box(2, 0, 12, integer=True, start=1)
    optimizer, points = search(lambda x: wells(x / 12), parameters=parameters, scope="global")
    assert (len(points), optimizer.stop_reason) == (13**2, "stalled")
    assert optimizer.minima[0][0].tolist() == [10, 9]


def test_choices_alone():
    parameters = [{"name": name, "choices": list("abcdef")} for name in "xyz"]
    optimizer, _ = search(
        lambda x: np.sin(3 * x + 1).sum(), parameters=parameters, scope="global", max_evaluations=160
    )
    assert optimizer.best_x.tolist() == [1, 1, 1]


def test_a_fit_finds_the_frequency_and_its_standard_error():
    times = np.linspace(0, 5, 30)
    optimizer, _ = search(
        lambda x: {"y": (x[0] * np.sin(x[1] * times)).tolist()},
        parameters=[{"name": "a", "low": 0.1, "high": 3}, {"name": "w", "low": 0.2, "high": 6, "start": 0.5}],
        fit={"data": {"y": (1.5 * np.sin(4.2 * times)).tolist()}, "sigma": {"y": 0.1}},
        scope="global",
        batch_size=5,
        max_evaluations=250,
    )
    J = np.column_stack([np.sin(4.2 * times), 1.5 * times * np.cos(4.2 * times)]) / 0.1
    errors = list(optimizer.uncertainty["standard_errors"].values())
    assert optimizer.best_x == pytest.approx([1.5, 4.2], abs=1e-3)
    assert errors == pytest.approx(np.sqrt(np.linalg.inv(J.T @ J).diagonal()), rel=0.1)


def test_several_objectives_spend_the_budget_on_the_front():
    goal = {"minimize": ["a", "b"], "max_evaluations": 40}
    optimizer, _ = search(lambda x: {"a": wells(x), "b": x[0]}, **WELLS | goal)
    assert optimizer.stop_reason == "max_evaluations"
    assert len(optimizer.front[0]) > 1


@pytest.mark.parametrize("scope", ["local", "global"])
def test_a_saved_optimizer_goes_on_with_the_same_points(scope):
    def f(x):
        return ripples(x[1:] + 0.1 * x[0]) + x[0]

    parameters = [{"name": "shape", "choices": ["a", "b"]}, *box(2)]
    fields = {
        "parameters": parameters,
        "scope": scope,
        "max_evaluations": 500 if scope == "global" else 200,
        "seed": 1,
    }
    kept, saved = Optimizer(**fields), Optimizer(**fields)
    while len(X := kept.ask()):
        assert saved.ask().tolist() == X.tolist()
        for optimizer in (kept, saved):
            optimizer.tell([f(x) for x in X])
        saved = Optimizer.from_state(json.loads(json.dumps(saved.to_state(), allow_nan=False)))
    assert saved.minima[1].tolist() == kept.minima[1].tolist()


def test_the_snapshot_does_not_grow_and_a_draw_does_not_change_it():
    driver, sizes = Driver(parameters=box(2), scope="global", max_evaluations=10**6, batch_size=100), []
    for turn in range(24):
        driver.turn(driver.results(driver.batch[turn % 3 :], ripples))  # some results never come
        sizes.append(len(driver.stored()))
    assert max(sizes[16:]) < 1.4 * max(sizes[:8])
    before = driver.stored()
    assert len(driver.engine.draw(Demand(5), driver.recall, 0)) == 5
    assert driver.stored() == before


def test_a_new_engine_finds_the_minima_in_the_stored_results():
    _, X = search(wells, **WELLS, max_evaluations=400)
    driver = Driver(first_id=len(X), **WELLS, max_evaluations=800)
    driver.engine, driver.known = Engine(driver.settings, iteration=20), {}
    driver.turn([Result(id, x, wells(x)) for id, x in enumerate(X)])
    driver.run(3, wells)  # for the points between the minima
    found = {result.id: result.x for result in driver.known.values() if result}
    assert np.allclose([found[id] for id in driver.engine.findings().minima], CENTRES, atol=0.03)


@pytest.mark.parametrize("count", [1, 7, 60])
def test_the_shares_do_not_depend_on_the_batch_size(count):
    claims, clocks = {"a": Claim(3, 1000), "b": Claim(1, 1000), "idle": Claim(9, 0)}, {}
    turns = [share_out(claims, clocks, count, 4) for _ in range(840 // count)]
    assert [sum(turn[name] for turn in turns) for name in claims] == pytest.approx([630, 210, 0], abs=8)
