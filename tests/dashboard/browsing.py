"""A real Chromium, for tests and for the benchmark."""

from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

# Plots are drawn when they come into sight.
WHOLE_PAGE = {"width": 1360, "height": 4000}

PLOTS_ARE_DRAWN = """() => [...document.querySelectorAll(".plot")].every((plot) =>
    !plot.offsetParent || plot.getBoundingClientRect().top > innerHeight
    || plot.querySelector(".main-svg, .nothing:not([hidden])"))"""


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


def trace(page, plot, name):
    """A trace as the page gave it to Plotly."""
    find = "(canvas, name) => canvas.data.find((trace) => trace.name === name)"
    return page.locator(f"#{plot} .canvas").evaluate(find, name)


def labels(page, plot, axis):
    return page.locator(f"#{plot} .{axis}tick text").all_text_contents()
