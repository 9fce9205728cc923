"""A real Chromium, for tests and for the benchmark."""

from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

# Plots are drawn when they come into sight.
WHOLE_PAGE = {"width": 1360, "height": 5000}
SCREEN = {"width": 1360, "height": 760}

PLOTS_ARE_DRAWN = """() => [...document.querySelectorAll(".plot, #insights, #results")].every((part) => {
    const { top, bottom } = part.getBoundingClientRect();
    return !part.offsetParent || top > innerHeight || bottom < 0
        || part.querySelector(".main-svg, .nothing:not([hidden]), #importance, #table-caption:not(:empty)");
})"""


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--no-proxy-server"]
        with closing(playwright.chromium.launch(executable_path=path, args=flags)) as browser:
            yield browser


def until(page, function, argument=None):
    """Waits for a JavaScript function to be true. Playwright's own wait needs eval, which is forbidden."""
    wait = f"""async (argument) => {{
        for (const start = Date.now(); Date.now() - start < 60000; ) {{
            if (({function})(argument)) return true;
            await new Promise((next) => setTimeout(next, 20));
        }}
    }}"""
    assert page.evaluate(wait, argument), f"Never true: {function}"


def show(page, url):
    page.goto(url)
    until(page, PLOTS_ARE_DRAWN)


def see(page, part):
    """Scrolls to a part of the page, and waits until what is in sight is drawn."""
    scroll = "document.getElementById(id).scrollIntoView({ block: 'center' })"
    until(page, f"(id) => ({scroll}, ({PLOTS_ARE_DRAWN})())", part)


def click_marker(page, plot, name, id):
    """Clicks where a trace has drawn that evaluation."""
    see(page, plot)
    find = """(canvas, [name, id]) => {
        const { x, y, customdata } = canvas.data.find((trace) => trace.name === name);
        const share = (at, { range: [low, high] }) => (at[customdata.indexOf(id)] - low) / (high - low);
        return [share(x, canvas.layout.xaxis), 1 - share(y, canvas.layout.yaxis)];
    }"""
    across, down = page.locator(f"#{plot} .canvas").evaluate(find, [name, id])
    box = page.locator(f"#{plot} .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])
    page.locator(f"#{plot} .hovertext", has_text=f"Point {id}").wait_for()
    page.mouse.down()
    page.mouse.up()


def column(page, name):
    """The cells of the table of results under that heading."""
    place = page.locator("#table thead th").all_text_contents().index(name) + 1
    return page.locator(f"#table tbody tr > :nth-child({place})")


def trace(page, plot, name):
    """A trace as the page gave it to Plotly."""
    find = "(canvas, name) => canvas.data.find((trace) => trace.name === name)"
    return page.locator(f"#{plot} .canvas").evaluate(find, name)


def labels(page, plot, axis):
    return page.locator(f"#{plot} .{axis}tick text").all_text_contents()


def show_on_a_phone(page, url):
    """All of the page, in the dark."""
    page.set_viewport_size({"width": 360, "height": 9000})
    page.emulate_media(color_scheme="dark")
    show(page, url)


def assert_is_sound(page):
    """Every point has a place, the page is no wider than the screen, and no script's words show."""
    lost = """() => [...document.querySelectorAll(".canvas:not([hidden])")].flatMap((canvas) =>
        (canvas.data ?? [])
        .filter((trace) => [...trace.x, ...trace.y].some((at) => at !== null && !isFinite(at)))
        .map((trace) => `${canvas.parentNode.id} ${trace.name}`))"""
    assert page.evaluate(lost) == []
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    text = page.inner_text("main")
    assert [word for word in ("NaN", "undefined", "Infinity", "null") if word in text] == []
