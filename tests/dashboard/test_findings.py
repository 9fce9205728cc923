"""Fronts, fits, noise, minima, insights and studies side by side, as the browser draws them."""

import itertools
import math
import random
from contextlib import closing

import pytest
from playwright.sync_api import expect

from app.db.migrate import open_database
from app.studies.study import locked
from cartopt_core.study.findings import Findings, Uncertainty
from tests.dashboard.browsing import assert_is_sound, click_marker, see, show, trace
from tests.dashboard.searching import BEAM, TRADE_OFF, Search, known_beams

BOX = [{"name": "a", "low": 0, "high": 10}, {"name": "b", "low": 0, "high": 10}]
PHONE = {"width": 360, "height": 1500}


def conclude(server, study, **findings):
    """Stop the study, as if its search had found this."""
    study.post("stop")
    with closing(open_database(server.database)) as database, locked(database, study.name) as (_, stored):
        stored.findings = Findings(**findings, arrivals=stored.arrivals)


def test_a_click_on_the_front_shows_that_design(page, search):
    study = search(**TRADE_OFF, observations=known_beams())
    front, best = study.read("/front")["points"], study.read()["best"]
    show(page, study.url)
    assert trace(page, "front", "front")["customdata"] == [point["id"] for point in front]
    expect(page.locator("#best-value .answer")).to_have_text(f"{len(front)} designs")
    expect(page.locator("#chosen h2")).to_have_text(f"Point {best['id']} most balanced")
    click_marker(page, "front", "front", front[-1]["id"])
    expect(page.locator("#chosen .parameters td")).to_have_text(["steel", "4.5", "75"])
    page.get_by_role("button", name="Previous design").click()
    expect(page.locator("#chosen h2")).to_contain_text(f"Point {front[-2]['id']}")
    see(page, "results")
    page.get_by_label("State").select_option("on the front")
    expect(page.locator("#table-caption")).to_contain_text(f"of {len(front)}")
    growth = [step["value"] for step in study.plot("progress")["steps"]]
    assert growth == pytest.approx(sorted(growth)) and growth[0] < growth[-1] == pytest.approx(100)


def test_a_front_of_three_objectives_is_shaded_by_the_one_without_an_axis(page, search):
    page.set_viewport_size(PHONE)
    show(page, search(**TRADE_OFF, maximize="wall", observations=known_beams()).url)
    expect(page.locator("#shaded")).to_have_text("wall")
    page.locator("#front-up").select_option("wall")
    expect(page.locator("#front .ytitle")).to_have_text("wall (higher is better)")
    expect(page.locator("#shaded")).to_have_text("deflection")
    assert_is_sound(page)


def test_a_fit_shows_its_curves_its_residuals_and_its_uncertainty(page, search, sqlite_server):
    fit = {"data": {"t": [1, 2, 3], "y": [2, None, 5], "total": 7}, "sigma": {"y": 0.5}, "along": {"y": "t"}}
    known = [{"x": [1.23456, 2], "outputs": {"t": [4, 0], "y": [8, 0], "total": 6}}]
    study = search(parameters=BOX, fit=fit, observations=known)
    related = {"a": {"a": 1, "b": -0.99}, "b": {"a": -0.99, "b": 1}}
    conclude(sqlite_server, study, uncertainty=Uncertainty({"a": 0.0123, "b": None}, related, ["b"]))
    series, singles = study.plot("fit")["panels"]
    assert (series["at"], series["residuals"], series["curve"]) == ([1, 3], [0, 2], [[0, 4], [0, 8]])
    assert (singles["labels"], singles["residuals"]) == (["total"], [-1])

    show(page, study.url)
    see(page, "panels")
    expect(page.locator("#fit .ytitle")).to_have_text(["y", "Sigmas", "Single numbers", "Residual"])
    assert len(trace(page, "curve-0", "measured")["x"]) == 2
    expect(page.locator("#uncertainty td")).to_have_text(
        ["1.235 ± 0.012", "not determined", "correlation -0.99"]
    )
    assert_is_sound(page)


def test_under_noise_the_page_gives_the_estimate_and_not_the_luckiest_run(page, search):
    noise = random.Random(1)
    study = search(parameters=BOX, noise=True, max_evaluations=60, batch_size=10)
    study.run(lambda x: 50 + (x[0] - 3) ** 2 / 10 + noise.gauss(0, 1), 30)
    best = study.read()["best"]
    show(page, study.url)
    tile = page.locator("#best-value")
    expect(tile).to_contain_text(f"from {best['runs']} run")
    expect(tile).to_contain_text("The 95% interval is")
    assert float(tile.locator(".answer").get_attribute("title")) == best["value"]
    low, high, _ = trace(page, "progress", "interval")["y"]
    assert low < trace(page, "progress", "best")["y"][0] < high
    assert study.plot("progress")["interval"] == best["interval"]
    assert_is_sound(page)


def test_the_page_says_what_the_study_has_taught(page, search, sqlite_server):
    grid = itertools.product([k * 10 / 11 for k in range(12)], repeat=2)
    known = [{"x": [a, b], "value": None if b > 7 else a + math.sin(b) / 10} for a, b in grid]
    study = search(parameters=BOX, observations=known, scope="global", max_evaluations=100)
    first, second = (point["id"] for point in study.read("/points?order=best&limit=2")["points"])
    conclude(sqlite_server, study, minima=(first, second), advice=("Give noise = true.",))
    insights = study.read("/insights")
    page.goto(study.url)
    expect(page.locator(".advice")).to_have_text("Advice. Give noise = true.")
    expect(page.locator("#minima tbody th")).to_have_text([str(first), str(second)])
    see(page, "insights")
    expect(page.locator("#importance tr").first).to_have_text(f"a {100 * insights['importance']['a']:.0f}%")
    expect(page.locator(".rule.bad").first).to_contain_text(insights["failures"][0]["text"])
    expect(page.locator("#on-bounds")).to_contain_text("a bound of a.")


def test_studies_are_chosen_in_the_list_and_compared(page, sqlite_server, name):
    Search(sqlite_server, f"{name}-a", **BEAM, observations=known_beams())
    Search(sqlite_server, f"{name}-b", **BEAM | {"require": ["stress <= 100"]}, observations=known_beams())
    Search(sqlite_server, f"{name}-c", **TRADE_OFF, observations=known_beams())
    page.set_viewport_size(PHONE)
    page.goto(sqlite_server.url)
    expect(page.get_by_role("button", name="Compare")).to_be_disabled()
    for letter in "abc":
        page.get_by_label(f"Compare {name}-{letter}").check()
    page.get_by_role("button", name="Compare").click()
    expect(page.locator(".ytitle")).to_have_text(["deflection (lower is better)", "mass"])
    assert trace(page, "progress-1", f"{name}-b")["y"][-1] < trace(page, "progress-1", f"{name}-a")["y"][-1]
    expect(page.locator("tr", has_text="require").locator("td")).to_contain_text(["250", "100", "deflection"])
    assert page.locator("tr", has_text="batch_size").count() == 0
    assert_is_sound(page)
