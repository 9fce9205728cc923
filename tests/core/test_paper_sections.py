"""Each section of the paper on a case worked out by hand, and the invariants on generated cases."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from benchmarks.paper_problems import PROBLEMS
from cartopt_core import Optimizer, minimize
from cartopt_core.methods.cart.partition import Partition, partition
from cartopt_core.methods.cart.reflection import householder, mirror_for, principal_axis, reflect
from cartopt_core.methods.paper import stopping_rule, training_set
from cartopt_core.methods.paper.face_tests import follow_descents
from cartopt_core.methods.paper.face_tests import tests_for as face_tests_for
from cartopt_core.methods.paper.level_set import open_level_set
from cartopt_core.methods.paper.method import CartoptMethod
from cartopt_core.methods.paper.sampling import sample_level_set
from cartopt_core.methods.protocol import Context
from cartopt_core.methods.result_table import ResultTable
from cartopt_core.problem.settings import Settings

INF = math.inf
DELTA = 1e-10
generated = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def samples(points, values, own=False):
    points = np.array(points, float).reshape(len(values), -1)
    ids = np.arange(len(points))
    slots = ids if own else np.full(len(ids), -1)
    return ResultTable(ids, points, points, np.array(values, float), np.empty((len(ids), 0)), slots)


def context(n, min_radius=DELTA):
    return Context(
        count=20,
        pending=np.empty((0, n)),
        remaining=None,
        space=None,
        rng=np.random.default_rng(0),
        restart=0,
        start=np.zeros(n),
        radius=2.0,
        lower=np.full(n, -INF),
        upper=np.full(n, INF),
        steps=np.zeros(n),
        min_radius=np.full(n, min_radius),
        tolerance=1e-8,
    )


def unreflected(points, boxes, min_radius=DELTA):
    """The level set of boxes given as (lower, upper, rows). A zero mirror makes H the identity."""
    points, n = np.array(points, float), len(points[0])
    lower, upper, rows = zip(*boxes, strict=True)
    low = Partition(np.array(lower, float), np.array(upper, float), [np.array(r) for r in rows])
    return open_level_set(low, points, np.zeros(n), np.zeros(n), context(n, min_radius)), low


@st.composite
def clouds(draw):
    """Points of any size and shape, perhaps far from the origin or on a grid, and their values."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, count = draw(st.integers(1, 6)), draw(st.integers(2, 150))
    points = rng.normal(size=(count, n)) @ rng.normal(size=(n, n))
    if draw(st.booleans()):
        points = np.round(points)
    values = np.where(rng.random(count) < draw(st.sampled_from([0, 0.3, 0.95])), INF, rng.random(count))
    values[0] = 0.5
    size, offset = draw(st.sampled_from([(1, 0), (1e-11, 0), (1e-9, 1), (1e9, 0), (1e-3, 1e3)]))
    return samples(offset + size * points, values)


# Section 2


@pytest.mark.parametrize(("supplied", "asked"), [(0, 40), (15, 25), (60, 1)])
def test_the_first_batch_fills_up_to_2n_points_in_the_start_box(supplied, asked):
    optimizer = Optimizer([10, -10], radius=3, seed=1)
    optimizer.observe(np.arange(2.0 * supplied).reshape(supplied, 2), np.arange(supplied))
    batch = optimizer.ask()
    assert len(batch) == asked
    assert batch[0].tolist() == [10, -10]
    assert np.abs(batch - [10, -10]).max() <= 3
    assert asked < 25 or (np.ptp(batch, axis=0) > 4).all()


# Section 3


def test_the_training_set_is_the_2n_best_and_then_the_newest():
    # N = 2 and n = 3: full size is 8, of which the 4 best are 0, 1, 2 and 3.
    old = samples(np.arange(24), [50, 51, 3, 52, 53, 1, 54, 2])
    new = samples(np.arange(100, 109), [60, 0, 61])
    assert training_set.updated(old, new, 2).values.tolist() == [60, 0, 61, 50, 51, 3, 1, 2]


def test_low_points_are_the_best_and_finite():
    assert training_set.classify(samples(range(5), [4, 1, INF, 3, 2]), 3).tolist() == [0, 1, 0, 1, 1]
    assert training_set.classify(samples(range(4), [INF, 1, INF, INF]), 3).tolist() == [0, 1, 0, 0]
    assert Settings.from_dict({"x0": [0], "low_fraction": 0.29, "batch_size": 100}).low_count == 29


