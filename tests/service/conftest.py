import itertools

import pytest

from tests.service.routes import Routes


@pytest.fixture
def api(server, name):
    """The routes of a study that is not created yet, on each database."""
    return Routes(server.http, name)


@pytest.fixture
def study(api):
    api.create()
    return api


@pytest.fixture
def one_api(sqlite_server, name):
    """For what the database plays no part in."""
    return Routes(sqlite_server.http, name)


@pytest.fixture
def one_study(one_api):
    one_api.create()
    return one_api


@pytest.fixture(params=list(itertools.product(("cartopt", "adaptive"), ("batch", "stream"))), ids="-".join)
def search(request):
    """The fields for each method in each mode."""
    return dict(zip(("method", "mode"), request.param, strict=True))
