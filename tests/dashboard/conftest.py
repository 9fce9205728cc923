import shutil
from functools import partial

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import WHOLE_PAGE, chromium
from tests.dashboard.searching import Search

expect.set_options(timeout=60_000)


# Not for the session: while Playwright runs, no other test of this process could start an event loop.
@pytest.fixture(scope="module")
def browser(need):
    with chromium(shutil.which("chromium-browser") or need("chromium")) as browser:
        yield browser


@pytest.fixture
def open_page(browser):
    """Each page must end with no `complaints`: console messages, exceptions, or requests to a second host."""
    pages = []

    def open_page(**options):
        page = browser.new_page(**{"viewport": WHOLE_PAGE} | options)
        page.set_default_timeout(60_000)
        page.complaints, page.requested = [], []
        page.on(
            "console", lambda said: said.type in ("error", "warning") and page.complaints.append(said.text)
        )
        page.on("pageerror", lambda error: page.complaints.append(error.stack))
        page.on("request", lambda request: page.requested.append(request.url))
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.context.close()
    for page in pages:
        assert page.complaints == []
        assert len({url.split("/")[2] for url in page.requested}) == 1


@pytest.fixture
def page(open_page):
    return open_page()


@pytest.fixture
def search(sqlite_server, name):
    return partial(Search, sqlite_server, name)
