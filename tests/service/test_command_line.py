"""Help, and the failures of `serve` and `migrate`: one message, and no traceback."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from app.cli.main import main
from tests.processes import free_port


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for variable in ("CARTOPT_DATABASE", "CARTOPT_SERVER", "CARTOPT_TOKEN"):
        monkeypatch.delenv(variable, raising=False)


def failure(capsys, *words):
    assert main(words) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    return err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "app.cli", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(f"    {word} " in run.stdout for word in ("run", "worker", "serve", "export", "token"))
    assert not any(package in run.stderr for package in ("numpy", "httpx", "sqlalchemy", "fastapi"))


def test_the_database_defaults_to_a_file_here_or_to_the_environments(tmp_path, monkeypatch):
    assert main(["migrate"]) == 0
    monkeypatch.setenv("CARTOPT_DATABASE", "100% odd?.db")
    assert main(["migrate"]) == 0
    assert (tmp_path / "cartopt.db").exists()
    assert (tmp_path / "100% odd?.db").exists()


def test_a_typed_database_wins_over_a_server_in_the_environment(monkeypatch):
    monkeypatch.setenv("CARTOPT_SERVER", "not a URL")
    assert main(["migrate"]) == main(["list", "--database", "cartopt.db"]) == 0


@pytest.mark.parametrize(
    ("location", "expected"),
    [
        ("missing/x.db", "does not exist"),
        (".", "is a folder"),
        (":memory:", "must be a file"),
        ("mysql://u:secret@127.0.0.1/d", "not supported"),
        ("postgresql://u:secret@127.0.0.1:port/d", "malformed"),
        ("postgresql://u:secret@127.0.0.1:FREE/d", "cannot be used"),
    ],
)
def test_a_bad_database_location_is_explained_without_its_password(capsys, location, expected):
    message = failure(capsys, "migrate", "--database", location.replace("FREE", str(free_port())))
    assert expected in message
    assert "secret" not in message


def test_another_programs_file_is_left_alone(capsys, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("Not a database.\n" * 100)
    assert "not a database" in failure(capsys, "migrate", "--database", "notes.txt")
    assert notes.read_text() == "Not a database.\n" * 100

    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE studies (name)")
    assert "another program's table" in failure(capsys, "migrate", "--database", "other.db")


def test_revoking_an_unknown_token(capsys):
    assert "no token 7" in failure(capsys, "token", "revoke", "7")


def test_a_port_in_use_and_several_processes_on_sqlite(sqlite_server, start_server):
    with pytest.raises(RuntimeError, match=r"cartopt: Port \d+ is in use"):
        start_server("a.db", port=sqlite_server.port)
    with pytest.raises(RuntimeError, match="--processes needs PostgreSQL"):
        start_server("a.db", "--processes", "2")
