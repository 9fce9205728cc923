"""`least_squares` beside SciPy's."""

import inspect

import numpy as np
import pytest
from scipy import optimize

from cartopt_core import least_squares
from tests.core.fitting import MEASURED, SOLUTION, curve

START = [1, 0.5, 1]


def residuals(x, shift=0, *, outlier=0):
    return curve(x) - MEASURED - shift + outlier * (np.arange(len(MEASURED)) == 5)


def test_it_takes_scipys_arguments_in_their_order():
    theirs = list(inspect.signature(optimize.least_squares).parameters)
    assert list(inspect.signature(least_squares).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": ([0, 0, 0.6], [1.8, np.inf, 9]), "method": "dogbox"},
        {"bounds": optimize.Bounds([0] * 3, [5] * 3), "args": (0.25,), "x_scale": [1, 1, 0.5]},
        {"loss": "soft_l1", "f_scale": 0.1, "kwargs": {"outlier": 1}},
        {"loss": "huber", "f_scale": 0.1, "kwargs": {"outlier": 1}},
        {"loss": "cauchy", "f_scale": 0.05, "kwargs": {"outlier": 1}},
        {"loss": "arctan", "f_scale": 0.5, "kwargs": {"outlier": 1}},
        {"loss": lambda z: np.array([2 * z, 2 + 0 * z, 0 * z]), "max_nfev": np.inf},
    ],
)
def test_the_result_is_scipys(options):
    ours, theirs = (
        least_squares(residuals, START, seed=1, **options),
        optimize.least_squares(residuals, START, **options),
    )
    assert ours.keys() >= theirs.keys() and ours.success and ours.status > 0 and ours.nfev < 120
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)
    for field in ("x", "fun", "grad", "optimality", "active_mask", "jac"):
        assert ours[field] == pytest.approx(theirs[field], abs=2e-3), field


def test_failed_runs_and_a_fixed_variable():
    count = iter(range(1000))

    def failing(x):
        return [residuals(x), residuals(x), None, residuals(x), np.nan][min(next(count), 5) % 5]

    result = least_squares(
        failing, [1, 0.5, SOLUTION[2]], bounds=([0, 0, SOLUTION[2]], [5, 5, SOLUTION[2]]), seed=1
    )
    assert result.success and result.x == pytest.approx(SOLUTION, rel=1e-4)
    assert list(result.uncertainty["standard_errors"]) == ["x1", "x2"]


def test_one_variable_and_one_residual_may_be_numbers():
    result = least_squares(lambda x: x[0] ** 2 - 2, 1, seed=1)
    assert result.success and result.x == pytest.approx([2**0.5])


def test_the_budget_and_the_callback_end_it():
    def stop(intermediate_result):
        if intermediate_result.nfev >= 5:
            raise StopIteration

    spent, stopped = (
        least_squares(residuals, START, max_nfev=2),
        least_squares(residuals, START, callback=stop),
    )
    assert (spent.status, spent.success, spent.nfev) == (0, False, 2) and np.isnan(spent.jac).all()
    assert (stopped.status, stopped.success) == (-2, False)
    assert stopped.cost == pytest.approx((stopped.fun**2).sum() / 2)


def test_a_function_that_never_works_is_no_success():
    result = least_squares(lambda x: None, START, max_nfev=20)
    assert not result.success and result.cost == np.inf and np.isnan(result.x).all()


def test_workers_get_whole_batches():
    sizes = []

    def spread(function, points):
        sizes.append(len(points))
        return map(function, points)

    result = least_squares(residuals, START, workers=spread, batch_size=4, loss="worst", seed=1)
    assert result.success and result.cost == np.abs(result.fun).max() and sizes[:3] == [4, 4, 4]


@pytest.mark.parametrize(
    ("options", "start"),
    [
        ({"bounds": [(0, 5)] * 3}, "bounds: give (lower, upper)"),
        ({"bounds": (5, 0)}, "bounds: for x0[0]"),
        ({"bounds": (0.7, 5)}, "x0[1]: is outside"),
        ({"x0": [[1, 1, 1]]}, "x0:"),
        ({"x0": [1j, 1, 1]}, "x0:"),
        ({"x0": np.ones(201)}, "x0: must be a flat list of 1 to 200"),
        ({"bounds": (np.nan, [5, None, 5])}, "bounds: has NaN"),
        ({"loss": "l2"}, "loss:"),
        ({"loss": lambda z: z}, "loss: must return shape (3, 30)"),
        ({"fun": [1, 2]}, "fun: must be a function"),
        ({"args": 2}, "args: must be a tuple"),
        ({"kwargs": [2]}, "kwargs:"),
        ({"callback": "print"}, "callback:"),
        ({"method": "newton"}, "method:"),
        ({"max_nfev": 0}, "max_nfev:"),
        ({"x_scale": -1}, "x_scale:"),
        ({"workers": 0}, "workers:"),
        ({"noise": True}, "noise: least_squares does not"),
        ({"maxfev": 9}, "maxfev: unknown field"),
        ({"fun": lambda x: np.eye(2)}, "fun: must return a flat list"),
        ({"fun": lambda x: 1j * x}, "fun: must return real"),
        ({"fun": lambda x: np.ones(2 + (x[0] > 1))}, "fun: returned 3 residuals"),
    ],
)
def test_a_wrong_argument_is_refused_by_name(options, start):
    with pytest.raises(ValueError) as error:
        least_squares(**{"fun": residuals, "x0": START} | options)
    assert str(error.value).startswith(start)
