"""The scoring of benchmarks/digits, its generated problems and its simulated clock. No peer is run."""

import contextlib
import math
from itertools import cycle

import numpy as np
import pytest

from benchmarks.digits import clock, families, margins, ours, stored
from benchmarks.digits.problem import HALVES, Problem
from benchmarks.digits.run import Finished, Run, digits
from benchmarks.digits.scaled import ScaledRun
from benchmarks.digits.suites import SUITES


def slope(**more):
    """Its error is x, so that a typical one is about 1."""
    return Problem("slope", "tune", lambda x: 5 + x[0], 5, np.zeros(1), np.full(1, 2.0), np.ones(1), **more)


def scored(problem, points, budget):
    problem.typical_error = 1.0
    run = Run(problem, budget, seed=0)
    with contextlib.suppress(Finished):
        for x in points:
            run(np.array([x]))
    return run


@pytest.mark.parametrize(
    ("error", "expected"), [(0.2, 2), (20, 0), (500, 0), (math.inf, 0), (1e-9, 6), (0, 6), (-1e-12, 6)]
)
def test_digits_run_from_0_to_6(error, expected):
    assert digits(error, typical_error=20) == pytest.approx(expected)


def test_a_checkpoint_has_the_best_point_until_then_and_none_after_the_budget():
    run = scored(slope(), [1, 0.1, 0.01, 1, 1e-3, 1, 1, 1e-4, 1e-5], budget=8)
    assert run.score() == pytest.approx([1, 2, 4])


def test_a_run_that_ends_early_keeps_its_digits():
    run = scored(slope(), [1, 1, 0, 1], budget=8)
    assert (len(run.gained), run.score()) == (3, [0, 6, 6])


@pytest.mark.parametrize("broken", [1e-15, math.nan])
def test_only_feasible_points_count(broken):
    problem = slope(constraints=lambda x: [-1, broken if x[0] < 0.1 else 0])
    assert scored(problem, [0, 0.1, 0.01, 0], budget=4).score() == pytest.approx([0, 1, 1])


def test_a_crash_costs_an_evaluation_and_gains_nothing():
    problem = slope()
    problem.f = lambda x: 5 + x[0] if x[0] >= 0.1 else math.nan
    assert scored(problem, [0, 0, 0.1, 0], budget=4).score() == pytest.approx([0, 0, 1])


@pytest.mark.parametrize(("x", "kind"), [(-0.1, "real"), (0.5, "integer")])
def test_a_point_that_is_not_allowed_is_an_error(x, kind):
    with pytest.raises(ValueError, match="not within its bounds, or not whole"):
        scored(slope(kinds=[kind]), [x], budget=4)


def test_a_typical_point_is_the_median_one():
    assert slope().typical_error == pytest.approx(1, abs=0.2)


def test_a_peer_pays_once_for_a_point():
    run = Run(slope(kinds=["integer"]), budget=9, seed=0)
    scaled = ScaledRun(run)
    values = [scaled.value(np.array([u])) for u in (0.5, 0.7, 0.99)]
    assert (len(run.gained), values[0], values[1]) == (2, 0, values[2])


def test_a_peer_with_part_of_a_suite_is_compared_on_that_part():
    mine = {"a": [[1, 2, 3], [3, 4, 5]], "b": [[0, 0, 1]]}
    peers = {
        "early": {"a": [[3, 3, 3]], "b": [[1, 1, 1]]},
        "late": {"a": [[0, 2, 6]], "b": [[0, 0, 0]]},
        "slow": {"b": [[5, 5, 5]]},
    }
    assert margins.mean(mine, mine).tolist() == [1, 1.5, 2.5]
    assert margins.margin(mine, peers["slow"]).tolist() == [-5, -5, -4]
    assert margins.best_of_suite(peers, ["a", "b"]).tolist() == [2, 2, 3]
    assert margins.best_of_each(peers, ["a", "b"]).tolist() == [4, 4, 5.5]


def test_over_95_percent_crashes_and_the_start_works():
    for problem in families.crashing():
        points = problem.from_unit(np.random.default_rng(0).random((400, problem.n)))
        values = np.array([problem.f(x) for x in points])
        assert np.isnan(values).mean() > 0.94, problem.name  # 97% or more, less the sample's own error
        assert not (values < problem.minimum).any()
        assert problem.f(problem.start) > problem.minimum


@pytest.mark.parametrize("name", ["crashes", "choices"])  # the others need COCO
def test_the_stored_results_are_for_todays_problems(name):
    problems = SUITES[name].problems()
    assert [problem.half for problem in problems] == list(HALVES) * (len(problems) // 2)
    assert max(map(len, stored.read(name, problems).values())) == len(problems)
    problems[0].typical_error *= 1.01
    with pytest.raises(ValueError, match="has changed"):
        stored.read(name, problems)


def test_our_solver_gets_the_start_and_the_whole_budget():
    problem = families.constrained()[0]
    run = Run(problem, budget=12, seed=0, enough=math.inf)
    assert ours.optimizer(run, {}).ask()[0] == pytest.approx(problem.start)
    assert len(ours.solve(run, {"batch_size": 4}).gained) == 12


class Limited:
    """A search that never has more than `most` points out."""

    stop_reason = None

    def __init__(self, most):
        self.most, self.drawn, self.observed = most, 0, []

    def draw(self, count):
        if self.drawn - len(self.observed) == self.most:
            return np.empty((0, 1))
        self.drawn += 1
        return np.array([[self.drawn / 100]])

    def observe(self, points, results):
        self.observed.append(round(100 * points[0][0]))


def test_the_clock_gives_results_as_they_finish_and_counts_idle_workers():
    search, durations = Limited(most=2), cycle([3.5, 1, 1, 1, 1])
    busy = clock.stream(search, Run(slope(), budget=20, seed=0), 4, lambda: next(durations))
    assert (search.observed[:5], busy) == ([2, 3, 4, 1, 5], 0.5)
