from functools import partial

import pytest

from tests.failures.hooked import hook_turns


@pytest.fixture
def start_hooked(start_server, tmp_path):
    """A server that is steered by files in tmp_path: see hooked.py."""

    def start(database):
        return start_server(database, hook=partial(hook_turns, tmp_path))

    return start
