"""The fit method as users drive it: what it finds, with what, and when it says `converged`."""

import json
import zlib

import numpy as np
import pytest
from scipy import optimize

from cartopt_core import Optimizer
from tests.core.driving import search, stream
from tests.core.fitting import FIT, MEASURED, PARAMETERS, SOLUTION, TIMES, curve, fitted, outputs, squares


def is_verified(optimizer):
    return optimizer.stop_reason == "converged" and "smoothly" in optimizer.stop_message


def least_under(**limits):
    return optimize.minimize(squares, [1, 1, 0.5], method="SLSQP", tol=1e-12, **limits).fun


def test_a_fit_converges_in_few_evaluations_and_stops():
    optimizer, points = fitted()
    assert is_verified(optimizer) and len(points) <= 45
    assert optimizer.best_x == pytest.approx(SOLUTION, rel=1e-4)


@pytest.mark.parametrize("batch_size", [2, 8, 30])
def test_batches_are_filled_and_save_rounds(batch_size):
    optimizer, sizes = Optimizer(parameters=PARAMETERS, fit=FIT, batch_size=batch_size, seed=1), []
    while (optimizer.best_value or np.inf) > 1.001 * squares(SOLUTION):
        sizes.append(len(points := optimizer.ask()))
        optimizer.tell(list(map(outputs, points)))
    assert set(sizes) == {batch_size} and len(sizes) <= (15 if batch_size == 2 else 7)


@pytest.mark.parametrize("workers", [1, 5])
def test_a_stream_converges(workers):
    optimizer, points = stream(outputs, workers, parameters=PARAMETERS, fit=FIT, max_evaluations=150)
    assert is_verified(optimizer) and len(points) <= 40 + 15 * workers
    assert optimizer.best_x == pytest.approx(SOLUTION, rel=1e-4)


@pytest.mark.parametrize("loss", ["absolute", "worst"])
def test_the_other_losses_reach_the_linear_programs_minimum(loss):
    basis, ones = np.vander(TIMES, 3), np.eye(len(TIMES)) if loss == "absolute" else np.ones((len(TIMES), 1))
    rows, costs = np.block([[basis, -ones], [-basis, -ones]]), np.r_[0, 0, 0, np.ones(ones.shape[1])]
    least = optimize.linprog(costs, rows, np.r_[MEASURED, -MEASURED], bounds=(None, None)).fun
    optimizer, points = search(
        lambda x: {"y": basis @ x}, x0=[0, 0, 0], fit=FIT | {"loss": loss}, batch_size=1
    )
    assert is_verified(optimizer) and len(points) <= 45 and optimizer.uncertainty is None
    assert optimizer.best_value == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize(
    ("goal", "loss"),
    [
        ({"minimize": "sqrt(sum(r^2))^2"}, "squares"),
        ({"minimize": "max(max(r), -min(r))"}, "worst"),
        ({"maximize": "-30 * mean(abs(r))"}, "absolute"),
    ],
)
def test_a_formula_is_modelled_by_its_elements(goal, loss):
    optimizer, _ = fitted(lambda x: {"r": curve(x) - MEASURED}, fit=None, max_evaluations=60, **goal)
    assert is_verified(optimizer)
    assert abs(optimizer.best_value) == pytest.approx(
        fitted(fit=FIT | {"loss": loss})[0].best_value, rel=1e-5
    )


def test_a_curved_kink_between_two_outputs_is_followed():
    def both(x):
        return {"u": ((x - 1) ** 2).sum(), "v": ((x - 2) ** 2).sum()}

    optimizer, _ = fitted(both, fit=None, minimize="max(u, v)", max_evaluations=70)
    assert optimizer.best_value == pytest.approx(0.75, abs=1e-5)


def test_series_of_changing_length_go_to_the_adaptive_method():
    def ripple(x):
        return {"r": np.linspace(-1, ((x - 2) ** 2).sum(), 5 + zlib.crc32(x.tobytes()) % 50)}

    optimizer, _ = fitted(ripple, fit=None, minimize="max(r)", max_evaluations=60, batch_size=4)
    assert optimizer.best_value < 0.1 and not is_verified(optimizer)


