"""Each label gets a trial in which the other variables adapt to it, in either scope."""

import itertools

import numpy as np
import pytest

from tests.core.driving import box, search, stream

MATERIALS = {"steel": (210e3, 7850), "aluminium": (70e3, 2700), "titanium": (114e3, 4430)}
ORDERS = list(itertools.permutations(MATERIALS))


def beam(material, wall, width):
    """As examples/beam/beam. Titanium's best is 2.692 kg, aluminium's 2.802 and steel's 3.213."""
    (modulus, density), bore = MATERIALS[material], width - 2 * wall
    inertia = (width**4 - bore**4) / 12
    return {
        "mass": density * (width**2 - bore**2) * 1e-6,
        "deflection": 1e12 / (3 * modulus * inertia),
        "stress": 1e6 * width / (2 * inertia) + 300 / wall**2,
    }


@pytest.mark.parametrize(
    ("order", "drive", "fields"),
    [
        (ORDERS[0], stream, {"scope": "global", "workers": 2}),
        (ORDERS[3], search, {"scope": "global", "batch_size": 8}),
        (ORDERS[5], search, {"scope": "local", "batch_size": 4}),
    ],
)
def test_the_beam_is_of_titanium(order, drive, fields):
    optimizer, _ = drive(
        lambda x: beam(order[int(x[0])], *x[1:]),
        minimize="mass",
        require=["deflection <= 5", "stress <= 250", "2 * wall < width"],
        parameters=[
            {"name": "material", "choices": list(order)},
            {"name": "wall", "low": 1, "high": 6, "step": 0.5},
            {"name": "width", "low": 20, "high": 80},
        ],
        max_evaluations=200,
        **fields,
    )
    assert optimizer.params(optimizer.best_x)["material"] == "titanium"
    assert optimizer.best_value == pytest.approx(2.692, abs=0.03)


@pytest.mark.parametrize("place", range(3))
def test_the_best_label_is_worst_at_the_others_minimum(method, place):
    def f(x):
        return 200 * (x[1] - 0.9) ** 2 - 0.1 if x[0] == place else (x[1] - 0.1) ** 2 + 0.01 * x[0]

    parameters = [{"name": "shape", "choices": ["a", "b", "c"]}, *box(1, start=0.1, radius=0.2)]
    optimizer, _ = search(f, parameters=parameters, method=method)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_x == pytest.approx([place, 0.9], abs=1e-3)


def test_a_label_that_crashes_near_the_others_minimum_and_one_that_always_does():
    def f(x):
        return [(x[1] - 0.1) ** 2, None, (x[1] - 0.9) ** 2 - 1 if x[1] > 0.6 else None][int(x[0])]

    parameters = [{"name": "shape", "choices": ["a", "b", "c"]}, *box(1, start=0.1)]
    optimizer, points = search(f, parameters=parameters, method="adaptive", batch_size=8)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_x == pytest.approx([2, 0.9], abs=1e-3)
    assert (points[:, 0] == 1).sum() < 150


def test_two_choices_that_each_move_the_minimum():
    shifts, costs = np.array([0, 0.3, -0.2]), np.array([0.02, 0, 0.01])

    def f(x):
        labels = x[:2].astype(int)
        return 10 * ((x[2:] - 0.5 - shifts[labels]) ** 2).sum() + costs[labels].sum()

    parameters = [*({"name": name, "choices": ["a", "b", "c"]} for name in "uv"), *box(2)]
    optimizer, _ = search(f, parameters=parameters, method="adaptive")
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_x == pytest.approx([1, 1, 0.8, 0.8], abs=1e-3)
