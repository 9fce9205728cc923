"""Every point that is handed out is on its grid, among its choices and within the known requirements."""

import itertools
import math
import random
from decimal import Decimal

import numpy as np
import pytest

from cartopt_core import Optimizer, SettingsError
from cartopt_core.problem.settings import Settings
from tests.core.driving import box, search, stream

pytestmark = pytest.mark.filterwarnings("error")
modes = pytest.mark.parametrize("run", [search, stream])

E12 = [
    scale * number for scale in (1, 10, 100) for number in (10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82)
]


def joined(count, sign):
    return f" {sign} ".join(f"p{j}" for j in range(count))


def squares(centre):
    return lambda x: float(((x - centre) ** 2).sum())


# The settings, a check that does not use them, the objective, and the target: a little above the minimum.
PROBLEMS = {
    "ten ordered variables": (
        {"parameters": box(10), "require": joined(10, "<")},
        lambda X: np.diff(X) > 0,
        squares([0.05, 0.15, 0.25, 0.45, 0.35, 0.55, 0.65, 0.75, 0.85, 0.95]),
        0.005 + 0.02,
    ),
    "shares": (
        {"parameters": box(4), "require": joined(4, "+") + " == 1"},
        lambda X: np.abs(X.sum(axis=1) - 1) <= 1e-9,
        squares([0.7, 0.5, -0.3, 0.1]),
        0.12 + 1e-4,
    ),
    "shares in steps": (
        {"parameters": box(3, step=0.05), "require": joined(3, "+") + " == 1"},
        lambda X: (np.abs(X.sum(axis=1, keepdims=True) - 1) <= 1e-9) & (X.round(2) == X),
        squares([0.15, 0.7, 0.15]),
        0,
    ),
    "ordered integers": (
        {"parameters": box(3, 0, 12, integer=True), "require": joined(3, "<")},
        lambda X: np.diff(X) >= 1,
        squares([3, 4, 11]),
        0,
    ),
    "log scales": (
        {"parameters": box(2, 1e-9, 1, log=True), "require": "p0 * p1 >= 1e-6"},
        lambda X: X.prod(axis=1) >= 1e-6,
        lambda x: squares([-6, -2])(np.log10(x)),
        2.01,
    ),
    "every kind": (
        {
            "parameters": [
                {"name": "metal", "choices": ["steel", "tin", "zinc"]},
                {"name": "r", "choices": E12},
                {"name": "wall", "low": 0.1, "high": 2, "step": 0.1},
                {"name": "width", "low": 0, "high": 5},
            ],
            "require": ["2 * wall < width", "r * wall <= 500"],
        },
        lambda X: np.isin(X[:, 1], E12) & (2 * X[:, 2] < X[:, 3]) & (X[:, 1] * X[:, 2] <= 500),
        lambda x: (x[0] != 2) + math.log(x[1] / 470) ** 2 + (x[2] - 0.7) ** 2 + (x[3] - 2) ** 2,
        0.02,
    ),
}


@modes
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_minimum_is_found_with_allowed_points_only(name, method, run):
    settings, is_allowed, f, target = PROBLEMS[name]
    budget = {"cartopt": 3000, "adaptive": 600}[method]
    optimizer, points = run(f, method=method, target=target, max_evaluations=budget, **settings)
    assert is_allowed(points).all()
    assert optimizer.stop_reason == "target"


def random_problem(rng):
    """Parameters of every kind and size, and linear requirements that one random point meets."""
    parameters, point = [], []
    for j in range(rng.randint(2, 5)):
        size = float(f"1e{rng.randint(-6, 6)}")
        fields, value = rng.choice(
            [
                ({"low": -size, "high": 2 * size}, rng.random() * size),
                ({"low": size / 1000, "high": size, "log": True}, size / 7),
                ({"low": 0, "high": 30, "integer": True}, rng.randint(1, 30)),
                ({"low": -0.3, "high": 2.05, "step": 0.1}, rng.randint(1, 20) / 10),
                ({"choices": rng.sample(E12, 9)}, None),
            ]
        )
        parameters.append({"name": f"p{j}", **fields})
        point.append(value or fields["choices"][0])
    rules = []
    for relation in rng.sample(["<", "<=", "=="], 2):
        factors = [rng.choice([-2, 1, 3]) / 10 ** math.floor(math.log10(x)) for x in point]
        rules.append((factors, relation, float(np.dot(factors, point)) + 0.01 * (relation != "==")))
    return parameters, rules