def test_a_bound_is_reached_exactly():
    optimizer, _ = fitted(parameters=[PARAMETERS[0] | {"high": 1.8}, *PARAMETERS[1:]])
    assert is_verified(optimizer) and optimizer.best_x[0] == 1.8
    assert optimizer.best_value == pytest.approx(least_under(bounds=[(0, 1.8), (0, 5), (0, 5)]), rel=1e-6)


@pytest.mark.parametrize(
    ("require", "kind", "slack"),
    [
        ("y <= 2.3", "ineq", lambda x: 2.3 - curve(x)),
        ("max(y) * b <= 2.5", "ineq", lambda x: 2.5 - curve(x) * x[1]),
        ("a * b <= 2", "ineq", lambda x: 2 - x[0] * x[1]),
        ("a + 2 * c == 2.8", "eq", lambda x: x[0] + 2 * x[2] - 2.8),
    ],
)
def test_requirements_hold_at_the_constrained_minimum(require, kind, slack):
    optimizer, _ = fitted(require=[require], max_evaluations=70)
    assert is_verified(optimizer) and min(np.ravel(slack(optimizer.best_x))) >= -1e-9
    assert optimizer.best_value == pytest.approx(
        least_under(constraints={"type": kind, "fun": slack}), rel=1e-4
    )


def test_told_constraints_are_met_from_an_infeasible_start():
    optimizer, _ = fitted(lambda x: (outputs(x), [1e6 * (1.5 - x[1])]), constraints=1, max_evaluations=70)
    assert optimizer.best_value == pytest.approx(least_under(bounds=[(0, 5), (1.5, 5), (0, 5)]), rel=1e-4)


def test_an_integer_and_a_choice_are_judged_with_the_others_fitted_anew():
    def mixed(x):
        return {"y": curve(x) + [0.1 * TIMES, -0.05 * TIMES**2, 0][int(x[3])]}

    whole, choice = {"integer": True, "start": 4}, {"name": "form", "choices": ["u", "v", "w"], "start": "u"}
    optimizer, _ = fitted(
        mixed, parameters=[PARAMETERS[0] | whole, *PARAMETERS[1:], choice], max_evaluations=130
    )
    assert optimizer.best_x[[0, 3]].tolist() == [2, 2]
    assert optimizer.best_value == pytest.approx(least_under(bounds=[(2, 2), (0, 5), (0, 5)]), rel=1e-3)


def test_a_global_fit_leaves_a_wrong_frequency():
    parameters = [{"name": "w", "low": 0.5, "high": 8, "start": 1}, PARAMETERS[0]]
    settings = {"parameters": parameters, "fit": {"data": {"y": 2 * np.sin(6 * TIMES)}}, "batch_size": 4}

    def wave(x):
        return {"y": x[1] * np.sin(x[0] * TIMES)}

    optimizer, _ = fitted(wave, scope="global", max_evaluations=200, **settings)
    assert optimizer.best_x == pytest.approx([6, 2], rel=1e-2)


@pytest.mark.parametrize("failure", [None, {"y": np.full(len(TIMES), 1e12)}])
def test_runs_that_fail_at_random_cost_little(failure):
    count = iter(range(1000))
    optimizer, _ = fitted(lambda x: failure if next(count) % 6 == 5 else outputs(x), max_evaluations=40)
    assert optimizer.best_x == pytest.approx(SOLUTION, rel=1e-3)


def test_rounded_outputs_still_converge():
    optimizer, _ = fitted(lambda x: {"y": curve(x).round(6)}, max_evaluations=90)
    assert is_verified(optimizer) and optimizer.best_x == pytest.approx(SOLUTION, rel=1e-3)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: {"y": curve(x) + 0.3 * np.sin(9 * TIMES) * (x[0] + x[1] > 3)},
        lambda x: {"y": curve(np.round(2 * x) / 2 + 0.2)},
    ],
    ids=["jump", "stairs"],
)
def test_where_the_model_fails_it_does_not_claim_a_minimum(f):
    optimizer, _ = fitted(f, max_evaluations=160, batch_size=4)
    assert not is_verified(optimizer)
    assert optimizer.best_value < 0.2 * squares([1, 0.5, 1])


