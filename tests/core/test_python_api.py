import inspect
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize

import cartopt_core
from cartopt_core import Optimizer, SettingsError, minimize
from tests.core.driving import box, kink


def test_the_public_names():
    assert cartopt_core.__all__ == ["Optimizer", "SettingsError", "minimize"]
    assert {name for name in dir(Optimizer([0])) if not name.startswith("_")} == {
        *("ask", "tell", "draw", "observe", "resume", "to_state", "from_state", "names", "seed"),
        *(
            "best_x",
            "best_value",
            "best_constraints",
            "evaluations",
            "iteration",
            "stop_reason",
            "stop_message",
        ),
    }
    assert (
        " ".join(inspect.signature(minimize).parameters) == "fun x0 args bounds constraints callback settings"
    )


def test_importing_loads_nothing_slow():
    code = "import sys, cartopt_core; print([m for m in ('sklearn', 'scipy', 'optuna') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


# Optimizer


def test_ask_repeats_until_told_and_its_array_is_the_caller_s():
    optimizer = Optimizer([1, 1])
    first = optimizer.ask().tolist()
    optimizer.ask()[:] = 0
    assert optimizer.ask().tolist() == first
    assert Optimizer([1, 1], seed=optimizer.seed).ask().tolist() == first


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ([], "got 39 for 40"),
        ([True], r"values\[39\]: must be one number"),
        (["1"], r"values\[39\]: must be one number"),
        ([-math.inf], "would beat every value"),
        ([(1.0, [0.0])], "has 1 constraint values"),
    ],
)
def test_a_wrong_tell_changes_nothing(last, message):
    optimizer = Optimizer([1, 1])
    optimizer.ask()
    before = optimizer.to_state()
    with pytest.raises(ValueError, match=message):
        optimizer.tell([1.0] * 39 + last)
    assert optimizer.to_state() == before


def test_values_in_the_shapes_that_numpy_gives():
    optimizer = Optimizer([1], batch_size=4)
    optimizer.ask()
    optimizer.tell([np.float32(2), np.array(3), np.array([0.5]), [4], 5, None, math.nan, math.inf])
    assert (optimizer.best_value, optimizer.evaluations) == (0.5, 8)
    optimizer.tell(value for value in optimizer.ask()[:, 0])
    with pytest.raises(ValueError, match="call ask first"):
        optimizer.tell([1])


def test_points_rank_by_violation_then_value():
    optimizer = Optimizer([0], constraints=2, target=0)
    optimizer.observe([[1], [2], [3]], [-5, -1, None], [[1, 1], [-9, 1.5], [0, 0]])
    assert (optimizer.best_x, optimizer.stop_reason) == ([2], None)
    optimizer.observe([4], -9, [math.nan, 0])
    optimizer.observe([5], 0, [0, -1])
    assert (optimizer.best_x, optimizer.stop_reason, optimizer.evaluations) == ([5], "target", 0)
    assert optimizer.ask().shape == (0, 1)


def test_observe_keeps_the_first_value_and_refuses_points_outside():
    optimizer = Optimizer(parameters=box(2))
    optimizer.observe([[0, 0], [-0.0, 0]], [2, 1])
    assert optimizer.best_value == 2
    with pytest.raises(ValueError, match=r"points\[1\]"):
        optimizer.observe([[1, 1], [1, 2]], [0, 0])
    with pytest.raises(ValueError, match="2 numbers"):
        optimizer.observe([[1, 1, 1]], [0])
    assert optimizer.best_value == 2


def test_draws_beside_batches_leave_the_batches_whole_and_count_against_the_budget():
    optimizer, sizes = Optimizer([1, 1], seed=1, max_evaluations=100), []
    while not optimizer.stop_reason:
        batch, extra = optimizer.ask(), optimizer.draw(3)
        optimizer.tell([kink(x) for x in batch])
        optimizer.observe(extra, [kink(x) for x in extra])
        sizes.append((len(batch), len(extra)))
    assert sizes == [(40, 3), (20, 3), (20, 3), (11, 0)]


# minimize


def test_minimize_is_a_method_of_scipy():
    def f(x, centre):
        x -= centre  # changing its argument does no harm
        return np.abs(x).sum()

    result = optimize.minimize(f, [1, 1], args=(0.3,), method=minimize, tol=1e-4, options={"seed": 1})
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, result.stop_reason) == (True, 0, "converged")
    assert 1e-8 < result.fun < 1e-4 and result.fun == kink(result.x)
    assert result.nfev == minimize(kink, [1, 1], tolerance=1e-4, seed=1).nfev


@pytest.mark.parametrize(
    "bounds", [[(0.5, None), (-math.inf, 0)], optimize.Bounds([0.5, -np.inf], [np.inf, 0])]
)
def test_scipy_s_bounds(bounds):
    def f(x):
        assert x[0] >= 0.5 and x[1] <= 0
        return kink(x)

    with pytest.warns(RuntimeWarning, match="outside the bounds"):
        result = optimize.minimize(
            f, [1, 1], method=minimize, bounds=bounds, options={"seed": 1, "maxfev": 300}
        )
    assert result.x.tolist() == [0.5, 0]
    assert (result.success, result.nfev) == (False, 300)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (2,)},
        [optimize.LinearConstraint([[1]], 2, 9)],
        optimize.NonlinearConstraint(lambda x: -(x**3), -np.inf, -8),
    ],
)
def test_scipy_s_constraints(constraints):
    result = optimize.minimize(
        kink, [0], method=minimize, constraints=constraints, options={"seed": 1, "maxfev": 300}
    )
    assert 2 <= result.x[0] < 2.001 and result.maxcv == 0


def test_both_kinds_of_callback_and_stopping_from_one():
    points, values = [], []

    def callback(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 3:
            raise StopIteration

    limited = optimize.minimize(
        kink, [1, 1], method=minimize, callback=points.append, options={"maxiter": 3, "seed": 1}
    )
    stopped = optimize.minimize(kink, [1, 1], method=minimize, callback=callback, options={"seed": 1})
    assert values == [kink(x) for x in points]
    for result in limited, stopped:
        assert (result.stop_reason, result.success, result.nfev, result.nit) == ("stopped", False, 80, 3)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "bounds: give a"),
        ({"bounds": [(0, 1), (1, 0)]}, r"bounds\[1\]"),
        ({"constraints": {"type": "eq", "fun": kink}}, "equality"),
        ({"max_evals": 5}, "did you mean max_evaluations"),
    ],
)
def test_minimize_refuses_what_it_cannot_do(keywords, message):
    with pytest.raises(SettingsError, match=message):
        minimize(kink, [0, 0], **keywords)


def test_the_result_when_nothing_was_finite():
    result = minimize(lambda x: math.nan, [0, 0], max_evaluations=5)
    assert np.isnan(result.x).all() and result.fun == math.inf and not result.success
