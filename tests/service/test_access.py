"""Tokens, roles, and the loopback default."""

from pathlib import Path

import pytest

from app.db.migrate import open_database
from app.studies.access import Access
from tests.processes import cartopt
from tests.service.routes import answer, refusal


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize("host", ["localhost", "localhost:8000", "127.0.0.1:9", "[::1]:8000"])
def test_loopback_names_are_served(sqlite_server, host):
    answer(sqlite_server.http.get("/v1/studies", headers={"Host": host, "Origin": f"http://{host}"}))


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Host", "other.example"),
        ("Host", "localhost.other.example"),
        ("Host", "127.0.0.1.other.example"),
        ("Host", "[bad"),
        ("Origin", "http://other.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
    ],
)
def test_a_web_page_cannot_drive_an_open_server(one_study, header, value):
    response = one_study.http.post(f"{one_study.path}/stop", headers={header: value})
    assert refusal(response, 403).startswith(header)
    assert one_study.get()["status"] == "running"


def test_roles_from_the_first_token_to_its_revocation(database, start_server):
    server = start_server(database)
    http = server.http
    answer(http.post("/v1/studies", json={"name": "s", "x0": [0]}), 201)
    roles = ["viewer", "worker", "admin"]
    tokens = {
        role: cartopt("token", "create", "--role", role, "--database", database).stdout for role in roles
    }
    assert all(token.count("\n") == 1 for token in tokens.values())
    tokens = {role: token.strip() for role, token in tokens.items()}

    study = "/v1/studies/s"
    reads = ["/v1/studies", study, f"{study}/state", f"{study}/points", f"{study}/points.csv"]
    reads += [f"{study}/changes", f"{study}/points?order=best"]
    routes = [("GET", path, "viewer") for path in [*reads, "/metrics", "/openapi.json", "/docs", "/"]]
    routes += [("POST", "/v1/studies", "worker")]
    routes += [("POST", f"{study}/{verb}", "worker") for verb in ("ask", "tell", "heartbeat", "release")]
    routes += [("POST", f"{study}/{verb}", "admin") for verb in ("observations", "stop", "resume")]
    routes += [("POST", f"{study}/queue", "admin"), ("POST", f"{study}/withdraw", "admin")]
    routes += [("PATCH", study, "admin")]
    for method, path, least in [*routes, ("DELETE", study, "admin")]:
        refusal(http.request(method, path), 401)
        refusal(http.request(method, path, headers=bearer("wrong")), 401)
        for role in roles:
            status = http.request(method, path, headers=bearer(tokens[role])).status_code
            expected = (200, 204, 422) if roles.index(role) >= roles.index(least) else (403,)
            assert status in expected, (method, path, role)
    answer(http.get("/health"))
    answer(http.get("/v1/studies", headers=bearer(tokens["viewer"]) | {"Host": "cartopt.example"}))

    listing = cartopt("token", "list", CARTOPT_DATABASE=database).stdout
    assert [line.split()[:2] for line in listing.splitlines()[1:]] == [
        ["1", "viewer"],
        ["2", "worker"],
        ["3", "admin"],
    ]
    assert cartopt("token", "revoke", 1, "--database", database).returncode == 0
    refusal(http.get(f"/v1/studies?token={tokens['admin']}", headers=bearer(tokens["viewer"])), 401)

    assert server.stop() == 0
    stored = "" if "://" in database else Path(database).read_text("latin-1")
    assert not any(token in listing + server.log() + stored for token in tokens.values())


def test_the_environments_token_is_an_admin_and_a_cookie_needs_our_own_page(tmp_path, start_server):
    token = "a-long-enough-admin-token"
    http = start_server(tmp_path / "db", env={"CARTOPT_ADMIN_TOKEN": token}).http
    assert http.get("/v1/studies").headers["WWW-Authenticate"] == "Bearer"
    refusal(http.delete("/v1/studies/s", headers=bearer(token)), 404)
    cookie = {"Cookie": f"cartopt_token={token}"}
    refusal(http.delete("/v1/studies/s", headers=cookie), 404)
    refusal(http.delete("/v1/studies/s", headers=cookie | {"Origin": "http://other.example"}), 403)


def test_another_address_needs_a_token(tmp_path):
    refused = cartopt("serve", "--host", "0.0.0.0", "--port", 0, "--database", tmp_path / "db")
    assert refused.returncode == 1
    assert "--no-auth" in refused.stderr
    assert len(refused.stderr.splitlines()) == 1


def test_an_exposed_server_stays_shut_when_its_last_token_is_gone(tmp_path):
    database = open_database(str(tmp_path / "db"))
    assert Access(database, needs_token=True).admit(None).role is None
    database.close()


def test_no_auth_serves_any_host_but_no_other_sites_page(tmp_path, start_server):
    http = start_server(tmp_path / "db", "--no-auth").http
    answer(http.get("/v1/studies", headers={"Host": "node7"}))
    refusal(http.get("/v1/studies", headers={"Host": "node7", "Origin": "http://other.example"}), 403)
