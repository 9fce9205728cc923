import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from app.cli.main import main
from cartopt_client.evaluation import Needs, Point
from cartopt_client.objectives.command.protocol import Run
from cartopt_client.objectives.readers import protocol_of
from cartopt_client.objectives.table import from_table


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def cartopt(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in the test's folder."""
    monkeypatch.chdir(tmp_path)
    for variable in [variable for variable in os.environ if variable.startswith("CARTOPT_")]:
        if not variable.startswith("CARTOPT_TEST_"):
            monkeypatch.delenv(variable)

    def run(*words, status=0, stdin=None):
        monkeypatch.setattr(sys, "stdin", stdin or io.StringIO())
        capsys.readouterr()
        code = main(words)
        stdout, stderr = capsys.readouterr()
        assert code == status, stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return run


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "my study (2)"
    folder.mkdir()
    return folder


@pytest.fixture
def printed(folder):
    """What a study that needs `names` reads from a program that wrote this text."""

    def printed(text, names=("mass", "stress"), value=False, **table):
        path = folder / "printed"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        protocol = protocol_of(table, ["t"], table.get("constraints"))
        point, needs = Point(1, [2.0], {"t": 2.0}), Needs(value, tuple(names))
        return protocol.read(Run(point, needs, folder, folder, {"": path}))

    return printed


@pytest.fixture
def make(folder):
    """Gives a command as an objective. `script` is saved as the program `sim`."""

    def make(script=None, *, names=("r1", "stages"), constraints=None, **table):
        if script:
            (folder / "sim").write_text(f"#!/bin/sh\n{script}\n")
            (folder / "sim").chmod(0o755)
        return from_table({"command": "./sim {@all}", **table}, folder, "demo", list(names), constraints)

    return make
