"""Studies at the edges, as the browser draws them."""

import math
import re
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import assert_is_sound, labels, see, show, show_on_a_phone, trace
from tests.dashboard.searching import MIXED, cone, mixed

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


@pytest.mark.parametrize("state", STATES)
def test_an_odd_study_is_drawn_and_fits_a_phone(page, search, state):
    fields, objective, where, words = STATES[state]
    show_on_a_phone(page, search(**fields).run(objective, 2).url)
    expect(page.locator(where)).to_contain_text(words)
    assert_is_sound(page)


@pytest.mark.parametrize(("offset", "direction"), [(-100, "minimize"), (100, "maximize")])
def test_a_gain_of_1e_8_shows_whatever_the_best_value(page, search, offset, direction):
    sign = 1 if direction == "minimize" else -1
    values = iter([offset + sign * 10.0**-exponent for exponent in range(-1, 10)] + [offset + sign] * 29)
    show(page, search(direction=direction).run(lambda x: next(values), 1).url)
    page.get_by_label("Last digits").check()
    heights = [sign * height for height in trace(page, "progress", "best so far")["y"][:11]]
    assert min(before - after for before, after in pairwise(heights)) > 0.03
    best, *distances = labels(page, "progress", "y")
    assert best == str(offset)
    assert len(distances) > 3
    assert all(re.fullmatch(r"[+−](1e-\d|0\.0*1|10*)", text) for text in distances)


def test_the_first_view_shows_the_whole_gain_with_round_labels(page, search):
    values = iter([24, 900, 10.6, *(10.4257745417 + 10.0**-k for k in range(1, 11)), *range(30, 300, 10)])
    show(page, search().run(lambda x: next(values), 1).url)
    first, second, *_ = trace(page, "progress", "best so far")["y"]
    assert first - second > 0.6
    assert re.fullmatch(r"higher( \d\d){3,}", " ".join(labels(page, "progress", "y")))
    page.get_by_label("All values").check()
    assert "800" in labels(page, "progress", "y")


def test_an_axis_with_a_tiny_range_counts_from_a_round_number(page, search):
    known = [{"x": [3 + 4.5e-16 * k, k], "value": k} for k in range(8)]
    show(page, search(observations=known).url)
    see(page, "slices")
    expect(page.locator("#slice-0 .xtitle")).to_have_text("x1 − 3")
    assert 0 < max(map(len, labels(page, "slice-0", "x"))) <= len("1.5e-15")


def test_the_plots_follow_the_theme_and_the_chosen_parameters(page, search):
    show(page, search(x0=[1] * 14).run(cone, 1).url)
    see(page, "slices")
    page.get_by_role("combobox", name="Parameters").select_option("13 to 14 of 14")
    expect(page.locator("#slices .plot:visible .xtitle")).to_have_text(["x13", "x14"])
    page.emulate_media(color_scheme="dark")
    see(page, "progress")
    expect(page.locator("#progress .js-line").last).to_have_css("stroke", "rgb(69, 196, 184)")
