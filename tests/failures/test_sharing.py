"""Others on a running server's database: readers, the command line, and backups."""

import math
import sqlite3
import struct
import subprocess
from contextlib import closing

from sqlalchemy import text

from app.db.database import Database
from app.db.migrate import open_database
from app.db.tables import unpack
from app.studies import reading
from app.studies.ask import Ask, ask
from app.studies.tell import Told, tell
from tests.failures.clients import (
    STUDIES,
    check_books,
    get,
    history,
    objective,
    points_of,
    post,
    result_for,
    undisturbed,
    work,
)
from tests.processes import CARTOPT, clean_environment, create_database, drop_database, postgres_binaries

SETTINGS = {"x0": [1.0, 1.0], "seed": 5, "max_evaluations": 100}


def test_floats_come_back_bit_for_bit(server, name):
    awkward = [0.1 + 0.2, 5e-324, -0.0, 1.7976931348623157e308, 1 - 2**-53, 2.0**53 + 2, math.pi * 1e-300]
    post(server, "", name=name, x0=[0.1 + 0.2, 1 / 3], constraints=1)
    given = post(server, f"{name}/ask", count=len(awkward))["points"]
    results = [{"id": p["id"], "value": v, "constraints": [-v]} for p, v in zip(given, awkward, strict=True)]
    post(server, f"{name}/tell", results=results)
    assert given[0]["x"] == [0.1 + 0.2, 1 / 3]
    for point, value, stored in zip(given, awkward, points_of(server, name), strict=False):
        found = struct.pack("4d", *stored["x"], stored["value"], *stored["constraints"])
        assert found == struct.pack("4d", *point["x"], value, -value)


def test_readers_and_workers_do_not_wait_for_each_other(server, name):
    post(server, "", name=name, **SETTINGS)
    post(server, f"{name}/tell", results=list(map(result_for, post(server, f"{name}/ask")["points"])))
    with closing(Database(server.database)) as database:
        with database.write() as writer:
            writer.execute(text("UPDATE studies SET fresh = fresh WHERE name = :name"), {"name": name})
            for path in ("", "/state", "/points", "/points.csv"):
                assert server.http.get(f"{STUDIES}/{name}{path}").status_code == 200
            for page in ("/", f"/studies/{name}", "/metrics", "/health"):
                assert server.http.get(page).status_code == 200, page
        with database.read() as reader, reader.execute(text("SELECT * FROM points")) as unfinished:
            unfinished.fetchone()
            work([server], name)
    assert history(server, name) == undisturbed(SETTINGS)


def test_the_command_line_writes_to_a_file_that_a_server_is_using(sqlite_server, name, tmp_path):
    server = sqlite_server
    post(server, "", name=name, x0=[1.0] * 20, mode="stream", seed=1)
    (tmp_path / "known.csv").write_text(
        ",".join([*(f"x{i + 1}" for i in range(20)), "value\n"])
        + "".join(f"{row}," * 20 + "99\n" for row in range(2, 502))
    )
    command = [CARTOPT, "import", name, tmp_path / "known.csv", "--database", server.database]
    with subprocess.Popen(command, env=clean_environment(), stderr=subprocess.PIPE) as importing:
        while importing.poll() is None:
            [point] = post(server, f"{name}/ask", count=1)["points"]
            post(server, f"{name}/tell", **result_for(point))
        assert importing.returncode == 0, importing.stderr.read()
    assert sum(point["kind"] == "observed" for point in points_of(server, name)) == 500
    assert get(server, name)["evaluations"] > 0
    check_books(server.database, name)
    with closing(sqlite3.connect(server.database)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_a_backup_of_a_running_server_goes_on_identically(server, name, tmp_path, request):
    post(server, "", name=name, **SETTINGS)
    for count in (None, 7):
        points = post(server, f"{name}/ask", count=count)["points"]
        post(server, f"{name}/tell", results=list(map(result_for, points)))

    if "://" in server.database:
        cluster = request.getfixturevalue("cluster_url")
        restored, dump, binaries = create_database(cluster), tmp_path / "dump", postgres_binaries()
        request.addfinalizer(lambda: drop_database(cluster, restored))
        subprocess.run([binaries / "pg_dump", "-Fc", "-f", dump, server.database], check=True)
        subprocess.run([binaries / "pg_restore", "--no-owner", "-d", restored, dump], check=True)
    else:
        restored = str(tmp_path / "backup.db")
        with closing(sqlite3.connect(server.database)) as connection:
            connection.execute("VACUUM INTO ?", [restored])

    with closing(open_database(restored)) as database:
        while points := [point for point, _ in ask(database, name, Ask()).points]:
            tell(database, name, [Told(point.id, objective(unpack(point.x).tolist())) for point in points])
        page = reading.list_points(database, reading.read_study(database, name), 0, 1000, "done")
    assert [row.x + row.told for row in page.rows] == undisturbed(SETTINGS)
