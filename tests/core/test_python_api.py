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
    assert cartopt_core.__all__ == ["Optimizer", "SettingsError", "least_squares", "minimize"]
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
        *("params", "best_outputs", "best_interval", "seeds", "uncertainty", "front", "minima", "advice"),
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


@pytest.mark.parametrize(
    ("constraints", "miss", "answer"),
    [
        ({"type": "eq", "fun": lambda x, s: x.sum() - s, "args": (1,)}, lambda x: x.sum() - 1, [0, 1]),
        (optimize.LinearConstraint([1, -1], 3, 3), lambda x: x[0] - x[1] - 3, [3, 0]),
        (optimize.NonlinearConstraint(lambda x: x @ x, 1.25, 1.25), lambda x: x @ x - 1.25, [0.5, 1]),
    ],
)
def test_equalities_hold_at_every_point(method, constraints, miss, answer):
    def f(x):
        assert abs(miss(x)) <= 1e-6
        return ((x - [1, 2]) ** 2).sum()

    options = {"seed": 1, "maxfev": 200, "method": method}
    result = optimize.minimize(f, [0, 0], method=minimize, constraints=constraints, options=options)
    assert result.x == pytest.approx(answer, abs=0.02) and result.maxcv <= 1e-6


def test_the_objective_is_not_called_where_a_constraint_is_to_be_kept(method):
    def f(x):
        return (x[0] - 1) ** 2 + (x[1] - 3) ** 2 - math.log(x[1] - x[0] - 0.009)

    order = optimize.LinearConstraint([[-1, 1]], 0.01, math.inf, keep_feasible=True)
    result = minimize(f, [1, 2], bounds=[(0, 5)] * 2, constraints=order, seed=1, maxfev=300, method=method)
    assert result.x == pytest.approx([0.79, 3.21], abs=0.02)


def test_one_constraint_with_values_of_every_kind():
    points = []
    mixed = optimize.NonlinearConstraint(lambda x: x, [1, 2, 3], [np.inf, np.inf, 3], keep_feasible=[0, 1, 0])
    result = minimize(lambda x: points.append(x) or x @ x, [2, 3, 0], constraints=mixed, seed=1, maxfev=400)
    least = np.min(points, axis=0)
    assert least[0] < 1 and least[1] >= 2 and np.array(points)[:, 2] == pytest.approx(3, abs=1e-6)
    assert result.x == pytest.approx([1, 2, 3], abs=0.02)
    assert result.constraints.tolist() == [1 - result.x[0], 2 - result.x[1], abs(result.x[2] - 3)]


def test_named_outputs_choices_and_requirements():
    def beam(x):
        density, stiffness = [(8, 4), (3, 2)][int(x[0])]
        return {"mass": density * x[1], "sag": 10 / (stiffness * x[1]), "note": "ok"}

    parameters = [
        {"name": "metal", "choices": ["steel", "tin"]},
        {"name": "wall", "low": 1, "high": 6, "step": 0.5},
    ]
    room = {"type": "ineq", "fun": lambda x: 5 - x[1]}
    result = minimize(beam, parameters=parameters, minimize="mass", require="sag <= 2.2", constraints=room)
    assert result.params == {"metal": "tin", "wall": 2.5}
    assert (result.fun, result.outputs) == (7.5, {"mass": 7.5, "sag": 2, "note": "ok"})
    assert result.constraints == pytest.approx([-2.5, -0.2]) and "metal: tin" in str(result)


def test_a_noisy_function_gets_seeds_if_it_takes_them():
    seeds = []
    minimize(lambda x, seed: seeds.append(seed) or kink(x), [0], noise=True, max_evaluations=20)
    assert len(seeds) == 20 and len(set(seeds)) > 1
    assert minimize(kink, [0], noise=True, max_evaluations=20).nfev == 20


def test_the_result_has_the_front_of_several_objectives():
    result = minimize(lambda x: {"y": x[0] ** 2}, parameters=box(1), minimize="y", maximize="p0", maxfev=20)
    rows, values = result.front
    assert len(rows) == 20 and values.tolist() == [[x**2, x] for x in rows[:, 0]] and "front" in str(result)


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
        (
            {"constraints": {"type": "eq", "fun": lambda x: x @ x + 1}},
            r"^constraints: no point.*constraints\[0\]",
        ),
        ({"constraints": optimize.NonlinearConstraint(lambda x: x, [0] * 3, 1)}, "gives 2 values"),
        ({"constraints": {"type": "inequality", "fun": kink}}, "the type 'ineq'"),
        ({"xatol": -1}, "xatol: must be a number"),
        ({"initial_simplex": np.eye(2)}, "3 rows of 2"),
        ({"max_evals": 5}, "did you mean max_evaluations"),
    ],
)
def test_minimize_refuses_what_it_cannot_do(keywords, message):
    with pytest.raises(SettingsError, match=message):
        minimize(kink, [0, 0], **keywords)


def test_the_result_when_nothing_was_finite():
    result = minimize(lambda x: math.nan, [0, 0], max_evaluations=5)
    assert np.isnan(result.x).all() and result.fun == math.inf and not result.success


