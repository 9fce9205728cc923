"""The adaptive method's frame, boxes, models and walls, each against an answer known in advance."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cartopt_core.methods.adaptive.boxes import Boxes
from cartopt_core.methods.adaptive.evolution.interpolant import interpolate
from cartopt_core.methods.adaptive.evolution.probes import Probes
from cartopt_core.methods.adaptive.evolution.update import updated
from cartopt_core.methods.adaptive.evolution.walls import fit_walls, jump_height
from cartopt_core.methods.adaptive.frame import Frame, orthogonal_normal
from cartopt_core.methods.adaptive.ranking import rank_correlation, standings
from cartopt_core.methods.adaptive.surface.descent import Descent, Stage
from cartopt_core.methods.adaptive.surface.forms import Surface, evaluate, homogeneous, planes
from cartopt_core.methods.adaptive.surface.model import Model, fit_constraints, fit_model
from cartopt_core.methods.adaptive.trust_region.penalties import without_penalties
from cartopt_core.methods.adaptive.tuning import TUNING
from cartopt_core.methods.result_table import ResultTable

EVOLUTION, SURFACE = TUNING.evolution, TUNING.evolution.surface


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def unit_frame(n):
    return Frame.at(np.zeros(n), np.eye(n))


def samples(points, values, constraints=None):
    count = len(points)
    constraints = np.empty((count, 0)) if constraints is None else np.array(constraints, float)
    return ResultTable(
        np.arange(count), points, points, np.array(values, float), constraints, np.full(count, -1)
    )


def test_the_frame_learns_the_shape_of_a_rotated_bowl(rng):
    root = np.array([1, 30, 1000])[:, None] * stats.ortho_group.rvs(3, random_state=rng)
    frame = Frame.at(np.ones(3), np.eye(3))
    for _ in range(100):
        Z = rng.normal(size=(20, 3))
        frame = updated(frame, Z[((frame.outward(Z) @ root.T) ** 2).sum(axis=1).argsort()], 1, EVOLUTION)
    assert np.linalg.cond(root @ frame.axes) < 4
    assert np.abs(frame.centre).max() < 1e-4


@pytest.mark.parametrize(("count", "n"), [(2, 1), (3, 200), (1000, 2)])
def test_the_frame_stays_definite_under_the_harshest_update(count, n):
    Z = np.zeros((count, n))
    Z[count // 2 :, 0] = 50  # every bad point on one axis, and no good point gives any width
    assert (updated(unit_frame(n), Z, 1, EVOLUTION).axes.diagonal() > 0.01).all()


def test_orthogonal_points_are_standard_normal(rng):
    Z = orthogonal_normal(rng, 3000, 3)
    assert Z[0] @ Z[1] == pytest.approx(0, abs=1e-12)
    assert all(stats.kstest(Z[row::3, axis], "norm").pvalue > 1e-3 for row in range(3) for axis in range(3))


def test_boxes_follow_a_slanted_wall_and_draws_favour_them(rng):
    points = rng.normal(size=(150, 4))
    boxes = Boxes.around(unit_frame(4), samples(points, np.where(points.sum(axis=1) < -1, 0, np.inf)))
    assert abs(boxes.axes(unit_frame(4))[:, 0] @ np.full(4, 0.5)) > 0.95
    assert (boxes.draw(2000, 0.3, rng).sum(axis=1) < -1).mean() > stats.norm.cdf(-0.5) + 0.1


def test_standings_go_by_violation_then_value_with_failures_last():
    results = samples(np.zeros((4, 1)), [np.inf, -5, 2, 1], [[np.inf], [1], [0], [-1]])
    assert standings(results).argsort().tolist() == [3, 2, 1, 0]


def test_the_interpolant_ranks_new_points_despite_huge_and_infinite_values(rng):
    points, fresh = rng.normal(size=(100, 3)), rng.normal(size=(50, 3))
    values = np.abs(points).sum(axis=1)
    values[values.argsort()[-10:]] = [1.7e308, np.inf] * 5
    interpolant = interpolate(unit_frame(3), samples(points, values), EVOLUTION)
    assert rank_correlation(interpolant(fresh), np.abs(fresh).sum(axis=1)) > 0.7


FORMS = {
    "quadratic": lambda x, y: (x - y) ** 2 + 3 * y * y + x,
    "sum": lambda x, y: np.abs(x + y - 0.2) + 3 * np.abs(x - 2 * y),
    "max": lambda x, y: np.maximum(np.maximum(x + y, 0.3 - 2 * x), x - 3 * y),
    "curved": lambda x, y: 5 * np.abs(y - x * x) + x,
    "squares": lambda x, y: 2 * (x * y - 0.5) ** 2 + (x - y) ** 2 + x,
}


@pytest.mark.parametrize("form", FORMS)
def test_the_model_finds_the_form_of_the_objective(form, rng):
    points, fresh, model = rng.normal(size=(80, 2)), rng.normal(size=(50, 2)) / 2, None
    for _ in range(6):
        model = fit_model(unit_frame(2), samples(points, FORMS[form](*points.T)), 1.0, model, rng, SURFACE)
    assert np.median(np.abs(model(fresh) - FORMS[form](*fresh.T))) < 1e-6
    assert model.error < 1e-5


def test_the_model_knows_that_it_cannot_predict_noise(rng):
    points = rng.normal(size=(30, 6))  # barely more than a quadratic has coefficients
    assert fit_model(unit_frame(6), samples(points, rng.normal(size=30)), 1.0, None, rng, SURFACE).error > 0.3


@pytest.mark.parametrize("link", ["sum", "max", "norm", "squares"])
def test_a_surface_keeps_its_values_in_another_frame(link, rng):
    forms = rng.normal(size=(3, 3, 3))
    model = Model(unit_frame(2), 5.0, 2.0, 0.0, [Surface(link, True, forms + forms.transpose(0, 2, 1))])
    frame, points = Frame.at(np.array([1.0, -2]), np.array([[0.1, 0], [3, 2]])), rng.normal(size=(9, 2))
    moved = Model(frame, -1.0, 0.3, 0.0, model.surfaces_in(frame, -1.0, 0.3))
    assert moved(points) == pytest.approx(model(points))


@pytest.mark.parametrize("link", ["sum", "max", "norm", "squares"])
def test_a_smoothed_surface_has_the_derivatives_that_it_claims(link, rng):
    forms = rng.normal(size=(4, 3, 3))
    surface = Surface(link, True, forms + forms.transpose(0, 2, 1))
    h, steps = np.array([1, 0.3, -0.2]), 1e-6 * np.eye(3)[1:]
    gradient, hessian = surface.derivatives(h, 0.7)
    assert (surface.smoothed(h + steps, 0.7) - surface.smoothed(h - steps, 0.7)) / 2e-6 == pytest.approx(
        gradient
    )
    moved = np.array([surface.derivatives(h + step, 0.7)[0] for step in steps])
    assert (moved - gradient) / 1e-6 == pytest.approx(hessian, abs=1e-3)


def test_descent_ends_where_a_kink_meets_a_fitted_constraint(rng):
    points = rng.normal(size=(30, 2))
    circle = fit_constraints(
        unit_frame(2), samples(points, np.zeros(30), (points**2).sum(axis=1)[:, None] - 2), SURFACE
    )
    surface = Surface("sum", False, planes(np.array([[0.0, -1, 0], [0, 2, -2]])))  # -x + 2|x - y|
    stages = list(Descent(surface, circle, np.eye(2) / 100, np.empty((0, 3)), SURFACE).stages(1e-9))
    assert stages[-1].centre == pytest.approx([1, 1], abs=1e-7)
    assert evaluate(circle, homogeneous(stages[-1].centre[None])) < 0
    assert np.abs(stages[-1].axes).max() < 1e-7 < 0.1 < np.abs(stages[0].axes).max()


def test_descent_on_a_slope_ends_at_its_trust_region():
    slope = Surface("smooth", False, planes(np.array([[0.0, 1, 0]])))
    stages = list(Descent(slope, np.empty((0, 3, 3)), np.eye(2) / 9, np.empty((0, 3)), SURFACE).stages(1e-9))
    assert -10 < stages[-1].centre[0] < -3


def test_the_frame_leaps_only_as_far_as_the_probes_confirm(rng):
    stages = [Stage(np.zeros(1), np.eye(1) / 10**k, 10.0**-k) for k in range(4)]
    probes = Probes.along(stages, Model(unit_frame(1), 0.0, 1.0, 0.0, []), 5, False, rng, EVOLUTION)
    slots, leads = np.arange(5), np.full(5, True)
    assert probes.leap(slots, np.zeros(5), leads, 0, 1, 1)[1] == pytest.approx(1e-3)
    assert probes.leap(slots, np.full(5, 0.02), leads, 0, 1, 1)[1] == pytest.approx(0.1)
    assert probes.leap(slots, np.zeros(5), leads, least=0.005, most=1, error=1)[1] == pytest.approx(0.01)
    assert probes.leap(slots, np.full(5, 0.02), leads, least=0, most=0.05, error=1) is None
    assert probes.leap(slots, np.full(5, np.inf), leads, 0, 1, 1) is None
    assert probes.leap(slots, np.zeros(5), ~leads, 0, 1, 1) is None
    assert probes.leap(slots[:1], np.zeros(1), leads[:1], 0, 1, 1) is None
    crossed = np.where(probes.stage_of > 1, np.inf, 0)
    assert replace(probes, near_wall=True).leap(slots, crossed, leads, 0, 1, 1)[1] == pytest.approx(0.1)


def test_a_jump_is_found_and_kept_until_values_fill_it():
    slope = np.linspace(0, 0.1, 10)
    assert jump_height(slope, math.inf, EVOLUTION) == math.inf
    assert jump_height(np.append(slope, slope + 4), math.inf, EVOLUTION) == pytest.approx(4)
    assert jump_height(slope, 4, EVOLUTION) == 4
    assert jump_height(slope * 40, 4, EVOLUTION) == math.inf


def test_two_walls_are_found_and_scattered_failures_make_none(rng):
    Z, fresh = rng.normal(size=(120, 3)), rng.normal(size=(500, 3))

    def blocked(points):
        return (points[:, 0] + points[:, 1] > 0.5) | (points[:, 1] - points[:, 0] > 0.8)

    walls = fit_walls(Z, blocked(Z), EVOLUTION.wall_ridge)
    assert len(walls) == 2
    assert (((homogeneous(fresh) @ walls.T).max(axis=1) > 0) == blocked(fresh)).mean() > 0.9
    assert len(fit_walls(Z, rng.random(120) < 0.2, EVOLUTION.wall_ridge)) == 0


@pytest.mark.parametrize(
    ("values", "penalties"),
    [
        ([1, 2, 1e20, 3], [2]),
        ([5, 1e20], [1]),
        ([1, 50, 2, 50], [1, 3]),
        ([1, 3000, 2, 9000, 1e20], [4]),
        ([1, 3000, 2, 9000], [1, 3]),
        ([1, 2, 3, 1e5], []),  # one steep direction
        ([1, 10, 100, 1e3, 1e4, 1e5], []),
        ([0, 1, 1, 1], []),
        ([1e-15, 1e-14, 2e-14, 1, 2, 3], []),  # the search has closed in
        ([1e20, 1e20], []),
    ],
)
def test_which_values_are_penalties(values, penalties):
    points = np.array([[0], [0.01], [-0.01], [0.02], [1], [2]] if len(values) < 6 else np.sqrt([values]).T)
    found = without_penalties(samples(points[: len(values)], values), np.ones(1), TUNING.region.penalties)
    assert np.flatnonzero(found.values == np.inf).tolist() == penalties


def test_the_only_feasible_results_are_no_penalties():
    results = samples(np.arange(4.0)[:, None], [1, 2, 1e20, 1e20], [[1], [1], [-1], [-1]])
    assert np.isfinite(without_penalties(results, np.ones(1), TUNING.region.penalties).values).all()
