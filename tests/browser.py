"""A page in Chromium on a laptop's screen, which fails its test on any error or any fetch from elsewhere."""

import shutil
from contextlib import contextmanager

import pytest

NAME = '<script>window.hit=1</script><img src=x onerror="window.hit=1"> $\\frac{ & %{x}'
FORMULA = "=1+1"
SETTLED = """async () => {
    const figures = [...document.querySelectorAll('.figure')];
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    if (typeof refresh !== 'undefined') await refresh.done();
    if (typeof retie !== 'undefined') await retie.done();
    await Promise.all(figures.map((element) => element.figure.drawing));
}"""


@contextmanager
def chromium():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@contextmanager
def watched_page(browser):
    page, faults = browser.new_page(viewport={"width": 1536, "height": 860}), []
    page.set_default_timeout(180_000)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    own = ("http://127.0.0.1", "data:", "blob:", "file:")
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    yield page
    assert not page.evaluate("window.hit")
    page.close()
    assert not faults, faults


def settle(page):
    """Wait until all that was asked for is drawn."""
    page.evaluate(SETTLED)


def plotted(page, selector, expression):
    """Evaluate JavaScript on the Plotly `data` and `layout` of a figure."""
    settle(page)
    return page.locator(selector).first.evaluate(f"({{data, layout}}) => {expression}")


def pixel(page, selector, across, down, plot=0):
    """Give the place on the screen of a point of a figure's plot. `across` may be None, for its middle."""
    suffix = str(plot + 1) * bool(plot)
    (left, right), (bottom, top) = plotted(page, selector, f"[layout.xaxis{suffix}.range, layout.yaxis{suffix}.range]")
    box = page.locator(f"{selector} .nsewdrag[data-subplot=x{suffix}y{suffix}]").bounding_box()
    share = 0.5 if across is None else (across - left) / (right - left)
    return box["x"] + box["width"] * share, box["y"] + box["height"] * (down - top) / (bottom - top)


def drag(page, *points):
    page.mouse.move(*points[0])
    page.mouse.down()
    for point in points[1:]:
        page.mouse.move(*point, steps=2)
    page.mouse.up()
    settle(page)
