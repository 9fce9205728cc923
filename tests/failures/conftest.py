import pytest

from tests.failures.ordeal import HOOKED


@pytest.fixture
def start_hooked(start_server, tmp_path):
    """A server that is steered by files in tmp_path: see hooked.py."""

    def start(database):
        return start_server(database, program=HOOKED, env={"HOOKS": str(tmp_path)})

    return start