@pytest.mark.parametrize("seed", range(8))
def test_random_problems(seed):
    parameters, rules = random_problem(random.Random(seed))
    require = [
        " + ".join(f"{factor!r} * p{j}" for j, factor in enumerate(factors)) + f" {relation} {limit!r}"
        for factors, relation, limit in rules
    ]
    run, method = [search, stream][seed % 2], ["cartopt", "adaptive"][seed // 2 % 2]
    _, points = run(
        sum, parameters=parameters, require=require, method=method, batch_size=4, max_evaluations=12
    )
    for factors, relation, limit in rules:
        excess = points @ factors - limit
        assert (np.abs(excess) <= 1e-9 if relation == "==" else excess <= 1e-12).all()
    for fields, column in zip(parameters, points.T.tolist(), strict=True):
        for x in column:
            assert x in fields["choices"] if "choices" in fields else fields["low"] <= x <= fields["high"]
            assert Decimal(repr(x)) % Decimal("0.1") == 0 or "step" not in fields
            assert x.is_integer() or "integer" not in fields


@modes
def test_the_points_do_not_depend_on_how_choices_are_listed(method, run):
    def labels_tried(metals, sizes):
        def f(x):
            return len(metals[int(x[0])]) + (x[1] - 2) ** 2 + x[2] ** 2

        parameters = [{"name": "metal", "choices": metals}, {"name": "size", "choices": sizes}, *box(1)]
        optimizer, points = run(f, parameters=parameters, method=method, max_evaluations=60)
        return [optimizer.params(x) for x in points]

    assert labels_tried(["steel", "tin", "zinc"], [1, 2, 5]) == labels_tried(
        ["zinc", "steel", "tin"], [5, 1, 2]
    )


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"low": 0.1, "high": 0.45, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"low": -0.2, "high": 0.1, "step": 0.1}, [-0.2, -0.1, 0.0, 0.1]),
        ({"low": 0, "high": 1 - 0.9, "step": 0.05}, [0.0, 0.05, 1 - 0.9]),
        ({"low": 0, "high": 1, "step": 1 / 3}, [0.0, 1 / 3, 2 / 3, 1.0]),
        ({"low": 1, "high": 2, "step": 5}, [1]),
        ({"low": 1, "high": 8, "step": 3}, [1, 4, 7]),
        ({"choices": [4.7e-9, 1e-12, 1e300]}, [1e-12, 4.7e-9, 1e300]),
        ({"choices": ["=a b", "'", "1"]}, ["'", "1", "=a b"]),
    ],
)
def test_the_values_that_a_parameter_takes(fields, values):
    optimizer, points = search(sum, parameters=[{"name": "a", **fields}])
    assert repr(sorted(optimizer.params(x)["a"] for x in points)) == repr(values)


def test_an_observed_point_may_miss_its_step_only_by_rounding():
    optimizer = Optimizer(parameters=[*box(1, -100, 1, step=0.1), {"name": "metal", "choices": ["a", "b"]}])
    optimizer.observe([[0.1 + 0.2, 1]], [1])
    assert optimizer.params(optimizer.best_x) == {"p0": 0.3, "metal": "b"}
    for point in [0.25, 0], [0.3, 0.5], [0.3, 2]:
        with pytest.raises(ValueError, match=r"points\[0\]"):
            optimizer.observe([point], [0])
    with pytest.raises(ValueError, match="metal: -1 is no choice"):
        optimizer.params([0, -1])


@pytest.mark.parametrize(
    ("parameters", "require", "is_allowed"),
    [
        (box(2, -1, 2), "p0 == 0", lambda X: X[:, 0] == 0),
        (box(2, 0, 1e-12), "p0 + p1 == 1e-12", lambda X: np.abs(X.sum(axis=1) - 1e-12) < 1e-21),
        (box(2, 0, 1e12), "p0 + p1 == 1e12", lambda X: np.abs(X.sum(axis=1) - 1e12) < 1e-3),
        (box(2, 0, 1e9, start=0), "p0 + p1 >= 1e9", lambda X: X.sum(axis=1) >= 1e9),
        (box(2), "1 <= p0 + p1 <= 1.000000001", lambda X: np.abs(X.sum(axis=1) - 1) < 2e-9),
        (box(6, -1, 1), f"({joined(6, '^2 +')}^2) < 0.01", lambda X: (X * X).sum(axis=1) < 0.01),
        (box(2, -1, 1), "sqrt(p0 - 0.5) + log(p1) > 0", lambda X: X > [0.5, 0]),
        (
            box(3),
            ["p0 + p1 == 1", "2 * p0 + 2 * p1 == 2", "p2 == p0"],
            lambda X: abs(X[:, 0] - X[:, 2]) < 1e-9,
        ),
        (box(2, None, None, start=0), "p0 - p1 > 1000", lambda X: X[:, 0] - X[:, 1] > 1000),
        (box(60), joined(60, "+") + " == 1", lambda X: np.abs(X.sum(axis=1) - 1) <= 1e-9),
    ],
    ids=["zero", "tiny", "huge", "far", "thin", "ball", "undefined", "redundant", "unbounded", "many"],
)
def test_awkward_requirements_leave_room_to_search(parameters, require, is_allowed):
    points = Optimizer(parameters=parameters, require=require, seed=1).ask()
    assert len(points) >= 15 and is_allowed(points).all()


def test_a_start_keeps_the_values_that_were_given():
    def start(*starts):
        parameters = [p | {"start": x} for p, x in zip(box(3), starts, strict=True)]
        return Optimizer(parameters=parameters, require="p0 + p1 + p2 == 1").ask()[0].tolist()

    assert start(0.5, 0.25, 0.25) == [0.5, 0.25, 0.25]
    assert start(0.9, None, None)[0] == 0.9
    assert start(0.8, 0.4, 0.1) == pytest.approx([0.7, 0.3, 0], abs=0.05)


def test_an_integer_s_neighbours_include_the_exchanges_that_keep_a_sum():
    settings = Settings.from_dict(
        {"parameters": box(4, 0, 9, integer=True), "require": joined(4, "+") + " == 8"}
    )
    found = {tuple(x) for x in settings.search_space.neighbours(np.full(4, 2.0)).tolist()}
    assert found == set(itertools.permutations([1, 2, 2, 3]))


@pytest.mark.parametrize(
    ("parameters", "require"),
    [
        (box(2), ["p0 < p1", "p1 < p0"]),
        (box(2), "p0 + p1 == 3"),
        (box(2), "p0^2 + p1^2 < -1"),
        (box(3, 0, 1, integer=True), joined(3, "<")),
        (box(1, 1, 1), "p0 < 1"),
    ],
)
def test_requirements_that_nothing_meets_are_reported(parameters, require):
    with pytest.raises(SettingsError, match=r"^require: no point"):
        Optimizer(parameters=parameters, require=require)
