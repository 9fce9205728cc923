"""The table of results, one evaluation, and what an admin can do there."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import click_marker, column, labels, see, show, trace
from tests.dashboard.searching import BEAM, Search, beam, known_beams


def test_a_design_is_shown_sorted_filtered_and_opened_in_its_users_words(page, search):
    study = search(**BEAM, observations=known_beams())
    best = study.read()["best"]
    assert best["params"] == {"material": "aluminium", "wall": 4.5, "width": 75}
    show(page, study.url)
    expect(page.locator("#goal")).to_have_text(
        "Minimize mass with deflection <= 5, stress <= 250, 2 * wall < width"
    )
    spare = 5 - best["outputs"]["deflection"]
    expect(page.locator("#best .margins td")).to_contain_text(
        [f"met, {spare:.3g} to spare", "met", "met, 66"]
    )

    see(page, "results")
    caption, filter = page.locator("#table-caption"), page.get_by_role("searchbox")
    expect(column(page, "id").first).to_have_text(str(best["id"]))
    filter.fill("Material = STEEL and width >= 60, coarse")
    expect(caption).to_have_text("1 to 4 of 4")
    for walls in (["3", "4.5", "3", "4.5"], ["4.5", "3", "4.5", "3"]):
        page.locator("#table").get_by_role("button", name="stress").click()
        expect(column(page, "wall")).to_have_text(walls[::-1])
    page.get_by_label("State").select_option("infeasible")
    expect(caption).to_have_text("No point matches.")
    for text, error in (("wal < 2", "No column is named wal."), ("wall < thin", "thin is not a number.")):
        filter.fill(text)
        expect(caption).to_have_text(error)

    filter.fill("material = aluminium, wall = 1.5, width = 40")
    column(page, "mass").click()
    opened, outputs = page.get_by_role("dialog"), beam([1, 1.5, 40])["outputs"]
    expect(opened.locator("h2")).to_contain_text("infeasible")
    expect(opened.locator(".outputs td")).to_have_text([str(outputs[name]) for name in list(outputs)[:4]])
    expect(opened.locator(".margins td").first).to_contain_text("broken by")
    expect(opened.locator(".xtitle, .ytitle")).to_have_text(["place", "sag"])
    expect(opened.locator("pre")).to_contain_text(str(outputs["sag"][-1]))
    page.keyboard.press("Escape")

    see(page, "outputs")
    assert page.locator("#outputs").locator(".xtitle, .ytitle").all_text_contents() == ["deflection", "mass"]
    assert trace(page, "outputs", "best")["x"][0] < trace(page, "outputs", "limits")["x"][0]
    page.locator("#output-across").select_option("mesh")
    expect(page.locator("#outputs .xtick")).to_have_text(["coarse", "fine"])
    page.locator("#output-across").select_option("stress")
    click_marker(page, "outputs", "best", best["id"])
    expect(opened.locator("h2")).to_contain_text(f"Point {best['id']}")
    page.keyboard.press("Escape")

    see(page, "parallel")
    see(page, "slices")
    assert labels(page, "slice-0", "x") == ["aluminium", "steel", "titanium"]
    assert {"steel", "3", "50", "60"} <= set(page.locator("#parallel .annotation").all_text_contents())


def test_an_admin_queues_a_point_withdraws_a_result_and_sees_the_changes(page, search):
    study = search(**BEAM, observations=known_beams())
    best = study.read()["best"]["id"]
    show(page, study.url)
    page.get_by_role("button", name="Queue a point").click()
    for width, refusal in (("75", f"it is point {best}"), ("99", "width = 99.0 is outside its bounds")):
        page.get_by_role("textbox", name="width").fill(width)
        page.keyboard.press("Enter")
        expect(page.locator("#queue .refusal")).to_contain_text(refusal)
    assert "422" in page.complaints.pop()
    page.get_by_role("textbox", name="width").fill("70.5")
    page.get_by_role("combobox", name="material").select_option("steel")
    page.get_by_role("button", name="Queue the point").click()
    expect(page.locator("#queued")).to_be_visible()
    [point] = study.post("ask", count=1)["points"]
    assert (point["kind"], point["params"]) == ("queued", {"material": "steel", "wall": 4.5, "width": 70.5})

    page.locator(f"#row-{best}").click()
    page.get_by_role("button", name="Withdraw", exact=True).click()
    page.get_by_label("Reason").fill("A coarse mesh")
    page.get_by_label("Run the point again").check()
    page.get_by_role("button", name="Withdraw the result").click()
    expect(page.locator(".change").first).to_contain_text(f"Withdrew point {best} and queued again as point")
    expect(page.locator(".change").first).to_contain_text("A coarse mesh")
    page.get_by_label("State").select_option("withdrawn")
    expect(column(page, "id")).to_have_text([str(best)])

    narrower = [*BEAM["parameters"][:2], {"name": "width", "low": 50, "high": 80}]
    study.http.patch(f"/v1/studies/{study.name}", json={"parameters": narrower}).raise_for_status()
    expect(page.locator(".change").first).to_contain_text("17 results kept, 9 set aside width, low: 20 → 50")
    see(page, "results")
    page.get_by_label("State").select_option("set aside")
    expect(page.locator("#table-caption")).to_have_text("1 to 9 of 9")
    column(page, "id").first.click()
    expect(page.get_by_role("dialog")).to_contain_text("width = 40.0 is outside its bounds")


def test_a_large_study_is_read_a_page_at_a_time_until_it_is_filtered(page, search):
    known = [{"x": [k, -k], "value": k * 7 % 2100} for k in range(2100)]
    page.goto(search(observations=known, direction="maximize").url)
    see(page, "results")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#table-caption")).to_have_text("13 to 24")
    expect(column(page, "Value").first).to_have_text("2086")
    page.locator("#table").get_by_role("button", name="Value").click()
    expect(column(page, "Value").first).to_have_text("0")
    assert all("count=12" in url for url in page.requested if re.search("/table($|[?])", url))
    page.get_by_role("searchbox").fill("x1 > 2097")
    expect(column(page, "x2")).to_have_text(["-2098", "-2099"])


@pytest.mark.parametrize("order", ["oldest", "newest", "best", "worst"])
def test_pages_follow_each_other_in_every_order(server, name, order):
    values = [3, 1, 2, 1, 5]
    study = Search(server, name, observations=[{"x": [k, 0], "value": v} for k, v in enumerate(values)])
    neighbour = Search(server, f"{name}-2", observations=[{"x": [9, 9], "value": 0}])
    found, after = [], 0
    while after is not None:
        answer = study.plot("table", order=order, after=after, count=2)
        found += [row["cells"][1] for row in answer["rows"] if row["state"] == "done"]
        after = answer["next"]
    expected = [0, 1, 2, 3, 4] if order in ("oldest", "newest") else [1, 3, 2, 0, 4]
    assert found == (expected if order in ("oldest", "best") else expected[::-1])
    assert server.http.get(f"{study.url}/points/{neighbour.read()['best']['id']}").status_code == 404


def test_an_output_that_has_the_name_of_another_column_gets_its_own(search):
    outputs = {"x1": 7, "id": 8, "Value": 9, "gap": None}
    table = search(observations=[{"x": [1, 2], "value": 3, "outputs": outputs}]).plot("table")
    assert dict(zip(table["columns"], table["rows"][0]["cells"], strict=True)) == (
        {"Value": 3, "x1": 1, "x2": 2, "outputs.x1": 7, "outputs.id": 8, "outputs.Value": 9} | {"gap": "NaN"}
    )
