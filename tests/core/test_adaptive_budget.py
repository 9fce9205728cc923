"""What the adaptive method reaches within a small budget. Each limit is far above what it usually needs."""

import math

import numpy as np
import pytest

from cartopt_core import Optimizer
from tests.core.driving import box, search, stream

pytestmark = pytest.mark.filterwarnings("error")
ADAPTIVE = {"method": "adaptive", "batch_size": 4}


def bowl(x):
    """Smooth, but no quadratic. Its minimum is 0, at 0.3."""
    y = np.cumsum(x - 0.3)
    return float((np.expm1(y) - y).sum())


def reaches(f, target, budget, run=search, **settings):
    optimizer, points = run(f, target=target, max_evaluations=budget, **ADAPTIVE | settings)
    assert optimizer.stop_reason == "target", optimizer.best_value
    return points


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_batches_of_any_size(size):
    optimizer = Optimizer(parameters=box(3), method="adaptive", batch_size=size, seed=1, target=1e-6)
    sizes = []
    while not optimizer.stop_reason and sum(sizes) < 100:
        sizes.append(len(points := optimizer.ask()))
        optimizer.tell([bowl(x) for x in points])
    assert optimizer.stop_reason == "target"
    assert set(sizes[1:]) == {size}


def test_batches_of_one_end_by_themselves_on_a_tiny_objective():
    optimizer, _ = search(lambda x: 1e-12 * abs(x[0] - 0.3), x0=[1], method="adaptive", batch_size=1)
    assert optimizer.stop_reason == "converged"
    assert abs(optimizer.best_x[0] - 0.3) < 1e-6


@pytest.mark.parametrize(("workers", "budget"), [(1, 90), (12, 180)])
def test_a_stream_plans_after_each_result(workers, budget):
    reaches(bowl, 1e-5, budget, stream, parameters=box(3), workers=workers, batch_size=20)


def test_the_search_stays_by_a_working_start_when_nearly_all_the_box_fails():
    def f(x):
        return bowl(x) if np.linalg.norm(x - 0.32) < 0.12 else None

    points = reaches(f, 1e-6, 120, parameters=box(4, start=0.36))
    assert np.mean([f(x) is None for x in points[12:]]) < 0.4


def test_a_minimum_on_a_threshold_of_failure_is_bisected():
    reaches(lambda x: bowl(x) + x[0] - 0.3 if x[0] >= 0.3 else None, 1e-4, 200, parameters=box(4, start=0.7))


def test_a_failed_start_is_left_behind():
    reaches(lambda x: bowl(x) if x.max() < 0.7 else None, 1e-5, 150, parameters=box(3, start=0.9))


def test_constraints_in_units_far_apart_from_an_infeasible_start():
    def f(x):
        return x.sum(), [1e6 * (1 / (x[0] * x[1]) - 4), 1e-6 * (math.exp(4 * (0.2 - x[2])) - 1)]

    reaches(f, 1.2 + 1e-5, 150, parameters=box(3, 0.05, 2, start=0.1), constraints=2)


def test_a_constraint_that_is_only_0_or_1_from_an_infeasible_start():
    def f(x):
        return x @ x, [float(x.sum() < 1.2)]

    reaches(f, 0.72 + 0.01, 150, parameters=box(2, start=0.1), constraints=1)


def test_steps_follow_a_known_equality_and_inequality():
    require = ["p0 + p1 + p2 == 1", "p0 >= 2 * p1"]
    reaches(lambda x: x @ x, 5 / 14 + 1e-6, 60, parameters=box(3), require=require)


def test_the_best_label_is_found_however_the_labels_are_listed():
    costs = {"oak": (0.5, 0.2), "ash": (0.3, 0.4), "elm": (0.0, 0.7), "fir": (0.8, 0.5)}

    def tried(labels):
        def f(x):
            cost, best = costs[labels[int(x[0])]]
            return cost + 2 * ((x[1:] - best) ** 2).sum()

        points = reaches(
            f, 1e-6, 150, parameters=[{"name": "wood", "choices": labels, "start": "oak"}, *box(2)]
        )
        return [(labels[int(x[0])], *x[1:]) for x in points]

    assert tried(list(costs)) == tried(list(costs)[::-1])


def test_only_choices_end_at_the_best_labels():
    parameters = [{"name": f"c{j}", "choices": list("abcdef")} for j in range(3)]
    costs = np.random.default_rng(0).random((3, 6))
    optimizer, _ = search(lambda x: costs[range(3), x.astype(int)].sum(), parameters=parameters, **ADAPTIVE)
    assert optimizer.best_x.tolist() == costs.argmin(axis=1).tolist()
    assert optimizer.evaluations < 6**3


def test_integers_that_must_move_together():
    def f(x):
        return (x[0] - x[1] - 11) ** 2 * 30 + (x[0] + x[1] - 71) ** 2 + (x[2] - 0.1 * x[0]) ** 2

    reaches(f, 1e-6, 100, parameters=box(2, 0, 100, "k", integer=True) + box(1, 0, 10))


def test_a_start_that_is_near_zero_by_chance_is_not_surveyed():
    parameters = [{"name": "a", "low": -5, "high": 5, "start": 0.001}, *box(1, -5, 5, start=2)]
    reaches(lambda x: ((x - 1.3) ** 2).sum(), 1e-6, 30, parameters=parameters)


@pytest.mark.parametrize(
    "penalty", [lambda x: 1e20, lambda x: 10.0, lambda x: 1e4 * (1 + x.sum())], ids=["huge", "flat", "sloped"]
)
def test_a_penalty_in_place_of_a_crash_is_learned_as_one(penalty):
    def f(x):
        return bowl(x) if np.linalg.norm(x - 0.32) < 0.12 else penalty(x)

    reaches(f, 1e-6, 120, parameters=box(4, start=0.36))


def test_a_huge_constraint_value_is_learned_as_a_crash():
    def f(x):
        return x.sum(), [1 / (x[0] * x[1]) - 4 if np.ptp(x) < 0.2 else 1e20]

    reaches(f, 1 + 1e-5, 100, parameters=box(2, 0.05, 2, start=1.5), constraints=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_kink_that_the_trust_region_hits_exactly_has_converged(seed):
    optimizer, _ = search(lambda x: abs(x[0] - 0.3), x0=[1], method="adaptive", restarts=0, seed=seed)
    assert optimizer.stop_reason == "converged"