# Calls written for SciPy's derivative-free methods


def bowl(x):
    return 1 + ((x - 0.3) ** 2).sum()


def solve(options, fun=bowl, **keywords):
    return optimize.minimize(fun, [1, 1], method=minimize, options={"seed": 1, **options}, **keywords)


EVERY_OPTION = {
    "Nelder-Mead": {
        "disp": False,
        "maxiter": 400,
        "maxfev": 1e4,
        "return_all": True,
        "adaptive": True,
        "initial_simplex": [[1, 1], [2, 1], [1, 2]],
        "xatol": 1e-4,
        "fatol": 1e-4,
    },
    "Powell": {
        "disp": False,
        "maxiter": None,
        "maxfev": math.inf,
        "return_all": False,
        "xtol": 1e-4,
        "ftol": 1e-4,
        "direc": np.eye(2),
    },
    "COBYLA": {"rhobeg": 0.5, "tol": 1e-6, "disp": 0, "maxiter": 5000, "catol": 1e-6, "f_target": -math.inf},
    "COBYQA": {
        "disp": False,
        "maxfev": 5000,
        "maxiter": 2000,
        "f_target": -math.inf,
        "scale": True,
        "feasibility_tol": 1e-8,
        "initial_tr_radius": 0.5,
        "final_tr_radius": 1e-6,
    },
}


@pytest.mark.parametrize("name", EVERY_OPTION)
def test_every_option_of_a_scipy_method(name):
    bounds = optimize.Bounds(-3, 3, keep_feasible=True)
    theirs = optimize.minimize(bowl, [1, 1], method=name, bounds=bounds, options=EVERY_OPTION[name])
    ours = solve(EVERY_OPTION[name], bounds=bounds)
    assert ours.success and ours.x == pytest.approx(theirs.x, abs=1e-3)
    assert (ours.maxcv, "allvecs" in ours) == (0, "allvecs" in theirs)


def test_a_tolerance_of_0_without_a_budget_ends(method):
    result = solve({"maxfev": math.inf, "maxiter": math.inf, "method": method}, tol=0)
    assert result.success and result.fun - 1 < 1e-14


def test_a_relative_tolerance_does_not_end_the_search_of_a_tiny_objective_early():
    result = solve({"ftol": 1e-3, "xtol": 1e-3}, lambda x: 1e-12 * kink(x))
    assert result.x == pytest.approx([0.3, 0.3], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "start", "radius"),
    [
        ({"rhobeg": 0.01}, [1, 1], [0.01, 0.01]),
        ({"initial_tr_radius": 0.01, "scale": True}, [1, 1], [1, 0.1]),
        ({"direc": [[5, 0], [0, -0.01]]}, [1, 1], [5, 0.01]),
        ({"initial_simplex": [[7, 7], [7.1, 7], [7, 6]]}, [7, 7], [0.1, 1]),
    ],
)
def test_options_that_say_where_to_begin(options, start, radius):
    points = []
    solve(options | {"maxfev": 40}, lambda x: points.append(x) or bowl(x), bounds=[(-100, 100), (-10, 10)])
    assert points[0].tolist() == start
    assert np.abs(np.array(points) - start).max(axis=0) == pytest.approx(radius, rel=0.2)


def test_limits_targets_and_the_path():
    assert solve({"rhobeg": 1, "maxiter": 50}).nfev == 50  # COBYLA counts evaluations
    result = solve({"f_target": 1.001, "return_all": True})
    assert result.stop_reason == "target" and len(result.allvecs) == result.nit + 1
    assert (result.allvecs[0].tolist(), result.allvecs[-1].tolist()) == ([1, 1], result.x.tolist())
    assert solve({"maxfev": 9}, bounds=[(-sys.float_info.max, sys.float_info.max)] * 2).nfev == 9


def test_a_constraint_may_be_violated_by_its_tolerance():
    result = solve({"catol": 0.1}, constraints={"type": "ineq", "fun": lambda x: x[0] - 1})
    assert result.success and result.maxcv == pytest.approx(0.1, abs=1e-4) == 1 - result.x[0]


@pytest.mark.parametrize("count", [150, 10_000])
def test_many_constraint_values(count, method):
    def room(x):  # the sides of a polygon around the unit circle at (2, 0.3)
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        return 1 - (x[0] - 2) * np.cos(angles) - (x[1] - 0.3) * np.sin(angles)

    budget = {"cartopt": 600, "adaptive": 120}[method]
    result = solve({"maxfev": budget, "method": method}, constraints={"type": "ineq", "fun": room})
    assert result.fun == pytest.approx(1.49, abs=5e-3) and result.maxcv == 0
    assert result.constraints.tolist() == (-room(result.x)).tolist()


def test_a_callback_whose_annotation_does_not_exist_at_run_time():
    annotation = "OnlyForTypeCheckers" if sys.version_info >= (3, 14) else "'OnlyForTypeCheckers'"
    scope = {"values": []}
    exec(f"def callback(intermediate_result: {annotation}): values.append(intermediate_result.fun)", scope)
    assert [solve({"maxiter": 1}, callback=scope["callback"]).fun] == scope["values"]
