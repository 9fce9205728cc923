"""Studies at the edges, as the browser draws them."""

import math
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import WHOLE_PAGE, labels, show, trace
from tests.dashboard.searching import MIXED, cone, mixed

PHONE = {"width": 360, "height": 6500}
MARKUP = "<b>a</b> &lt; $x$"

LOST_POINTS = """() => [...document.querySelectorAll(".canvas:not([hidden])")].flatMap((canvas) =>
    (canvas.data ?? []).filter((trace) => [...trace.x, ...trace.y].some((at) => at !== null && !isFinite(at)))
        .map((trace) => `${canvas.parentNode.id} ${trace.name}`))"""

STATES = {
    "only failures": ({}, lambda x: {"value": None, "error": "x" * 500}, "#nothing-works", "xxx"),
    "infinite and huge": (
        {},
        lambda x: "inf" if x[0] > 2 else 1.7e308 if x[1] > 3 else cone(x),
        "#progress",
        "≥ 1.7e308",
    ),
    "the whole of the floats": ({}, lambda x: 1.7e308 * math.sin(3 * x[0]), "#best-value", "e308"),
    "constant": ({}, lambda x: 7, "#trend", "No gain"),
    "one variable": ({"x0": [1]}, cone, "#partition .ytitle", "Value"),
    "nothing to search": ({"parameters": MIXED[1:2]}, cone, "#best", "fixed"),
    "fifty variables": ({"x0": [1] * 50}, cone, "#slice-11 .xtitle", "x12"),
    "mixed and infeasible": (
        {"parameters": MIXED, "direction": "maximize", "constraints": 1, "method": "adaptive"},
        lambda x: {"value": -mixed(x), "constraints": [1 + mixed(x)]},
        "#best-value",
        "Infeasible",
    ),
}


@pytest.fixture(scope="module")
def context(browser):
    """One for all these pages, so that Plotly is compiled once."""
    with browser.new_context(viewport=WHOLE_PAGE) as context:
        yield context


@pytest.mark.parametrize("state", STATES)
def test_an_odd_study_is_drawn_and_fits_a_phone(page, search, state):
    fields, objective, where, words = STATES[state]
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    show(page, search(**fields).run(objective, 3).url)
    expect(page.locator(where)).to_contain_text(words)
    assert page.evaluate(LOST_POINTS) == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert not any(word in page.inner_text("main") for word in ("NaN", "undefined", "Infinity", "null"))


@pytest.mark.parametrize(("offset", "direction"), [(-100, "minimize"), (100, "maximize")])
def test_a_gain_of_1e_8_shows_whatever_the_best_value(page, search, offset, direction):
    sign = 1 if direction == "minimize" else -1
    values = iter([offset + sign * 10.0**-exponent for exponent in range(-1, 10)] + [offset + sign] * 29)
    show(page, search(direction=direction).run(lambda x: next(values), 1).url)
    heights = [sign * height for height in trace(page, "progress", "best so far")["y"][:11]]
    assert min(before - after for before, after in pairwise(heights)) > 0.03
    ticks = [float(text) for text in labels(page, "progress", "y")]
    assert len(set(ticks)) == len(ticks) > 3
    assert min(abs(tick - offset - sign * 1e-9) for tick in ticks) < 1e-10


def test_names_and_errors_stay_text(page, search):
    study = search(parameters=[{"name": MARKUP, "start": 1}, {"name": '"><img src=x>', "start": 2}])
    study.run(lambda x: cone(x) if x[0] < 2 else {"value": None, "error": f"{MARKUP} %{{x}}"}, 2, MARKUP)
    show(page, study.url)
    for label in (
        "#partition .xtitle",
        "#slice-0 .xtitle",
        "#parallel .xtick",
        "#timeline .ytick",
        "#best th",
    ):
        expect(page.locator(label).first).to_have_text(MARKUP)
    expect(page.locator(".failure .text")).to_have_text(f"{MARKUP} %{{x}}")
    for plot, mark in (("partition", ".trace:last-child .point"), ("timeline", ".bars .point")):
        page.locator(f"#{plot} {mark}").last.hover(force=True)
        expect(page.locator(f"#{plot} .hovertext")).to_contain_text(MARKUP)
    assert page.locator("main b, main img").count() == 0


def test_the_plots_follow_the_theme_and_the_chosen_parameters(page, search):
    show(page, search(x0=[1] * 14).run(cone, 1).url)
    page.get_by_role("combobox", name="Parameters").select_option("13 to 14 of 14")
    expect(page.locator("#slices .plot:visible .xtitle")).to_have_text(["x13", "x14"])
    page.emulate_media(color_scheme="dark")
    expect(page.locator("#progress .js-line").last).to_have_css("stroke", "rgb(69, 196, 184)")
