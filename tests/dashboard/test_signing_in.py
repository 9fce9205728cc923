"""Tokens, roles and proxies."""

from contextlib import closing

import pytest
from playwright.sync_api import expect

from app.dashboard.feeds import VIEWS
from app.db.migrate import open_database
from app.studies import tokens
from app.studies.access import COOKIE
from tests.dashboard.browsing import PLOTS_ARE_DRAWN, until
from tests.dashboard.proxy import PREFIX, proxy
from tests.dashboard.searching import Search, cone
from tests.processes import Server

ADMIN = "an-admin-token-for-this-test"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    database = tmp_path_factory.mktemp("guarded") / "cartopt.db"
    with Server(database, env={"CARTOPT_ADMIN_TOKEN": ADMIN}, program=None) as server:
        yield server


def sign_in(page, url, token):
    page.goto(url)
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.insert_text(f" {token} ")
    page.keyboard.press("Enter")
    page.wait_for_url(url)


def post(server, headers=None, **form):
    answer = server.http.post("/sign-in", data=form, headers=headers)
    server.http.cookies.clear()
    return answer


@pytest.mark.parametrize("flags", [(), ("--root-path", PREFIX)], ids=["unaware", "root-path"])
def test_an_admin_signs_in_and_stops_a_study_behind_a_proxy(
    own_context, page, guarded, start_server, name, flags
):
    server = start_server(guarded.database, *flags, env={"CARTOPT_ADMIN_TOKEN": ADMIN}) if flags else guarded
    study = Search(guarded, name, ADMIN).run(cone, 2)
    with proxy(server.port) as url:
        sign_in(page, f"{url}/studies/{name}", ADMIN)
        until(page, PLOTS_ARE_DRAWN)
        [cookie] = page.context.cookies()
        assert (cookie["path"], cookie["httpOnly"], cookie["sameSite"]) == (PREFIX, True, "Lax")

        page.get_by_role("button", name="Stop", exact=True).press("Enter")
        page.keyboard.press("Enter")
        expect(page.locator("#why")).to_contain_text("stopped on request")
        expect(page.get_by_role("button", name="Resume", exact=True)).to_be_focused()
        assert study.read()["stop_reason"] == "stopped"

        page.get_by_role("link", name="Studies").click()
        expect(page.get_by_role("row", name=name)).to_contain_text("Stopped")
        if not flags:  # the harder case: the OpenAPI document does not name the prefix
            page.get_by_role("link", name="API").click()
            page.locator(".opblock-summary-path", has_text="/health").click()
            page.get_by_role("button", name="Try it out").click()
            page.get_by_role("button", name="Execute").click()
            expect(page.locator(".live-responses-table")).to_contain_text('"ok"')

        page.get_by_role("button", name="Sign out").click()
        page.wait_for_url(f"{url}/sign-in")
        assert page.context.cookies() == []
        assert all(address.startswith(f"{url}/") for address in page.requested)


def test_a_viewer_cannot_steer_and_is_signed_out_when_revoked(own_context, page, guarded, name):
    study = Search(guarded, name, ADMIN)
    [point] = study.post("ask", count=1)["points"]
    study.post("tell", id=point["id"], value=1)
    with closing(open_database(guarded.database)) as database:
        sign_in(page, study.url, tokens.create(database, "viewer"))
        expect(page.locator("#status")).to_have_text("Running")
        page.locator("#best [data-point]").click()
        expect(page.locator("#evaluation h2")).to_contain_text(f"Point {point['id']}")
        assert page.locator("[data-opens], dialog form").count() == 0
        until(page, PLOTS_ARE_DRAWN)
        tokens.revoke(database, tokens.list_tokens(database)[-1].id)
    expect(page.get_by_label("Token")).to_be_visible()
    assert "401" in page.complaints.pop()


@pytest.mark.parametrize("token", ["wrong", "", "é€\x00"])
def test_a_wrong_token_is_refused_and_not_shown(guarded, token):
    answer = post(guarded, token=token)
    assert answer.status_code == 403
    assert "unknown or revoked" in answer.text
    assert "set-cookie" not in answer.headers
    assert "wrong" not in answer.text


@pytest.mark.parametrize(
    "next",
    ["//example.invalid", "https://example.invalid", "\\\\example.invalid", "../up", "docs\n", "studies/.."],
)
def test_signing_in_leads_only_to_our_own_pages(guarded, next):
    assert post(guarded, token=ADMIN, next=next).headers["location"] == "./"


def test_the_cookie_is_secure_under_https(guarded):
    behind_tls = {"Origin": "https://example.invalid", "Sec-Fetch-Site": "same-origin"}
    assert "Secure" in post(guarded, behind_tls, token=ADMIN).headers["set-cookie"]
    assert "Secure" not in post(guarded, token=ADMIN).headers["set-cookie"]


def test_a_long_form_is_refused(guarded):
    assert post(guarded, token="x" * 5000).status_code == 413


@pytest.mark.parametrize("path", ["", *VIEWS, "partition", "table", "points/1", "insights", "report.html"])
def test_a_stranger_gets_no_data(guarded, path):
    assert guarded.http.get(f"/studies/any/{path}".rstrip("/")).status_code == 401


@pytest.mark.parametrize("origin", ["https://example.invalid", "null"])
def test_a_page_of_another_site_cannot_queue_or_withdraw_with_an_admins_cookie(guarded, name, origin):
    study = Search(guarded, name, ADMIN, observations=[{"x": [0, 0], "value": 1}])
    bodies = {"queue": {"points": [{"x": [5, 5]}]}, "withdraw": {"ids": [study.read()["best"]["id"]]}}

    def send(origin):
        headers = {"Cookie": f"{COOKIE}={ADMIN}", "Origin": origin}
        return [
            guarded.http.post(f"/v1/studies/{name}/{action}", json=body, headers=headers).status_code
            for action, body in bodies.items()
        ]

    assert send(origin) == [403, 403]
    assert study.read("/changes")["changes"] == []
    assert send(guarded.url) == [200, 200]
