import shutil
from functools import partial

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import SCREEN, chromium
from tests.dashboard.searching import Search

expect.set_options(timeout=60_000)


# Not for the session: while Playwright runs, no other test of this process could start an event loop.
@pytest.fixture(scope="module")
def browser(need):
    with chromium(shutil.which("chromium-browser") or need("chromium")) as browser:
        yield browser


@pytest.fixture(scope="module")
def shared_context(browser):
    """One for many pages, so that Plotly is compiled once."""
    with browser.new_context(viewport=SCREEN) as context:
        yield context


@pytest.fixture
def own_context(browser):
    """A test that changes the clock or the cookies asks for this too, and its `page` is then in it."""
    with browser.new_context(viewport=SCREEN) as context:
        yield context


@pytest.fixture
def context(request):
    return request.getfixturevalue(
        "own_context" if "own_context" in request.fixturenames else "shared_context"
    )


@pytest.fixture
def page(context):
    """It must end with no `complaints` from the console or its scripts, and have asked no second host."""
    with context.new_page() as page:
        page.set_default_timeout(60_000)
        page.complaints, page.requested = [], []
        page.on(
            "console", lambda said: said.type in ("error", "warning") and page.complaints.append(said.text)
        )
        page.on("pageerror", lambda error: page.complaints.append(error.stack))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
    assert page.complaints == []
    assert len({url.split("/")[2] for url in page.requested}) == 1  # a file has the empty host


@pytest.fixture
def search(sqlite_server, name):
    return partial(Search, sqlite_server, name)