def test_the_adaptive_method_follows_the_edge_of_a_region_that_crashes():
    optimizer, _ = fitted(
        lambda x: outputs(x) if x[0] + x[1] < 3 else None, max_evaluations=120, batch_size=2
    )
    least = least_under(constraints={"type": "ineq", "fun": lambda x: 3 - x[0] - x[1]})
    assert not is_verified(optimizer) and optimizer.best_value < 1.05 * least


def test_a_rate_without_effect_at_the_start_is_found():
    rate = {"name": "b", "low": 0, "high": 1000, "start": 900}
    optimizer, _ = fitted(parameters=[PARAMETERS[0], rate, PARAMETERS[2]], max_evaluations=120)
    assert optimizer.best_x == pytest.approx(SOLUTION, rel=1e-2)


def test_units_and_wide_bounds_do_not_matter():
    units = np.array([1e8, 1e-7, 1])
    parameters = [
        p | {"start": p["start"] * u, "high": 1e4 * u} for p, u in zip(PARAMETERS, units, strict=True)
    ]
    optimizer, points = fitted(
        lambda x: {"y": 1e-9 * curve(x / units)}, parameters=parameters, fit={"data": {"y": 1e-9 * MEASURED}}
    )
    assert is_verified(optimizer) and len(points) <= 45
    assert optimizer.best_x / units == pytest.approx(SOLUTION, rel=1e-4)


def test_a_fit_goes_on_from_imported_results():
    optimizer, rng = Optimizer(parameters=PARAMETERS, fit=FIT, batch_size=1, seed=1), np.random.default_rng(1)
    known = SOLUTION * rng.uniform(0.7, 1.3, (300, 3))
    optimizer.observe(known, list(map(outputs, known)))
    while optimizer.evaluations < 10 and not optimizer.stop_reason:
        optimizer.tell(list(map(outputs, optimizer.ask())))
    assert optimizer.best_x == pytest.approx(SOLUTION, rel=1e-3)


@pytest.mark.parametrize(
    ("f", "settings"),
    [
        (outputs, {"parameters": [PARAMETERS[0] | {"integer": True}, *PARAMETERS[1:]], "batch_size": 2}),
        (lambda x: outputs(x) if x[0] + x[1] < 3 else None, {"batch_size": 8, "max_evaluations": 120}),
        (outputs, {"noise": True, "batch_size": 8}),
    ],
    ids=["neighbours", "fallback", "noise"],
)
def test_a_saved_fit_goes_on_bit_for_bit(f, settings):
    settings = {"parameters": PARAMETERS, "fit": FIT, "seed": 1, "max_evaluations": 80} | settings
    kept, saved = Optimizer(**settings), Optimizer(**settings)
    while not kept.stop_reason:
        points = kept.ask()
        assert saved.ask().tolist() == points.tolist()
        saved = Optimizer.from_state(json.loads(json.dumps(saved.to_state(), allow_nan=False)))
        for optimizer in (kept, saved):
            optimizer.tell(list(map(f, points)))
    assert (saved.stop_reason, saved.uncertainty) == (kept.stop_reason, kept.uncertainty)


def test_snapshots_do_not_grow_with_age():
    optimizer, sizes = Optimizer([1, 1], fit={"data": {"y": 0}}, batch_size=10, seed=1), []
    rng, offsets = np.random.default_rng(1), np.linspace(0, 1, 300)
    for _ in range(20):
        known = np.vstack([optimizer.draw(5), rng.normal(size=(10, 2))])
        optimizer.observe(known, [{"y": np.sin(x[0] * offsets) + x[1]} for x in known])
        sizes.append(len(json.dumps(optimizer.to_state()["engine"])))
    assert max(sizes[10:]) < 1.3 * max(sizes[:5])


def test_a_hundred_parameters_are_fitted_in_a_few_runs_each():
    parameters = [{"name": f"p{j}", "low": -2, "high": 3} for j in range(100)]
    optimizer = Optimizer(parameters=parameters, fit={"data": {"r": 0}}, max_evaluations=600, seed=1)
    while len(X := optimizer.ask()) and (optimizer.best_value or 1) > 1e-3:
        optimizer.tell([{"r": residuals} for residuals in X - 1 + 0.1 * X**2])
    assert optimizer.best_value <= 1e-3
