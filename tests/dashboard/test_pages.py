"""What the server sends, without a browser."""

import gzip
import json
import re
import subprocess
import sys

import pytest

from app.dashboard import wording
from tests.dashboard.searching import Search, cone
from tests.processes import wait_until


def test_the_list_is_paged_from_the_newest(server, name):
    for number in range(51):
        Search(server, f"{name}-{number}", batch_size=4)
    first = server.http.get("/").text
    assert re.findall(rf'href="studies/{name}-(\d+)"', first) == [str(n) for n in range(50, 0, -1)]
    older = server.http.get(f"/{re.search(r'[?]before=[0-9]+', first)[0]}").text
    assert re.findall(rf'href="studies/{name}-(\d+)"', older) == ["0"]


def test_a_page_without_news_is_not_sent_again(search):
    study = search()

    def stamp():
        return json.loads(re.search(r'id="stamps"[^>]*>([^<]+)', study.http.get(study.url).text)[1])["page"]

    def is_unchanged(seen):
        return study.http.get(study.url, params={"seen": seen}).status_code == 204

    wait_until(lambda: is_unchanged(stamp()))  # the stamp also follows the clock
    for change in (lambda: study.run(cone, 1), lambda: study.post("ask"), lambda: study.post("stop")):
        seen = stamp()
        change()
        assert not is_unchanged(seen)


def test_an_unknown_study_gets_a_page_that_says_so(sqlite_server):
    answer = sqlite_server.http.get("/studies/<i>")
    assert answer.status_code == 404
    assert "no study named <strong>&lt;i&gt;</strong>" in answer.text


@pytest.mark.parametrize("path", ["/", "/docs", "/studies/none"])
def test_pages_allow_only_our_own_scripts_and_are_not_in_the_api(sqlite_server, path):
    policy = sqlite_server.http.get(path).headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    routes = sqlite_server.http.get("/openapi.json").json()["paths"]
    assert all(route.startswith(("/v1/", "/health", "/metrics")) for route in routes)


def test_plotly_is_compressed_and_kept_by_the_browser(search):
    study = search()
    path = re.search(r'src="\.\.(/static/\w+/plotly.min.js)"', study.http.get(study.url).text)[1]
    with study.http.stream("GET", path) as answer:
        sent = b"".join(answer.iter_raw())
    assert "immutable" in answer.headers["cache-control"]
    assert gzip.decompress(sent) == study.http.get(path, headers={"Accept-Encoding": "identity"}).content
    assert study.http.get("/static/other/page.css").headers["cache-control"] == "no-store"
    assert study.http.get("/static/other/assets.py").status_code == 404


def test_plotlys_python_is_never_imported():
    code = "import sys, app.dashboard; app.dashboard.assets.current_edition(); exit('plotly' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("value", [0.1 + 0.2, 1e-8, -1.7e308, 5e-324, 1e16, 100.0, 3])
def test_a_number_to_copy_reads_back_exactly(value):
    assert float(wording.exact(value)) == value


@pytest.mark.parametrize(
    ("value", "error", "text"), [(10.24589, 0.21, "10.25"), (123456.7, 2300, "123500"), (0.001, 5, "0.001")]
)
def test_an_estimate_has_the_digits_that_its_error_allows(value, error, text):
    assert wording.to_error(value, error) == text
