import subprocess
from pathlib import Path

import pytest

from tests.processes import CARTOPT, clean_environment


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def cartopt(tmp_path):
    """Runs the real command in the test's folder."""

    def run(*words, status=0, stdin=subprocess.DEVNULL):
        done = subprocess.run(
            [CARTOPT, *words],
            cwd=tmp_path,
            env=clean_environment(),
            stdin=stdin,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done

    return run
