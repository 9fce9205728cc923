"""Optuna's own tests of a sampler. SingleOnlySamplerTestCase does not apply: it takes several objectives."""

from functools import partial

import pytest

from cartopt_core.optuna import CartoptSampler

pytest_samplers = pytest.importorskip("optuna.testing.pytest_samplers", reason="needs a newer Optuna")


class TestConformance(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self, method):
        return partial(CartoptSampler, seed=1, method=method)
