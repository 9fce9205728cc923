"""Fixtures for all tests. Set CARTOPT_TEST_POSTGRES to a URL to use that cluster and start none."""

import os
import secrets
import shutil
from contextlib import ExitStack, contextmanager

import pytest

from tests.processes import Postgres, Server, create_database, drop_database, postgres_binaries

KINDS = ["sqlite", "postgresql"]


def missing(what):
    """Skip on a user's machine; fail in CI, where every test must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


@pytest.fixture(scope="session")
def need():
    return lambda program: shutil.which(program) or missing(program)


@pytest.fixture(scope="session")
def cluster_url():
    if url := os.environ.get("CARTOPT_TEST_POSTGRES"):
        yield url
        return
    with _own_postgres() as postgres:
        yield postgres.url


@pytest.fixture
def own_postgres():
    """A cluster that the test may crash and start."""
    with _own_postgres() as postgres:
        yield postgres


@pytest.fixture(params=KINDS)
def database(request, tmp_path):
    with _empty_database(request, request.param, tmp_path) as location:
        yield location


@pytest.fixture
def postgres_database(request):
    with _empty_database(request, "postgresql", None) as location:
        yield location


@pytest.fixture
def start_server():
    with ExitStack() as stack:

        def start(database, *flags, wait=True, program=None, **options):
            server = Server(database, *flags, program=program, **options)
            stack.callback(server.close)
            return server.start(wait)

        yield start


@pytest.fixture(scope="session")
def sqlite_server(request, tmp_path_factory):
    yield from _shared_server(request, "sqlite", tmp_path_factory.mktemp("shared"))


@pytest.fixture(scope="session")
def postgresql_server(request):
    yield from _shared_server(request, "postgresql", None)


@pytest.fixture(params=KINDS)
def server(request):
    """A server that tests share, on each kind of database."""
    return request.getfixturevalue(f"{request.param}_server")


@pytest.fixture
def name():
    return f"test-{secrets.token_hex(6)}"


def _own_postgres():
    return Postgres() if postgres_binaries() else missing("PostgreSQL's initdb")


@contextmanager
def _empty_database(request, kind, folder):
    if kind == "sqlite":
        yield str(folder / "cartopt.db")
        return
    cluster = request.getfixturevalue("cluster_url")
    url = create_database(cluster)
    yield url
    drop_database(cluster, url)


def _shared_server(request, kind, folder):
    with _empty_database(request, kind, folder) as location, Server(location) as server:
        yield server
        assert "Traceback" not in server.log(), server.log()
