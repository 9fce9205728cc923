"""What every method must do with awkward objectives and real search spaces."""

import json
import math

import numpy as np
import pytest

from cartopt_core import Optimizer
from tests.core.driving import box, kink, search, stream

pytestmark = pytest.mark.filterwarnings("error")
seeds = pytest.mark.parametrize("seed", [1, 2, 3])


def comes_within(f, optimum, distance, **settings):
    """Search until the best point is this near the optimum, in each variable. A stop before that fails."""
    optimizer = Optimizer(**{"seed": 1, "max_evaluations": 10_000} | settings)
    while optimizer.best_x is None or (np.abs(optimizer.best_x - optimum) > distance).any():
        assert not optimizer.stop_reason, (optimizer.stop_reason, optimizer.best_x)
        optimizer.tell([f(x) for x in optimizer.ask()])
    return optimizer


# Searches that must end by themselves


def test_one_variable(method):
    optimizer, points = search(kink, x0=[5], method=method)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_value < 1e-8
    assert len(points) < 2000


def test_a_constant_objective_is_stalled(method):
    optimizer, points = search(lambda x: 7.0, x0=[1, 1], method=method)
    assert (optimizer.stop_reason, optimizer.best_value) == ("stalled", 7)
    assert "same value" in optimizer.stop_message
    assert len(points) < 500


def test_a_wide_plateau_is_stalled(method):
    optimizer, _ = search(lambda x: np.floor(np.abs(x)).sum(), x0=[10, 10], method=method)
    assert (optimizer.stop_reason, optimizer.best_value) == ("stalled", 0)


def test_a_noisy_objective_is_stalled(method):
    rng = np.random.default_rng(0)
    optimizer, _ = search(lambda x: x @ x + 1e-3 * rng.normal(), x0=[1, 1], method=method)
    assert optimizer.stop_reason == "stalled"
    assert np.abs(optimizer.best_x).max() < 0.1


@pytest.mark.parametrize("failure", [math.inf, math.nan, None])
def test_no_finite_value(method, failure):
    optimizer, points = search(lambda x: failure, x0=[1, 1], method=method)
    assert (optimizer.stop_reason, optimizer.best_x) == ("no_finite_value", None)
    assert 1000 <= len(points) <= 1100
    distances = np.abs(points[1:] - 1).max(axis=1)
    assert distances.min() < 0.02 and distances.max() > 2000  # it looked nearer and farther


def test_only_the_start_is_finite(method):
    optimizer, _ = search(lambda x: 1.0 if (x == 1).all() else math.inf, x0=[1, 1], method=method)
    assert (optimizer.stop_reason, optimizer.best_value) == ("stalled", 1)


@pytest.mark.parametrize(
    ("f", "settings"),
    [
        (lambda x: x.sum(), {"x0": [1, 1]}),
        (lambda x: x @ x, {"x0": [1, 1], "direction": "maximize"}),
        (lambda x: -math.exp(x[0]) if x[0] < 709 else math.inf, {"x0": [1]}),
        (lambda x: math.log(x[0]), {"parameters": [{"name": "a", "start": 1, "log": True}]}),
        (lambda x: x[0], {"parameters": [{"name": "a", "start": 1, "integer": True}]}),
    ],
    ids=["linear", "maximized", "overflowing", "log", "integer"],
)
def test_no_lower_bound_is_diverged(method, f, settings):
    assert search(f, method=method, **settings)[0].stop_reason == "diverged"


def test_no_feasible_point(method):
    optimizer, _ = search(lambda x: (x[0], [1 + x @ x]), x0=[1, 1], constraints=1, target=5, method=method)
    assert optimizer.stop_reason == "no_feasible_point"
    assert optimizer.best_constraints[0] == pytest.approx(1, abs=1e-4)


# Objectives that must be solved


@pytest.mark.parametrize(
    "f",
    [
        lambda x: math.nan if (x == 1).all() else kink(x),
        lambda x: 1e-12 * kink(x),
        lambda x: 1e12 * kink(x),
        lambda x: kink(x) if kink(x) < 0.5 else 1.7e308 * (1 - 1 / (2 + kink(x))),
        lambda x: kink(x) if kink(x) < 0.2 else 1e308,
    ],
    ids=["first is NaN", "tiny", "huge", "near 1e308", "penalty"],
)
def test_awkward_values_converge(method, f):
    optimizer, points = search(f, x0=[1, 1], method=method)
    assert optimizer.stop_reason == "converged"
    assert np.abs(optimizer.best_x - 0.3).max() < 1e-6
    assert len(points) < 6000


def test_values_of_both_signs_near_the_largest_float(method):
    def f(x):
        return 1.7e308 * math.tanh(kink(x) - 1)

    comes_within(f, 0.3, 1e-6, x0=[1, 1], method=method)