@generated
@given(clouds(), st.integers(4, 20))
def test_the_training_set_keeps_its_best_points(cloud, N):
    cloud = cloud[np.unique(cloud.points, axis=0, return_index=True)[1]]
    training = cloud[:0]
    for first in range(0, len(cloud), N):
        training = training_set.updated(training, cloud[first : first + N], N)
    assert len(training) == min(len(cloud), max(2 * N, 2 * (cloud.points.shape[1] - 1) * N))
    assert np.array_equal(np.sort(training.values)[: 2 * N], np.sort(cloud.values)[: 2 * N])


# Section 4


def test_the_reflection_for_points_along_3_4():
    # d = -(3, 4)/5, so u = (2, 1)/√5 and H = I - 2uuᵀ.
    points = np.outer([0, 1, 3], [3.0, 4.0]) + 7
    assert householder(mirror_for(points)) == pytest.approx(np.array([[-0.6, -0.8], [-0.8, 0.6]]))


@pytest.mark.parametrize("points", [[[0, 5], [2, 5]], [[1, 1], [1, 1]], [[1, 1]]])
def test_the_reflection_exists_when_the_axis_is_e1_or_undefined(points):
    assert householder(mirror_for(np.array(points, float))).tolist() == [[-1, 0], [0, 1]]


def test_against_a_constraint_the_thin_axis_of_a_lens_is_taken():
    lens = np.vstack([np.diag([3, 2, 0.01]), -np.diag([3, 2, 0.01])])
    assert np.abs(principal_axis(lens)) == pytest.approx([1, 0, 0])
    assert np.abs(principal_axis(lens, walled=True)) == pytest.approx([0, 0, 1])


@generated
@given(clouds())
def test_h_is_symmetric_and_orthogonal_and_takes_e1_to_the_principal_axis(cloud):
    points = cloud.points - cloud.points[0]
    mirror = mirror_for(points)
    H, centred = householder(mirror), points - points.mean(axis=0)
    assert np.array_equal(H, H.T)
    assert pytest.approx(np.eye(len(H)), abs=1e-12) == H @ H
    assert np.linalg.norm(centred @ H[:, 0]) == pytest.approx(np.linalg.norm(centred, 2), rel=1e-9, abs=0)
    assert reflect(points, mirror) == pytest.approx(points @ H, abs=1e-12 * np.abs(points).max())


# Section 5


@pytest.mark.parametrize(("size", "offset"), [(1, 0), (2.0**-40, 1)])
def test_cuts_fall_midway_between_low_and_high_points_however_close(size, offset):
    points = np.array([[0, 0], [2, 1], [-4, 0], [6, 1], [-8, 1], [1, 9], [1.5, 10], [0.5, 11]], float)
    boxes = partition(offset + size * points, np.arange(8) < 2)
    assert ((boxes.lower - offset) / size).tolist() == [[-2, -INF]]
    assert ((boxes.upper - offset) / size).tolist() == [[4, 5]]
    assert boxes.members[0].tolist() == [0, 1]


@generated
@given(clouds())
def test_the_partition_is_pure(cloud):
    points = np.unique(cloud.points, axis=0)
    is_low = training_set.classify(cloud[: len(points)], 16)
    boxes = partition(points, is_low)
    inside = ((boxes.lower[:, None] <= points) & (points <= boxes.upper[:, None])).all(axis=2)
    assert np.array_equal(inside.sum(axis=0), is_low)


def test_5_1_close_cuts_are_pushed_out_to_the_minimum_radius():
    level_set, _ = unreflected([[1, 1], [2, 3]], [([0.9, 0], [5, 3.2], [0, 1])], min_radius=0.5)
    level_set.close(1 / 3, 0, 2)
    assert level_set.bounds.tolist() == [[[0.5, 0], [5, 3.5]]]


