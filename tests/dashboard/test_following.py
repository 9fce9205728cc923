"""An open page, while its study runs."""

import json

from playwright.sync_api import expect

from tests.dashboard.browsing import WHOLE_PAGE, labels, see, show, trace, until
from tests.dashboard.searching import Search, cone

LINE_ENDS_AT = """(count) => document.querySelector("#progress .canvas").data
    ?.find((trace) => trace.name === "results").x.length === count"""


def drag(page, plot, start, end):
    """Between two places, given as shares of the plot's width and height."""
    box = page.locator(f"#{plot} .nsewdrag").bounding_box()
    for (across, down), button in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"], steps=2)
        button()


def open_with_clock(page, url):
    """Returns a function that lets the page's next poll come now."""
    page.clock.install()
    show(page, url)

    def poll():
        with page.expect_response(lambda response: "seen=" in response.url) as answer:
            page.clock.fast_forward(30_000)
        return answer.value

    return poll


def test_the_page_follows_a_study_from_its_start_to_its_end(page, search):
    study = search(max_evaluations=100)
    show(page, study.url)
    expect(page.locator("#waiting")).to_be_visible()
    expect(page.locator("#progress")).to_contain_text("No results yet")

    study.run(cone, 4)
    expect(page.locator("#why")).to_contain_text("The budget of 100 evaluations is spent.")
    expect(page.locator("#evaluations .answer")).to_have_text("100 of 100")
    until(page, LINE_ENDS_AT, 100)
    see(page, "partition")
    expect(page.locator("#partition-caption")).to_contain_text("Iteration 3 of 3, after 80 evaluations")
    assert page.title().startswith(f"{study.name} · Budget spent")

    best = study.read()["best"]
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy JSON").press("Enter")
    expect(page.locator("#copied")).to_have_text("Copied")
    assert json.loads(page.evaluate("navigator.clipboard.readText()")) == best["params"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert str(best["value"]) in download.value.path().read_text()


def test_the_slider_moves_through_the_iterations(page, search):
    study = search(x0=[1, 2, 3]).run(cone, 6)
    show(page, study.url)
    see(page, "partition")
    caption, latest = page.locator("#partition-caption"), trace(page, "partition", "boxes")

    page.get_by_role("slider").press("Home")
    expect(caption).to_contain_text("Iteration 0 of 6")
    assert len(trace(page, "partition", "samples")["x"]) == 40
    page.keyboard.press("ArrowRight")
    expect(caption).to_contain_text("Iteration 1 of 6")
    assert len(trace(page, "partition", "low")["x"]) == 16
    assert len(trace(page, "partition", "high")["x"]) == 24
    assert trace(page, "partition", "boxes") != latest

    page.locator("#across").select_option("x3")
    expect(page.locator("#partition .xtitle")).to_have_text("x3")
    page.get_by_role("button", name="Play").click()
    expect(caption).to_contain_text("Iteration 6 of 6")
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_news_leaves_zoom_slider_focus_and_open_failures_alone(own_context, page, search):
    page.set_viewport_size(WHOLE_PAGE)
    study = search().run(lambda x: cone(x) if x[0] < 2 else {"value": None, "error": "Too far"}, 4)
    poll = open_with_clock(page, study.url)
    whole = labels(page, "progress", "x")
    drag(page, "progress", (0.2, 0.2), (0.5, 0.8))
    expect(page.locator("#progress .reset")).to_be_visible()
    zoomed = labels(page, "progress", "x"), labels(page, "progress", "y")
    assert zoomed[0] != whole
    page.get_by_role("slider").fill("2")
    page.locator(".failure summary").click()
    page.get_by_role("button", name="Copy text").focus()

    study.run(lambda x: cone(x) - 1, 1)
    poll()
    until(page, LINE_ENDS_AT, 120 - study.read()["failures"])
    expect(page.locator("#partition-caption")).to_contain_text("Iteration 2 of 5")
    assert (labels(page, "progress", "x"), labels(page, "progress", "y")) == zoomed
    expect(page.locator(".failure pre")).to_be_visible()
    expect(page.get_by_role("button", name="Copy text")).to_be_focused()

    page.locator("#progress .nsewdrag").dblclick(force=True)
    expect(page.locator("#progress .xtick").last).to_have_text("120")
    page.get_by_label("Latest").check()
    expect(page.locator("#partition-caption")).to_contain_text("Iteration 5 of 5")


def test_dragging_across_an_axis_keeps_the_lines_that_pass_there(page, search):
    show(page, search().run(cone, 1).url)
    see(page, "parallel")
    drag(page, "parallel", (0.45, 0.1), (0.55, 0.5))
    expect(page.get_by_role("button", name="Show all lines")).to_be_visible()
    others = trace(page, "parallel", "others")
    heights = [y for x, y in zip(others["x"], others["y"], strict=True) if x == 1]
    assert 5 < len(heights) < 35
    low, high, _ = trace(page, "parallel", "brushes")["y"]
    assert 0.4 < low < 0.7 < high
    assert not any(low < height < high for height in heights)
    page.get_by_role("button", name="Show all lines").click()
    assert trace(page, "parallel", "others")["x"] == []


def test_only_changed_plots_in_sight_are_fetched_and_a_hidden_tab_rests(own_context, page, search):
    page.set_viewport_size({"width": 1360, "height": 600})
    study = search().run(cone, 1)
    poll = open_with_clock(page, study.url)

    def fetched():
        return [url.rpartition("/")[2] for url in page.requested if url.startswith(f"{study.url}/")]

    for _ in range(2):
        poll()
    assert fetched() == ["progress"]

    hide = """(hidden) => {
        Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.evaluate(hide, True)
    study.run(cone, 1)
    before = len(page.requested)
    page.clock.run_for(60_000)
    assert len(page.requested) == before
    page.evaluate(hide, False)
    until(page, LINE_ENDS_AT, 60)
    assert fetched() == ["progress", "progress"]


def test_the_page_says_when_the_server_is_away_or_the_study_is_gone(page, start_server, tmp_path):
    server = start_server(tmp_path / "cartopt.db")
    study = Search(server, "demo").run(cone, 1)
    show(page, study.url)
    server.kill()
    expect(page.locator("#connection")).to_contain_text("The server does not answer")
    expect(page.locator("#evaluations .answer")).to_have_text("40")
    server.start()
    study.run(cone, 1)
    expect(page.locator("#evaluations .answer")).to_have_text("60")
    expect(page.locator("#connection")).to_be_hidden()
    server.http.delete("/v1/studies/demo")
    expect(page.locator("#connection")).to_contain_text("This study has been deleted")
    page.goto("about:blank")
    page.complaints[:] = [text for text in page.complaints if "Failed to load resource" not in text]


def test_resuming_asks_for_the_goal_that_ended_the_study(page, search):
    study = search(max_evaluations=40, target=100).run(cone, 1)
    page.goto(study.url)
    page.get_by_role("button", name="Resume", exact=True).click()
    expect(page.get_by_role("dialog")).to_contain_text("The budget is spent")
    expect(page.get_by_role("dialog")).to_contain_text("The target is met")
    page.get_by_label("Target").fill("50")
    page.keyboard.press("Enter")
    expect(page.locator("#resume .refusal")).to_contain_text("50 is already met")
    assert "409" in page.complaints.pop()

    page.get_by_label("Target").fill("1e-9")
    page.keyboard.press("Enter")
    expect(page.locator("#status")).to_have_text("Running")
    config = study.read()["config"]
    assert (config["max_evaluations"], config["target"]) == (80, 1e-9)