def test_a_start_far_from_any_finite_value(method):
    comes_within(lambda x: kink(x - 10) if (x > 8).all() else math.inf, 10.3, 1e-6, x0=[1, 1], method=method)


def test_a_value_printed_with_six_digits_converges(method):
    optimizer, _ = search(lambda x: float(f"{1 + kink(x):.6g}"), x0=[1, 1], method=method)
    assert (optimizer.stop_reason, optimizer.best_value) == ("converged", 1)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_variables_far_from_the_size_of_the_radius(method, size):
    comes_within(lambda x: kink(x / size), 0.3 * size, 1e-6 * size, x0=[size, size], method=method)


def test_a_radius_far_too_small_is_not_taken_for_divergence(method):
    optimizer, _ = search(kink, x0=[1], radius=1e-30, method=method, max_evaluations=600)
    assert optimizer.stop_reason != "diverged"
    assert optimizer.best_value < 0.7


# Real search spaces


@seeds
def test_a_corner_of_eight_variables(method, seed):
    slopes = np.array([1, -2, 3, -4, 5, -6, 7, -8])
    comes_within(lambda x: slopes @ x, slopes < 0, 1e-6, parameters=box(8), method=method, seed=seed)


@seeds
def test_a_smooth_optimum_on_a_face(method, seed):
    centre = np.array([-0.5, 0.3, 0.6])
    optimizer, _ = search(lambda x: ((x - centre) ** 2).sum(), parameters=box(3), method=method, seed=seed)
    assert optimizer.stop_reason == "converged"
    assert np.abs(optimizer.best_x - [0, 0.3, 0.6]).max() < 1e-6


def test_an_optimum_just_inside_a_bound(method):
    optimum = np.array([1e-4, 0.999])
    comes_within(lambda x: np.abs(x - optimum).sum(), optimum, 1e-6, parameters=box(2), method=method)


@seeds
def test_parameters_near_1e_minus_9_and_1e9(method, seed):
    parameters = [{"name": "c", "low": 1e-9, "high": 5e-9}, {"name": "f", "low": 1e9, "high": 5e9}]
    optimum, ranges = np.array([2.2e-9, 3.3e9]), np.array([4e-9, 4e9])

    def f(x):
        return np.abs((x - optimum) / ranges).sum()

    comes_within(f, optimum, 1e-6 * ranges, parameters=parameters, method=method, seed=seed)


@seeds
def test_integers_and_reals_that_depend_on_each_other(method, seed):
    def f(x):
        return 0.1 * (x[0] - 7) ** 2 + abs(x[1] - 4) + abs(x[2] - 0.3 * x[0]) + abs(x[3] + 0.2 * x[1])

    parameters = box(2, -20, 20, "k", integer=True) + box(2, -5, 5)
    comes_within(f, [7, 4, 2.1, -0.8], 1e-6 * 10, parameters=parameters, method=method, seed=seed)


@seeds
def test_an_active_constraint_from_an_infeasible_start(method, seed):
    def f(x):
        return x @ x, [1 - x.sum()]

    parameters = box(2, -4, 4, start=-3)
    optimizer, _ = search(f, parameters=parameters, constraints=1, method=method, seed=seed)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_constraints[0] <= 0
    assert np.abs(optimizer.best_x - 0.5).max() < 1e-6 * 8


def test_a_curved_constraint(method):
    def f(x):
        return x.sum(), [x @ x - 3, -10]

    optimizer, points = search(f, x0=[4, 4, 4], constraints=2, target=-3 + 1e-5, method=method)
    assert optimizer.stop_reason == "target"
    assert len(points) < 5000


def test_log_scales_reach_their_bounds_exactly(method):
    parameters = [
        {"name": "up", "low": 3e-7, "high": 0.007, "start": 3e-7, "log": True},
        {"name": "down", "low": 0.7, "high": 1e5, "start": 330, "log": True},
        {"name": "fixed", "low": 2.5, "high": 2.5},
    ]
    optimizer, points = search(lambda x: math.log(x[1] / x[0]), parameters=parameters, method=method)
    assert points[0].tolist() == [3e-7, 330, 2.5]
    assert optimizer.best_x.tolist() == [0.007, 0.7, 2.5]
    assert optimizer.stop_reason == "converged"


def test_maximizing_mirrors_minimizing(method):
    settings = {"x0": [1, 1], "method": method, "max_evaluations": 200}
    down, down_points = search(lambda x: kink(x) if x[0] > 0 else math.inf, **settings)
    up, up_points = search(lambda x: -kink(x) if x[0] > 0 else -math.inf, direction="maximize", **settings)
    assert np.array_equal(down_points, up_points)
    assert up.best_value == -down.best_value


