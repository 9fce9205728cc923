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
def one_study(sqlite_server, name):
    """For what the database plays no part in."""
    routes = Routes(sqlite_server.http, name)
    routes.create()
    return routes
