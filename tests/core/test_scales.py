"""Bounds, starts and radii that are far from the scale of the answer."""

import json

import numpy as np
import pytest

from benchmarks import scales
from cartopt_core import Optimizer
from cartopt_core.methods.partition_record import read_record
from cartopt_core.problem.settings import Settings
from cartopt_core.search import scaling
from cartopt_core.search.engine import Engine
from tests.core.driving import box, kink, search, stream
from tests.core.test_engine import Driver

pytestmark = pytest.mark.filterwarnings("error")
TIMES = np.linspace(0, 5, 12)


def valley(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def decay(x):
    return ((x[0] * np.exp(-x[1] * TIMES) - 3 * np.exp(-0.7 * TIMES)) ** 2).sum()


def started(starts, low, high, **more):
    return [
        p | {"start": start} for p, start in zip(box(len(starts), low, high, **more), starts, strict=True)
    ]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_corner_is_not_taken_for_a_minimum(seed):
    optimizer, _ = search(valley, parameters=box(2, 0, 1000), method="adaptive", seed=seed, target=1e-6)
    assert optimizer.stop_reason == "target"


def test_without_restarts_a_corner_that_is_no_minimum_is_stalled():
    settings = {"parameters": box(2, 0, 1e9), "method": "adaptive", "restarts": 0}
    optimizer, _ = search(lambda x: np.abs(x - 1e-9).sum() * 1e9, **settings)
    assert optimizer.stop_reason == "stalled"
    assert "small step still gains" in optimizer.stop_message


@pytest.mark.parametrize(
    ("f", "parameters", "target"),
    [
        (decay, started([2, 1], 0, 1e6), 1e-6),
        (lambda x: 1e-12 * decay(x), started([2, 1], 0, 1e6), 1e-18),
        (valley, started([-1, 2], -1e10, 1e10), 1e-6),
        (kink, box(2, -1e30, 1e30), 1e-6),
        (lambda x: kink(x - 7), started([20, 30], 0, 1e12, integer=True), 0.61),
    ],
    ids=["fit", "tiny fit", "valley", "no start", "integers"],
)
def test_generous_bounds(method, f, parameters, target):
    optimizer, _ = search(f, parameters=parameters, method=method, target=target, max_evaluations=2000)
    assert optimizer.stop_reason == "target"


def test_generous_bounds_when_streaming(method):
    optimizer, _ = stream(kink, parameters=started([2, 1], 0, 1e9), method=method, tolerance=1e-5)
    assert optimizer.stop_reason == "converged"
    assert optimizer.best_value < 1e-4


def test_a_rate_so_high_that_it_has_no_effect():
    optimizer, _ = search(decay, parameters=box(2, 0, 1e8), method="adaptive", target=1e-6)
    assert optimizer.stop_reason == "target"


@pytest.mark.parametrize("bound", [{"low": 1}, {"high": 1e4}, {}, {"low": 1, "integer": True}])
def test_a_large_start_is_searched_at_its_own_size(method, bound):
    points = Optimizer(parameters=[{"name": "a", "start": 250, **bound}], method=method, seed=1).ask()
    assert points.min() < 200 and points.max() > 300


@pytest.mark.parametrize("settings", [{"radius": 2}, {"restarts": 0}])
def test_a_given_radius_and_the_paper_s_own_are_kept(settings):
    assert np.abs(Optimizer([250], seed=1, **settings).ask() - 250).max() <= 2


def test_a_survey_and_a_run_in_its_own_coordinates_are_saved_bit_for_bit(method):
    settings = {"parameters": started([2, 1], 0, 1e9), "method": method, "seed": 1, "max_evaluations": 200}
    optimizer, points = Optimizer(**settings), []
    while not optimizer.stop_reason:
        points += list(batch := optimizer.ask())
        optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))
        optimizer.tell([kink(x) for x in batch])
    assert np.array_equal(points, search(kink, **settings)[1])


def test_a_record_is_in_the_study_s_coordinates():
    driver = Driver(parameters=started([2, 1], 0, 1e6))
    driver.run(8)
    space, record = driver.settings.search_space, read_record(driver.engine.record())
    assert (driver.engine.state()["scale"] < space.scale / 1000).all()
    by_id = {result.id: result.x for result in driver.known.values() if result}
    for point in space.to_search(np.array([by_id[i] for i in record.low])):
        z = np.linalg.solve(record.axes, point - record.centre)
        assert ((record.lower - 1e-9 <= z) & (z <= record.upper + 1e-9)).all(axis=1).any()


# The first problem in two variables of each of four shapes: two smooth, two kinked.
FAMILY = [scales.generate(1, index) for index in range(200)]
SMALL = [
    next(p for p in FAMILY if p.shape == shape and len(p.size) == 2) for shape in list(scales.SHAPES)[::2]
]


@pytest.mark.parametrize("problem", SMALL, ids=lambda problem: problem.shape)
def test_generated_problems(method, problem):
    run = scales.search(problem, method, seed=1)
    assert run.stop_reason != "converged" or scales.gain_nearby(problem, run.x) <= scales.SOLVED
    assert run.fun <= scales.SOLVED or method == "cartopt"


def test_the_independent_search_finds_a_gain_beside_the_answer():
    assert all(scales.gain_nearby(problem, 1.1 * problem.answer) > scales.SOLVED for problem in SMALL)


@pytest.mark.parametrize(
    ("drive", "method"), [(search, "cartopt"), (search, "adaptive"), (stream, "cartopt")]
)
def test_a_survey_whose_start_fails(drive, method):
    def f(x):
        return None if np.abs(x - [2, 1]).max() < 0.1 else kink(x)

    settings = {"parameters": started([2, 1], -1e4, 1e4), "method": method}
    assert scaling.is_too_wide(Settings.from_dict(settings), np.array([2.0, 1.0]))
    optimizer, points = drive(f, **settings, target=1, max_evaluations=2000)
    assert points[0].tolist() == [2, 1]
    assert optimizer.stop_reason == "target"


def test_a_survey_waits_for_its_points_if_nothing_new_is_left(method):
    settings = Settings.from_dict({"parameters": started([2, 1], -1e9, 1e9), "method": method, "seed": 1})
    fresh, waiting = Engine(settings), Engine(settings)
    assert waiting.turn([], dict.fromkeys) == []  # every point is out
    first, later = (engine.turn([], lambda _: {})[:3] for engine in (fresh, waiting))
    assert [proposal.x.tolist() for proposal in later] == [proposal.x.tolist() for proposal in first]
