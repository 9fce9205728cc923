"""PostgreSQL as others have set it up: rights, encodings, several hosts, failovers and secrets."""

import secrets
from contextlib import closing

import psycopg
import pytest
from sqlalchemy import literal, make_url, select, text

from app.db.database import Database, DatabaseError, Unavailable
from app.db.location import parse_location, without_secrets
from app.db.migrate import open_database
from app.studies import lifecycle
from tests.failures.clients import STUDIES, points_of, post, result_for
from tests.failures.test_outages import assert_unavailable, cut_connections
from tests.processes import cartopt, drop_database, free_port

TEXT = "‘é’ 计算 🙂 \\u00e9"


def changed(url, **parts):
    return make_url(url).set(**parts).render_as_string(hide_password=False)


def execute(url, *statements):
    with psycopg.connect(url, autocommit=True, client_encoding="utf8") as connection:
        for statement in statements:
            connection.execute(statement)


def set_read_only(cluster_url, url, value):
    """For new connections. Those that are open stay as they are."""
    execute(
        cluster_url, f"ALTER DATABASE {make_url(url).database} SET default_transaction_read_only = {value}"
    )


@pytest.mark.parametrize("first", ["health", "tell"])
def test_the_server_recovers_from_read_only_connections(start_server, cluster_url, postgres_database, first):
    server = start_server(postgres_database)
    post(server, "", name="s", x0=[1, 1])
    result = result_for(post(server, "s/ask", count=1)["points"][0])
    set_read_only(cluster_url, postgres_database, "on")
    with psycopg.connect(cluster_url, autocommit=True) as connection:
        cut_connections(connection, make_url(postgres_database).database)

    assert_unavailable(server.http.get("/health"))
    assert_unavailable(server.http.post(f"{STUDIES}/s/tell", json=result))
    assert server.http.get(f"{STUDIES}/s").status_code == 200

    set_read_only(cluster_url, postgres_database, "off")
    if first == "health":
        assert server.http.get("/health").status_code == 200
    assert post(server, "s/tell", **result)["accepted"] == 1
    assert server.http.get("/health").status_code == 200


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "EUC_JP"])
def test_any_text_comes_back_from_any_encoding(start_server, cluster_url, request, encoding):
    name = f"cartopt_test_{secrets.token_hex(6)}"
    execute(cluster_url, f"CREATE DATABASE {name} ENCODING {encoding} LOCALE 'C' TEMPLATE template0")
    url = changed(cluster_url, database=name)
    request.addfinalizer(lambda: drop_database(cluster_url, url))
    server = start_server(url)
    post(server, "", name="s", x0=[1, 1], max_attempts=1)
    ids = [point["id"] for point in post(server, "s/ask", count=2, worker="计算-é")["points"]]
    post(server, "s/tell", id=ids[0], error=TEXT, worker="计算-é")
    execute(url, f"UPDATE evaluations SET error = 'stored plainly: é' WHERE id = {ids[1]}")
    failed, plain, *_ = points_of(server, "s")
    assert (failed["status"], failed["error"], failed["worker"]) == ("failed", TEXT, "计算-é")
    assert plain["error"] == "stored plainly: é"
    assert server.http.get("/studies/s").status_code == 200
    with closing(Database(url)) as database, database.read() as connection:
        assert connection.scalar(select(literal("\x1a41;"))) == "\x1a41;"  # text that looks like an escape


@pytest.fixture
def role(cluster_url, postgres_database):
    name = f"cartopt_test_{secrets.token_hex(6)}"
    execute(cluster_url, f"CREATE ROLE {name} LOGIN PASSWORD 'hidden'")
    yield name
    execute(postgres_database, f"DROP OWNED BY {name}", f"DROP ROLE {name}")


@pytest.mark.parametrize("lacking", ["CREATE", "ALL", "tables"])
def test_a_role_without_rights_gets_one_line(postgres_database, role, lacking):
    if lacking == "tables":
        open_database(postgres_database).close()
    else:
        execute(postgres_database, f"REVOKE {lacking} ON SCHEMA public FROM PUBLIC")
    done = cartopt("migrate", "--database", changed(postgres_database, username=role, password="hidden"))
    [line] = done.stderr.splitlines()
    assert done.returncode == 1 and "grant it USAGE and CREATE" in line and "hidden" not in line


def test_of_several_hosts_the_one_that_takes_writes_is_used(cluster_url, postgres_database, own_postgres):
    url = make_url(postgres_database)
    standby = changed(own_postgres.url, database=url.database)
    execute(own_postgres.url, f"CREATE DATABASE {url.database}")
    set_read_only(own_postgres.url, standby, "on")
    hosts = f"127.0.0.1:{free_port()},127.0.0.1:{own_postgres.port},{url.host}:{url.port or 5432}"
    location = changed(postgres_database).replace(
        f"@{url.host}" + (f":{url.port}" if url.port else ""), f"@{hosts}"
    )
    with closing(open_database(location)) as database:
        lifecycle.create(database, "s", {"x0": [1, 1]})
    with closing(Database(postgres_database)) as database, database.read() as connection:
        assert connection.scalar(text("SELECT name FROM studies")) == "s"


@pytest.mark.parametrize(
    ("location", "host", "port", "query"),
    [
        ("postgres://u:a,b%40@h:1/d", "h", 1, {}),
        ("postgresql://[::1]:1/d", "::1", 1, {}),
        ("postgresql://%2Frun%2Fpostgresql/d", "/run/postgresql", None, {}),
        ("postgresql:///d?host=a:1&host=b:2", None, None, {"host": ("a:1", "b:2")}),
        ("postgresql://u@a,b/d", None, None, {"host": "a,b"}),
        ("postgresql://a:1,[::1],b:2/d", None, None, {"host": "a,::1,b", "port": "1,,2"}),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(location, host, port, query):
    url = parse_location(location)
    assert (url.host, url.port, url.database, dict(url.query)) == (host, port, "d", query)
    Database(location).close()  # SQLAlchemy takes it, and connects to nothing yet


@pytest.mark.parametrize("name", ["password", "sslpassword", "oauth_client_secret", "scram_client_key"])
def test_no_secret_is_shown_with_the_location(name):
    shown = without_secrets(parse_location(f"postgresql://u:hidden@a:1,b:2/d?{name}=hidden&sslmode=require"))
    assert "hidden" not in shown and "a,b" in shown and "sslmode=require" in shown


def test_the_log_holds_no_sslpassword(start_server, postgres_database):
    server = start_server(changed(postgres_database, query={"sslpassword": "hidden"}))
    assert "Serving" in server.log() and "hidden" not in server.log()


@pytest.mark.parametrize(
    "location",
    [
        "postgresql://u:a@hidden@127.0.0.1:{port}/d",
        "postgresql://u:a@127.0.0.1/hidden@127.0.0.1:{port}/d",
        "postgresql://127.0.0.1:{port}/d?password=a@hidden",
        "postgresql://u:hidden/d",
        "postgresql:/u:hidden@127.0.0.1:{port}/d",
        "jdbc:postgresql://127.0.0.1:{port}/d?password=hidden",
        "host=127.0.0.1 port={port} password=hidden",
        "postgresql://u:hidden@127.0.0.1:{port}/d?no_such_option=1",
        "postgresql://u:hidden@/d?host=127.0.0.1,127.0.0.1&port={port},x",
    ],
)
def test_a_faulty_location_is_refused_without_its_secret(location, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(DatabaseError) as refusal:
        open_database(location.format(port=free_port()))
    assert "hidden" not in str(refusal.value) and not isinstance(refusal.value, Unavailable)
    assert not list(tmp_path.iterdir())
