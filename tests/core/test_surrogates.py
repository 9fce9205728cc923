"""The Gaussian processes and the thresholds, each against an answer known in advance."""

import numpy as np
import pytest
from scipy import stats

from cartopt_core.methods.surrogates.classification import BoundaryPrior, classify
from cartopt_core.methods.surrogates.regression import Hyperparameters, Prior, _Likelihood, regress
from cartopt_core.methods.surrogates.thresholds import find_thresholds
from cartopt_core.methods.surrogates.variables import Variables
from cartopt_core.problem.settings import Settings
from cartopt_core.search.state import SearchState
from tests.core.driving import box

MIXED = [{"name": "m", "choices": ["a", "b", "c", "d"]}, *box(2, -2, 2)]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def variables_of(parameters):
    return Variables(SearchState(Settings.from_dict({"parameters": parameters}), 0).context())


def uniform(variables, count, rng):
    points = variables.allowed(rng.uniform(variables.lower, variables.upper, (count, variables.n)))
    return variables.with_random_labels(points, rng.random(points.shape) < 0.75, rng)


def fitted(variables, points, values, fits=1):
    last, centre = Hyperparameters.first(variables.n, Prior()), points[values.argmin()]
    for _ in range(fits):
        found = regress(
            variables, points, values, centre, values.min(), last, Prior(), most=100, steps=15, new=6
        )
        last = found.hyperparameters
    return found


def test_any_two_labels_are_equally_far_apart(rng):
    variables = variables_of(MIXED)
    points = np.unique(uniform(variables, 50, rng) * [1, 0, 0], axis=0)
    features = variables.features(points)
    assert len(points) == 4
    assert np.ptp([np.linalg.norm(a - b) for i, a in enumerate(features) for b in features[:i]]) < 1e-12


def test_the_likelihood_has_the_gradient_that_it_claims(rng):
    variables, prior = variables_of(MIXED), Prior()
    features = variables.features(uniform(variables, 25, rng))
    likelihood = _Likelihood(
        variables, features - features[0], rng.random(25), Hyperparameters.first(3, prior), prior, 1
    )
    at = likelihood.start + 0.1 * rng.normal(size=len(likelihood.start))
    steps = 1e-5 * np.eye(len(at))
    differences = [(likelihood.evaluate(at + h)[0] - likelihood.evaluate(at - h)[0]) / 2e-5 for h in steps]
    assert likelihood.evaluate(at)[1] == pytest.approx(differences, abs=1e-3)


def test_the_mean_has_the_gradient_that_it_claims_and_samples_scatter_about_it(rng):
    variables = variables_of(MIXED)
    points, fresh = uniform(variables, 20, rng), uniform(variables, 5, rng)
    posterior = fitted(variables, points, np.abs(points).sum(axis=1)).posterior
    steps = 1e-5 * np.eye(3)
    differences = (posterior.mean(fresh[0] + steps) - posterior.mean(fresh[0] - steps)) / 2e-5
    assert posterior.mean_and_gradient(fresh[0])[1] == pytest.approx(differences, abs=1e-4)
    (mean, deviation), samples = posterior.mean_and_deviation(fresh), posterior.sample(fresh, 4000, rng)
    assert samples.mean(axis=0) == pytest.approx(mean)
    assert samples.std(axis=0) == pytest.approx(deviation, rel=0.1)


def test_the_metric_follows_a_rotated_ridge(rng):
    variables, across = variables_of(box(4, -2, 2)), stats.ortho_group.rvs(4, random_state=rng)[0]
    points = uniform(variables, 60, rng)
    metric = fitted(variables, points, np.abs(points @ across), fits=4).hyperparameters.metric
    stretches, directions = np.linalg.eigh(metric)
    assert abs(directions[:, -1] @ across) > 0.98
    assert stretches[-1] > 3 * stretches[-2]


def test_a_slanted_edge_is_learned_and_scattered_failures_make_none(rng):
    variables = variables_of(box(3, -2, 2))
    points, fresh = uniform(variables, 80, rng), uniform(variables, 300, rng)

    def chances(failed):
        found = classify(variables, points, failed, np.zeros(3), np.eye(3), BoundaryPrior(), most=80)
        mean, deviation = found.posterior.mean_and_deviation(fresh)
        return stats.norm.cdf(mean / deviation)

    assert ((chances(points.sum(axis=1) > 0.5) > 0.5) == (fresh.sum(axis=1) > 0.5)).mean() > 0.9
    assert (chances(rng.random(80) < 0.15) > 0.5).mean() < 0.15


def test_a_failure_far_from_every_working_point_gives_no_boundary(rng):
    variables = variables_of(box(3, -2, 2))
    points = np.vstack([1e-9 * uniform(variables, 5, rng), np.ones(3)])
    assert not classify(variables, points, np.arange(6) == 5, points[0], np.eye(3), BoundaryPrior(), most=80)


def test_thresholds_are_found_only_where_a_few_explain_every_failure(rng):
    variables = variables_of(MIXED)
    points, fresh = uniform(variables, 100, rng), uniform(variables, 300, rng)

    def fails(X):
        return (variables.positions(X)[:, 0].round() == 2) | (X[:, 2] < -1)

    thresholds = find_thresholds(variables, points, fails(points))
    assert len(thresholds) == 2
    assert ((np.max([t.mean(fresh) for t in thresholds], axis=0) > 0) == fails(fresh)).mean() > 0.95
    assert not find_thresholds(variables, points, points[:, 1] + points[:, 2] > 0)
    assert not find_thresholds(variables, points, rng.random(100) < 0.2)