@pytest.mark.parametrize("run", [search, stream])
@pytest.mark.parametrize("side", [1, 3, 10])
def test_a_small_integer_space_is_used_up(method, run, side):
    optimizer, points = run(kink, parameters=box(2, 0, side - 1, integer=True), method=method)
    assert len(points) == side**2
    assert optimizer.stop_reason == "stalled"
    assert "Every point" in optimizer.stop_message


@pytest.mark.parametrize("run", [search, stream])
def test_a_large_integer_space_ends_where_no_neighbour_is_better(method, run):
    parameters = box(3, 0, 1000, integer=True)
    optimizer, points = run(lambda x: ((x - [3, 500, 1000]) ** 2).sum(), parameters=parameters, method=method)
    assert (optimizer.stop_reason, optimizer.best_value) == ("converged", 0)
    assert (np.abs(points - optimizer.best_x).sum(axis=1) == 1).sum() == 5
    assert len(points) < 3000


def test_a_range_only_a_few_floats_wide(method):
    optimizer, points = search(lambda x: x[0], parameters=box(1, 1, 1 + 4e-16), method=method)
    assert optimizer.best_value == 1
    assert len(points) == 3


# Ask, tell and saved state


def test_batch_sizes_and_a_budget_that_only_cuts_the_handing_out(method):
    _, long = search(kink, x0=[1, 1], method=method, max_evaluations=200)
    optimizer, short = search(kink, x0=[1, 1], method=method, max_evaluations=107)
    assert (optimizer.stop_reason, optimizer.evaluations) == ("max_evaluations", 107)
    assert short[0].tolist() == [1, 1]

    optimizer.resume(max_evaluations=200)
    points = list(short)
    while not optimizer.stop_reason:
        points += list(batch := optimizer.ask())
        optimizer.tell([kink(x) for x in batch])
    assert np.array_equal(points, long)


@pytest.mark.parametrize(
    ("f", "settings"),
    [
        (kink, {"x0": [1], "tolerance": 1e-3}),
        (kink, {"x0": [1, 1], "face_tests": "sequential", "max_evaluations": 300}),
        (lambda x: math.inf if x[0] < 9 else x[0], {"x0": [0], "max_evaluations": 400}),
        (
            lambda x: (kink(x), [1 - x[0], x[1] - 9]) if x[2] < 4 else None,
            {"parameters": box(1, 0, 50, "k", integer=True) + box(2, 0, 5), "constraints": 2},
        ),
    ],
    ids=["restarts", "sequential", "scouting", "mixed"],
)
def test_saved_state_goes_on_bit_for_bit(method, f, settings):
    def reloaded(optimizer):
        return Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))

    settings = {"method": method, "seed": 4, "max_evaluations": 600} | settings
    undisturbed, expected = search(f, **settings)
    optimizer, points = reloaded(Optimizer(**settings)), []
    while not optimizer.stop_reason:
        points += list(batch := optimizer.ask())
        optimizer = reloaded(optimizer)
        optimizer.tell([f(x) for x in batch])
    assert np.array_equal(points, expected)
    assert reloaded(optimizer).to_state() == undisturbed.to_state()


def test_known_results_are_used_and_not_asked_for_again(method):
    known = np.vstack([[[5, 5]], 0.3 + np.random.default_rng(0).uniform(-1e-3, 1e-3, (5000, 2))])
    optimizer = Optimizer([5, 5], method=method, seed=1, max_evaluations=200)
    optimizer.observe(known, [kink(x) for x in known])
    best_known = optimizer.best_value
    while not optimizer.stop_reason:
        batch = optimizer.ask()
        assert not (batch == 5).all(axis=1).any()
        optimizer.tell([kink(x) for x in batch])
    assert optimizer.best_value < best_known


def test_resume_searches_once_more(method):
    optimizer, _ = search(kink, x0=[1], method=method, restarts=0, tolerance=1e-3)
    assert "no run to confirm" in optimizer.stop_message
    optimizer.resume()
    assert np.ptp(optimizer.ask()) > 0.1
    while not optimizer.stop_reason:
        optimizer.tell([kink(x) for x in optimizer.ask()])
    assert optimizer.stop_reason == "converged"


# Streaming


def test_streaming_costs_few_extra_evaluations(method):
    settings = [{"x0": [3, 3, 3], "target": 1e-5, "method": method, "seed": seed} for seed in (1, 2)]
    streamed = sum(stream(kink, **s)[0].evaluations for s in settings)
    assert streamed < 1.6 * sum(search(kink, **s)[0].evaluations for s in settings)


def test_a_streamed_restart_is_not_cut_short_by_late_results(method):
    optimizer, points = stream(kink, x0=[1, 1], method=method, tolerance=1e-5)
    assert optimizer.stop_reason == "converged"
    far = np.abs(points - 0.3).max(axis=1) > 1e-3
    first_run_settled = np.flatnonzero(np.convolve(far, np.ones(30), "valid") == 0)[0]
    assert far[first_run_settled:].sum() > far[:first_run_settled].sum() / 4
