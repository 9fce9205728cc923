"""Terminal escapes in an error text reach neither a terminal nor a page."""

import sqlite3
import sys
from contextlib import closing

import httpx
import pytest

from app.cli.main import main
from cartopt_client.formats.escapes import for_display

COLOURED = "\x1b[1;31mno\x1b[0m \x1b]0;title\amesh"


@pytest.mark.parametrize(
    "text",
    [
        COLOURED,
        "\x1b[38:2::255:0:0mno\x1b(B\x1b[m mesh\x1b[3",
        "\x1b[2J\x1b[?25l\x1bcno\b\a mesh\x1b",
        "\x1b]8;;file:///log\x1b\\no mesh\x1b]8;;\x1b\\",
        "\x9b31mno \x1bPq#0\x1b\\mesh",
    ],
    ids=ascii,
)
def test_only_the_words_are_left(text):
    assert for_display(text) == "no mesh"


def test_other_text_stays():
    assert for_display("a[31m\t‘é’\r\n50%\r60%") == "a[31m\t‘é’\n50%\n60%"


def test_a_worker_shows_none(project, sqlite_server):
    project.write(f"raise ValueError({COLOURED!r})", "max_failures = 1")
    worker = project.worker(sqlite_server)
    assert worker.process.wait(120) == 1
    assert "no mesh" in worker.err and "\x1b" not in worker.err


def test_none_is_stored_and_none_that_was_stored_is_shown(serve, tmp_path, capsys, monkeypatch):
    client = serve(tmp_path / "old.db")
    study = client.create_study(name="old", x0=[0])
    for point, error in zip(study.ask(2), (COLOURED, "\x1b[0m"), strict=True):
        study.tell(point, None, error=error)
    assert [point["error"] for point in study.points("failed")] == ["no mesh", "No reason was given."]

    with closing(sqlite3.connect(tmp_path / "old.db")) as database, database:
        database.execute("UPDATE evaluations SET error = ? WHERE status = 'failed'", [COLOURED])
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert main(["export", "old", "--server", client.url]) == 0
    for shown in (capsys.readouterr().out, httpx.get(f"{client.url}/studies/old", trust_env=False).text):
        assert "no mesh" in shown and "\x1b" not in shown and "31m" not in shown
