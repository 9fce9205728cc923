"""The advice that a study without `noise` gets when it looks noisy."""

import json

import numpy as np
import pytest

from cartopt_core import Optimizer
from cartopt_core.search import stop_reasons
from tests.core.driving import box


def run(f, budget, **settings):
    """Until there is advice. Returns the optimizer and its points."""
    optimizer, points = (
        Optimizer(**{"parameters": box(2), "seed": 1, "max_evaluations": budget} | settings),
        [],
    )
    while not optimizer.advice and len(batch := optimizer.ask()):
        optimizer.tell([f(x) for x in batch])
        points += list(batch)
    return optimizer, np.array(points)


def has_twins(points):
    distances = np.abs(points[:, None] - points).max(axis=2) + np.eye(len(points))
    return distances.min() < 1e-7


@pytest.mark.parametrize("method", ["cartopt", "adaptive"])
def test_a_noisy_study_is_told_the_setting(method):
    rng = np.random.default_rng(0)
    optimizer, _ = run(lambda x: np.sum((x - 0.3) ** 2) + rng.normal(0, 0.05), 400, method=method)
    assert "noise = true" in optimizer.advice[0] and not optimizer.stop_reason
    saved = Optimizer.from_state(json.loads(json.dumps(optimizer.to_state(), allow_nan=False)))
    saved.tell([1.0] * len(saved.ask()))
    assert saved.advice == optimizer.advice


def test_noise_in_a_constraint_is_noticed():
    rng = np.random.default_rng(0)
    assert run(lambda x: (x.sum(), [rng.normal() - 9]), 200, constraints=1)[0].advice


@pytest.mark.parametrize(
    "f",
    [lambda x: float(np.sum(1e3 * x % 1)), lambda x: float(np.sum(np.sin(np.floor(1e3 * x) ** 2)))],
    ids=["teeth", "steps"],
)
def test_an_exact_objective_with_many_jumps_is_checked_and_cleared(f):
    optimizer, points = run(f, 300)
    assert has_twins(points) and not optimizer.advice


@pytest.mark.parametrize("method", ["cartopt", "adaptive"])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: float(np.abs(x - 0.3).max() + (x[0] < 0.3)),
        lambda x: float(np.sqrt(np.abs(x - 0.3)).sum() + np.floor(8 * x[1]) % 2),
        lambda x: 1e9 + float(np.float32(np.sum((x - 0.3) ** 2))),
    ],
    ids=["jump at the minimum", "cusp and stripes", "rounded"],
)
def test_jumps_and_kinks_are_not_noise(f, method):
    assert not run(f, 130, method=method)[0].advice


def test_a_kink_costs_no_check():
    optimizer, points = run(lambda x: float(np.abs(x - 0.3).sum()), 240)
    assert not has_twins(points) and not optimizer.advice


def test_the_stop_for_no_progress_names_the_setting():
    assert "noise = true" in stop_reasons.NO_PROGRESS.message