def test_5_2_problematic_bounds_are_placed_tested_and_widened():
    points = [[0, 0], [3, 6]]
    level_set, boxes = unreflected(points, [([-INF, -1], [4, INF], [0, 1])])
    tests = face_tests_for(level_set, boxes, np.array(points), samples(points, [1, 2]))
    level_set.close(1 / 3, 0, 2)
    assert level_set.bounds.tolist() == [[[-1, -1], [4, 8]]]
    left, top = tests.draw(level_set, np.random.default_rng(0))
    assert left[0] == -1 and -1 < left[1] < 8 and top[1] == 8 and -1 < top[0] < 4

    # The left face ties with its nearest low point, and is fixed. The top one beats its own, though it is not
    # the best: the range becomes 8, and α = 1 puts the face at 16.
    tests = follow_descents(level_set, tests, samples([[-1, 2], [1, 8]], [1, 1.5], own=True))
    level_set.close(1, 0, 2)
    assert tests.faces.tolist() == [[0, 1, 1]]
    assert level_set.bounds.tolist() == [[[-1, -1], [4, 16]]]


def test_5_3_a_singleton_gets_one_low_point_s_share_of_the_measure():
    # Two low points in a box of area 8 make 4 each: a square of side 2.
    boxes = [([0, 0], [4, 2], [0, 1]), ([9, -INF], [INF, INF], [2])]
    level_set, _ = unreflected([[1, 1], [3, 1], [10, 10]], boxes)
    level_set.close(1 / 3, 0, 3)
    assert level_set.bounds[1] == pytest.approx(np.array([[9, 9], [11, 11]]))
    assert level_set.log_measure() == pytest.approx(math.log(12))


def test_5_3_when_all_are_singletons_they_share_the_previous_measure():
    level_set, _ = unreflected(
        [[0, 0], [10, 0]], [([-INF, -INF], [1, INF], [0]), ([9, -INF], [INF, INF], [1])]
    )
    level_set.close(1 / 3, math.log(18), 2)
    assert level_set.bounds == pytest.approx(
        np.array([[[-1.5, -1.5], [1.5, 1.5]], [[8.5, -1.5], [11.5, 1.5]]])
    )


def test_the_measure_of_200_thin_sides_does_not_underflow():
    level_set, _ = unreflected(np.zeros((2, 200)), [(np.zeros(200), np.zeros(200), [0, 1])])
    level_set.close(1 / 3, 0, 2)
    assert level_set.log_measure() == pytest.approx(200 * math.log(2 * DELTA))


@generated
@given(clouds())
def test_low_points_have_their_margin_and_samples_lie_in_the_level_set(cloud):
    n = cloud.points.shape[1]
    method = CartoptMethod(Settings.from_dict({"x0": [0] * n}))
    method.begin(context(n), cloud[:0])
    batch = method.advance(context(n), cloud)
    level_set, low = method.level_set, training_set.classify(method.training, 16)
    lower, upper = level_set.bounds[:, None, 0], level_set.bounds[:, None, 1]
    assert np.isfinite(level_set.bounds).all()

    def depth(points):
        """How far inside each box each point is."""
        return np.minimum(level_set.inward(points) - lower, upper - level_set.inward(points)).min(axis=2)

    rounding = 8 * np.spacing(np.abs(level_set.bounds).max())
    margins = np.where(level_set.counts == 1, DELTA / 2, DELTA)[:, None]
    assert (depth(method.training.points[low]) >= margins * 0.999 - rounding).any(axis=0).all()
    assert len(batch.points) == 20 and batch.kinds.count("face_test") <= 10
    assert (
        depth(batch.points).max(axis=0) >= -rounding - 8 * np.spacing(level_set.centre).max(initial=0)
    ).all()


def test_merged_face_tests_triple_alpha_while_they_show_descent():
    method, at, powers = CartoptMethod(Settings.from_dict({"x0": [0]})), context(1), []
    batch = method.begin(at, samples([0], [0])[:0])
    for values in [lambda x: x] * 4 + [lambda x: np.full_like(x, INF)]:
        batch = method.advance(at, samples(batch.points, values(batch.points[:, 0]), own=True))
        powers.append(method.power)
    assert powers == [-1, 0, 1, 2, -1]


def test_sequential_face_tests_come_alone_and_stop_at_3_to_the_10():
    method = CartoptMethod(Settings.from_dict({"x0": [0], "face_tests": "sequential"}))
    at, kinds = context(1), []
    batch = method.begin(at, samples([0], [0])[:0])
    for _ in range(13):
        batch = method.advance(at, samples(batch.points, batch.points[:, 0], own=True))
        kinds.append(batch.kinds)
    assert kinds == [["face_test"]] * 12 + [["sample"] * 20]  # α = 1/3, 1, ..., 3¹⁰


