"""The parts of the fit method, each against an independent calculation, and the data that a fit takes."""

import numpy as np
import pytest
from scipy import optimize

from cartopt_core import SettingsError
from cartopt_core.methods.choosing import models_elements
from cartopt_core.methods.fit.expansion import Expansion, expand
from cartopt_core.methods.fit.regression import Regression, likeliest_noise
from cartopt_core.methods.fit.subproblem import Terms, solve
from cartopt_core.problem.fit import Fit
from cartopt_core.problem.formula import parse_formula
from cartopt_core.problem.interpreter import compute
from cartopt_core.problem.settings import Settings


@pytest.mark.parametrize(
    ("formula", "has_shape"),
    [
        ("mass", False),
        ("mass + 2 * sum(cost) * x1^2 + abs(x1) + mass^0.5", False),
        ("max(ripple)", True),
        ("max(a, x1)", True),
        ("mass + sum((y - 3)^2)", True),
        ("mean(abs(y))", True),
    ],
)
def test_only_a_kink_or_a_square_of_outputs_gets_the_fit_method(formula, has_shape):
    assert models_elements(Settings.from_dict({"x0": [1], "minimize": formula})) == has_shape
    assert not models_elements(Settings.from_dict({"x0": [1], "minimize": formula, "method": "cartopt"}))


def expanded(text, step):
    """The formula after a step in linear outputs: as its expansion has it, and as it is."""
    rng, formula = np.random.default_rng(0), parse_formula(text)
    named = {
        name: Expansion(rng.uniform(1, 2, n), rng.normal(size=(n, 3)))
        for name, n in zip("ayz", (1, 6, 6), strict=True)
    }
    with np.errstate(all="ignore"):
        value, slope, squares, kinks = expand(formula, named)
    value = value + slope @ step + sum(weights @ (slopes @ step) ** 2 for weights, slopes in squares)
    value += sum(weights @ (gaps + slopes @ step).max(axis=1) for weights, gaps, slopes in kinks)
    return value[0], compute(formula, {name: each.value + each.slope @ step for name, each in named.items()})[
        0
    ]


@pytest.mark.parametrize(
    "text",
    [
        "max(abs(y - 1.5))",
        "3 * mean(abs(y - z)) - a",
        "max(y) - min(z) / 2",
        "sum(max(0, y - a, z - 1.5))",
        "max(max(y), 2 * abs(a), -min(z))",
        "sum((y - a)^2) + (a - 3)^2",
    ],
)
def test_kinks_and_squares_of_linear_outputs_are_exact_far_away(text):
    model, true = expanded(text, np.array([1.0, -2, 0.5]))
    assert model == pytest.approx(true)


@pytest.mark.parametrize(
    "text", ["sqrt(mean(y^a)) * log(a) / exp(min(z))", "log10(max(abs(y - max(z)))) - 2^a"]
)
def test_any_formula_is_right_to_first_order(text):
    (model, true), (before, _) = expanded(text, np.array([1e-6, -2e-6, 5e-7])), expanded(text, np.zeros(3))
    assert model - before == pytest.approx(true - before, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_subproblem_matches_slsqp(seed):
    rng = np.random.default_rng(seed)
    gradient, root = rng.normal(size=3), rng.normal(size=(seed, 3))
    values, slopes = 0.3 * rng.normal(size=(4, 3)), rng.normal(size=(4, 3, 3))

    def smooth(y):
        return gradient @ y + ((root @ y) ** 2).sum() / 2

    def slacks(z):
        return np.r_[(z[3:, None] - values - slopes @ z[:3]).ravel(), 1 - z[:3] @ z[:3]]

    limits = {"type": "ineq", "fun": slacks}
    least = optimize.minimize(
        lambda z: smooth(z[:3]) + z[3:].sum(), np.zeros(7), constraints=limits, tol=1e-10
    )
    y, (multipliers,) = solve(gradient, root.T @ root, [Terms(values, slopes)])
    assert smooth(y) + (values + slopes @ y).max(axis=1).sum() == pytest.approx(least.fun, abs=1e-4)
    assert y @ y <= 1 + 1e-12 and multipliers.sum(axis=1) == pytest.approx(1)


def test_the_regression_recovers_a_quadratic_and_notices_noise():
    rng = np.random.default_rng(0)
    offsets, slope, half = rng.normal(size=(20, 3)), np.array([1, -2, 3]), np.diag([1e-3, 2e-3, -1e-3])
    changes = offsets @ slope + ((offsets @ half) * offsets).sum(axis=1)
    regression = Regression(offsets, 1e-3)
    assert regression.slope_weights @ changes == pytest.approx(slope, rel=1e-5)
    assert regression.hessian(changes) == pytest.approx(2 * half, abs=1e-5)
    assert likeliest_noise(offsets, 1e-3, changes[None]) == 0
    assert likeliest_noise(offsets, 1e-3, (changes + rng.normal(0, 1e-3, 20))[None]) > 0


def test_gaps_may_be_none_nan_or_masked():
    series = [[1, None, 3], np.array([1, np.nan, 3], np.float32), np.ma.array([1, 2, 3], mask=[0, 1, 0])]
    assert [Fit.from_dict("fit", {"data": {"y": each}}).data["y"] for each in series] == [(1, None, 3)] * 3


@pytest.mark.parametrize("series", [[1, np.inf], [1, True], [[1, 2], [3, 4]], [1, "two"]])
def test_a_wrong_measurement_is_named(series):
    with pytest.raises(SettingsError, match=r"fit\.data\.y\[[01]\]: must be a finite number"):
        Fit.from_dict("fit", {"data": {"y": series}})
