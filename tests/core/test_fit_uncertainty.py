"""Standard errors, correlations and undetermined parameters, beside those from the exact Jacobian."""

import zlib

import numpy as np
import pytest

from cartopt_core import Optimizer
from tests.core.driving import search
from tests.core.fitting import FIT, MEASURED, PARAMETERS, SOLUTION, TIMES, curve, fitted, outputs, squares

EXTRA = {"name": "d", "low": 0.1, "high": 3, "start": 1}


def covariance(x, variance=None):
    decay = np.exp(-x[1] * TIMES)
    jacobian = np.column_stack([decay, -x[0] * TIMES * decay, np.ones(len(TIMES))])
    return (variance or squares(x) / (len(TIMES) - 3)) * np.linalg.inv(jacobian.T @ jacobian)


def exact(x, variance=None):
    return np.sqrt(covariance(x, variance).diagonal())


def errors(optimizer):
    return list(optimizer.uncertainty["standard_errors"].values())


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"batch_size": 8},
        {"parameters": [p | {"low": 0.01, "log": True} for p in PARAMETERS]},
        {"parameters": [p | {"step": 0.001} for p in PARAMETERS], "max_evaluations": 45},
        {"parameters": [PARAMETERS[0] | {"high": 1.9}, *PARAMETERS[1:]]},
        {"f": lambda x: {"y": curve(x).round(5)}, "max_evaluations": 60},
    ],
    ids=["plain", "batches", "log", "steps", "bound", "rounded"],
)
def test_the_figures_are_the_linearized_ones(settings):
    optimizer, _ = fitted(**settings)
    x, found = optimizer.best_x, optimizer.uncertainty
    assert errors(optimizer) == pytest.approx(exact(x), rel=0.02) and found["undetermined"] == []
    correlations = [list(row.values()) for row in found["correlations"].values()]
    assert correlations == pytest.approx(covariance(x) / np.outer(exact(x), exact(x)), abs=0.02)


def test_a_given_sigma_is_absolute():
    optimizer, _ = fitted(fit=FIT | {"sigma": {"y": 0.1}})
    assert errors(optimizer) == pytest.approx(exact(optimizer.best_x, 0.01), rel=0.02)


@pytest.mark.parametrize(("sigma", "count"), [(0.02, 0), (0.002, 1)])
def test_a_sigma_that_the_residuals_contradict_gets_advice(sigma, count):
    optimizer, _ = fitted(fit=FIT | {"sigma": {"y": sigma}})
    size = np.sqrt(squares(optimizer.best_x) / 27) / sigma
    assert [f"are {size:.1f} times as large as `sigma`" in each for each in optimizer.advice] == [
        True
    ] * count


@pytest.mark.parametrize("budget", [1, 4, 7, 10, 13, 16])
def test_an_early_stop_gives_no_wrong_figure(budget):
    optimizer, _ = fitted(max_evaluations=budget)
    assert optimizer.uncertainty["undetermined"] == []
    for given, right in zip(errors(optimizer), exact(optimizer.best_x), strict=True):
        assert given is None or given == pytest.approx(right, rel=0.05)


@pytest.mark.parametrize("digits", [16, 6])
@pytest.mark.parametrize(
    ("power", "undetermined"), [(0, ["d"]), (1, ["a", "d"])], ids=["no effect", "product"]
)
def test_undetermined_parameters_are_named_and_the_others_keep_their_figures(power, undetermined, digits):
    def acting(x):
        return [x[0] * x[3] ** power, x[1], x[2]]

    optimizer, _ = fitted(
        lambda x: {"y": curve(acting(x)).round(digits)}, parameters=[*PARAMETERS, EXTRA], max_evaluations=150
    )
    assert optimizer.stop_reason == "converged" and optimizer.uncertainty["undetermined"] == undetermined
    assert [optimizer.uncertainty["standard_errors"][name] for name in undetermined] == [None] * len(
        undetermined
    )
    assert errors(optimizer)[1:3] == pytest.approx(exact(acting(optimizer.best_x))[1:], rel=0.02)


def test_a_weak_parameter_of_a_rough_simulator_is_not_called_undetermined():
    """A small effect that is only twice its own error still pins d down to 0.04."""

    def rough(x):
        roughness = np.random.default_rng(zlib.crc32(x.tobytes())).normal(0, 1e-4, len(TIMES))
        return {"y": curve(x) + 0.005 * (x[3] - 1) * np.sin(9 * TIMES) + roughness}

    fit = {"data": {"y": curve(SOLUTION)}, "sigma": {"y": 1e-3}}
    optimizer, _ = fitted(rough, parameters=[*PARAMETERS, EXTRA], fit=fit, max_evaluations=70)
    assert optimizer.uncertainty["undetermined"] == []
    assert errors(optimizer)[:3] == pytest.approx(exact(optimizer.best_x, 1e-6), rel=0.05)


def test_an_error_wider_than_the_bounds_is_undetermined():
    optimizer, _ = fitted(lambda x: {"y": curve(x) + 1e-5 * x[3] * TIMES**2}, parameters=[*PARAMETERS, EXTRA])
    assert optimizer.uncertainty["undetermined"] == ["d"]


def test_as_many_parameters_as_measurements_leave_no_variance():
    optimizer, _ = search(lambda x: {"y": x**3}, x0=[1, 1], fit={"data": {"y": [2, 3]}}, batch_size=1)
    assert (errors(optimizer), optimizer.uncertainty["undetermined"]) == ([None, None], [])


def test_a_choice_has_no_figure_and_a_fixed_parameter_is_left_out():
    more = [{"name": "form", "choices": ["u", "v"]}, {"name": "fixed", "low": 1, "high": 1}]
    optimizer, _ = fitted(lambda x: {"y": curve(x) + x[3] * TIMES}, parameters=PARAMETERS + more)
    *figures, of_choice = errors(optimizer)
    assert figures == pytest.approx(exact(optimizer.best_x), rel=0.02) and of_choice is None


def test_under_noise_the_estimate_and_the_figures_are_honest():
    rng, deviation = np.random.default_rng(1), 0.003

    def noisy(x):
        return {"y": outputs(x)["y"] + rng.normal(0, deviation, len(TIMES))}

    optimizer = Optimizer(
        parameters=PARAMETERS, fit=FIT, noise=True, max_evaluations=150, batch_size=6, seed=1
    )
    while not optimizer.stop_reason:
        optimizer.tell(list(map(noisy, optimizer.ask())))
    mean = squares(optimizer.best_x) + len(MEASURED) * deviation**2
    low, high = optimizer.best_interval
    assert mean < 1.3 * fitted()[0].best_value and abs(optimizer.best_value - mean) < 1.5 * (high - low)
    assert errors(optimizer) == pytest.approx(exact(optimizer.best_x), rel=0.15)