# Section 6


def test_boxes_are_sampled_by_volume_and_uniformly():
    boxes = [([0, 0], [1, 1], [0, 1]), ([10, 0], [13, 1], [2, 3])]
    level_set, _ = unreflected([[0.5, 0.5], [0.6, 0.6], [11, 0.5], [12, 0.5]], boxes)
    x = sample_level_set(level_set, 4000, np.random.default_rng(0))[:, 0]
    assert (x < 5).mean() == pytest.approx(1 / 4, abs=0.025)
    assert stats.kstest(x[x > 5], stats.uniform(10, 3).cdf).pvalue > 0.001


# Section 8


def test_the_critical_distance_for_40_values():
    assert stopping_rule.critical_distance(40) == pytest.approx(0.210, abs=5e-4)


def test_the_fit_is_as_good_as_a_search_with_scipy_s_power_law():
    values = np.linspace(0, 1, 40) ** 0.7

    def distance(gap, power):
        law = stats.powerlaw.cdf(values, power, -gap, 1 + gap)
        return max((np.arange(1, 41) / 40 - law).max(), (law - np.arange(40) / 40).max())

    least, gap, power = min((distance(c, k), c, k) for c in (1, 0.5, 0.25) for k in np.arange(1, 4, 0.02))
    fit = stopping_rule.fit_power_law(values, 2, 1e-8)
    assert fit == (gap, pytest.approx(power, rel=0.03), pytest.approx(least, abs=0.005))
    law = stats.powerlaw(fit.power, -gap, 1 + gap)
    assert fit.distance == pytest.approx(stats.kstest(values, law.cdf).statistic)


def test_the_chance_of_a_gain():
    # R = 8, c = 1/2, ε = 1 and κ = 2 give ((4 - 1) / (8 + 4))².
    assert stopping_rule.chance_of_gain(np.array([10.0, 18.0]), stopping_rule.Fit(4, 2, 0), 1) == 1 / 16


def test_the_rule_needs_a_good_fit_and_a_small_chance():
    law = ((np.arange(40) + 0.5) / 40) ** (1 / 2)
    assert stopping_rule.rule_holds(3e-8 * law, 2, 1e-8, 1e-6)
    assert not stopping_rule.rule_holds(3e-7 * law, 2, 1e-8, 1e-6)
    assert not stopping_rule.rule_holds(3e-8 * np.repeat([0.0, 1.0], 20), 2, 1e-8, 1e-6)
    assert not stopping_rule.rule_holds(
        law ** (1 / 10), 20, 1e-8, 1e-6
    )  # a large κ alone must not stop a run


# Section 9


@pytest.mark.parametrize("name", ["CB2", "Helical valley", "R1"])
def test_the_paper_s_settings_give_about_its_results(name):
    problem = next(p for p in PROBLEMS if p.name == name)
    result = minimize(problem.f, problem.x0, seed=1, face_tests="sequential", restarts=0)
    assert result.stop_reason == "converged"
    assert abs(result.fun - problem.minimum) < 1e-6
    assert 0.6 < result.nfev / problem.evaluations < 1.5


def test_the_problems_take_their_minima_where_the_literature_says():
    minimizers = {
        "Beale B1 B2 B3": [3, 0.5],
        "Brown": [1e6, 2e-6],
        "CB2": [1.13903765, 0.89955994],
        "CB3 Rosenbrock R1 R2 R3 R4 Extended Cosine Variably Woods": 1,
        "Crescent Exponential Powell Trigonometric 240 291": 0,
        "Gulf": [50, 25, 1.5],
        "Helical": [1, 0, 0],
        "LQ": 0.5**0.5,
        "Mifflin": [1, 0],
        "QL": [1.2, 2.4],
        "Wolfe": [-1, 0],
        "261": [0, 1, 1, 1],
    }
    assert len(PROBLEMS) == 33
    for problem in PROBLEMS:
        (x,) = [x for names, x in minimizers.items() if set(names.split()) & set(problem.name.split())]
        assert problem.f(np.broadcast_to(x, len(problem.x0))) == pytest.approx(problem.minimum, abs=1e-7)
