"""The report, opened from disk. Its study has markup wherever a user can write a text."""

import json
import re
import time
from contextlib import closing

from playwright.sync_api import expect

from app.dashboard import report
from app.db.migrate import open_database
from app.studies.reading import read_study
from tests.dashboard.browsing import PLOTS_ARE_DRAWN, WHOLE_PAGE, assert_is_sound, column, see, show, until

NAME, LABEL, OUTPUT = "<b>a</b> &lt; $x$", "<i>'1'</i>", '"><img src=x>'


def marked_up(search):
    def objective(x):
        if x[0] > 8:
            return {"value": None, "error": f"\x1b[31m{NAME}"}
        return {"outputs": {OUTPUT: x[0] + x[1], "<u>": "</script><b>%{x} é", "<s>": [1, x[0], 2]}}

    parameters = [{"name": NAME, "low": 0, "high": 10}, {"name": "part", "choices": [LABEL, "plain"]}]
    study = search(
        parameters=parameters, minimize=f"{{{OUTPUT}}}", require=[f"{{{NAME}}} >= 1"], method="cartopt"
    )
    study.run(objective, 2, worker=NAME)
    study.post("withdraw", ids=[study.read()["best"]["id"]], reason=NAME)
    return study.run(objective, 1, worker=NAME)


def assert_stays_text(page):
    for label in (
        "#partition .xtitle",
        "#slice-0 .xtitle",
        "#parallel .xtick",
        "#timeline .ytick",
        "#best th",
    ):
        expect(page.locator(label).first).to_contain_text(NAME)
    for label in ("#progress .ytitle", "#outputs .ytitle", "#best-value h2"):
        expect(page.locator(label)).to_contain_text(OUTPUT)
    expect(page.locator("#slice-1 .xtick").first).to_have_text(LABEL)
    expect(page.locator("#parallel .annotation", has_text=LABEL)).to_have_count(1)
    expect(page.locator(".failure .text, .change p")).to_have_text([NAME, NAME])
    for plot, mark in (("partition", ".trace:last-child .point"), ("timeline", ".bars .point")):
        page.locator(f"#{plot} {mark}").last.hover(force=True)
        expect(page.locator(f"#{plot} .hovertext")).to_contain_text(NAME)
    expect(column(page, "<u>").first).to_have_text("</script><b>%{x} é")
    column(page, "id").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("</script><b>%{x} é")
    expect(page.locator("#series-plot .ytitle")).to_have_text("<s>")
    assert page.locator("main :is(b, i, u, s, img, script)").count() == 0
    assert_is_sound(page)


def test_names_labels_and_outputs_stay_text(page, search):
    page.set_viewport_size(WHOLE_PAGE)
    study = marked_up(search)
    show(page, study.url)
    assert_stays_text(page)
    comparison = study.http.get("/compare", params={"study": study.name}).text
    assert "&lt;img" in comparison and not re.search("<[bius]>|<img src=x", comparison)


def test_a_report_works_from_disk_and_makes_no_request(own_context, page, search, tmp_path):
    study = marked_up(search)
    answer = study.http.get(f"{study.url}/report.html")
    assert answer.headers["content-disposition"] == f'attachment; filename="{study.name}.html"'
    (path := tmp_path / "report.html").write_bytes(answer.content)
    page.clock.install()
    page.goto(path.as_uri())
    expect(page.locator("#partition .main-svg").first).to_be_attached()  # out of sight, but drawn to print
    until(page, PLOTS_ARE_DRAWN)
    assert_stays_text(page)
    page.get_by_role("button", name="Close").click()
    see(page, "insights")
    page.get_by_label("State").select_option("withdrawn")
    expect(page.locator("#table-caption")).to_have_text("1 to 1 of 1")
    page.clock.fast_forward(60_000)
    assert page.locator("[data-opens], a:not([href^='#'])").count() == 0
    assert page.requested == [path.as_uri()]


def test_a_report_of_a_large_study_keeps_the_best_and_the_latest(search, sqlite_server, monkeypatch):
    known = [{"x": [k, 0], "value": abs(k - 10), "outputs": {"wave": [k] * 300}} for k in range(30)]
    study = search(observations=known)
    monkeypatch.setattr(report, "MOST_ROWS", 10)
    monkeypatch.setattr(report, "MOST_NUMBERS", 300)
    with closing(open_database(sqlite_server.database)) as database:
        html = report.write(database, read_study(database, study.name), time.time())
    stored = json.loads(re.search(r'id="stored"[^>]*>([^<]+)', html)[1])
    rows = [row for row in stored["table"]["rows"] if row["state"] == "done"]
    assert {8, 9, 10, 11, 12} <= {row["cells"][1] for row in rows}
    assert "This report holds 10 " in html
    best, second = (stored[f"points/{row['id']}"] for row in rows[:2])
    assert best["series"] == [{"name": "wave", "numbers": [10] * 300}]
    assert second["series"] == [] and "leaves out the point's long series" in second["html"]
