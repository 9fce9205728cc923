"""The front method's formulas, each against another way to compute it."""

import moocore
import numpy as np
import pytest

from cartopt_core.methods.front import hypervolume
from cartopt_core.methods.front.archive import MOST_ROWS, Archive
from cartopt_core.methods.surrogates.regression import Warp


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_a_gain_is_the_growth_of_the_hypervolume(objectives):
    rng, ones = np.random.default_rng(0), np.ones(objectives)
    front, Y = rng.dirichlet(ones, 15), rng.random((60, objectives)) ** 2 * 1.2 - 0.1
    before, reaches = moocore.hypervolume(front, ref=ones), hypervolume.reaches(front, Y)
    gaining = (reaches > 0).all(axis=1)
    assert 5 < gaining.sum() < 55
    assert (gaining == (hypervolume.shortfalls(front, Y) < 0)).all()
    for y, reach, gains in zip(Y, reaches, gaining, strict=True):
        growth = moocore.hypervolume(np.vstack([front, y]), ref=ones) - before
        assert growth == pytest.approx(hypervolume.gain(front, y, reach) if gains else 0, abs=1e-8)
        if gains:
            corner = hypervolume.free_corner(front, y, reach)
            assert (y < corner).all() and not (front < corner).all(axis=1).any()


@pytest.mark.parametrize("power", [-0.5, 1e-9, 0.5, 1, 2])
def test_a_warp_has_an_inverse(power):
    warp, values = (
        Warp(least=3, unit=2, power=power, shift=0.4, level=0.1),
        [2, 3, 5, 400] + [-9] * (power > 0.1),
    )
    assert warp.inverse(np.array([warp.forward(value) for value in values])) == pytest.approx(
        values, rel=1e-4
    )


@pytest.mark.parametrize(
    ("losses", "penalized"),
    [
        ([[1, 2], [2, 1], [1e30, 1e30], [1e30, 1e30], [np.inf, np.inf]], [2, 3]),
        ([[1, 2], [2, 1], [999, 1.5]], [2]),
        ([[1, 2], [2, 1], [9, 9]], []),
        ([[1, 2], [2, 1], [999, 0]], []),  # it is on the front
        ([[1, 2], [1, 1], [999, 1.5]], []),  # an objective with two values
    ],
)
def test_what_counts_as_a_penalty(losses, penalized):
    losses = np.array(losses, float)
    archive = Archive(losses, losses, losses[:, :0], np.ones(len(losses)))
    assert np.flatnonzero(archive.penalized(archive.leaders())).tolist() == penalized


def test_a_front_that_is_too_long_is_thinned_evenly():
    places = np.random.default_rng(0).random((3 * MOST_ROWS, 1))
    archive = Archive(places, np.hstack([places, 1 - places]), places[:, :0], np.ones(len(places)))
    archive.forget()
    assert len(archive) <= MOST_ROWS
    assert np.diff(np.sort(archive.positions[:, 0]), prepend=0, append=1).max() < 10 / len(archive)
