"""Make the manual's pictures from the demo: python scripts/draw_docs.py

It needs Playwright, and Chromium on the PATH. It also prints how long the review page takes to follow a slider.
"""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import kirchfwi
from kirchfwi.commands.review import serving

PICTURES = Path(__file__).parents[1] / "docs" / "pictures"
# The time in ms from a slider's event until the browser has drawn the next frame.
FOLLOW = """async (value) => {
    const slider = document.querySelector('#vs'), start = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event('input', {bubbles: true}));
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""


def keep(source, name, width=1400):
    """Save a picture small enough for the repository."""
    with Image.open(source) as image:
        image.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
        image.convert("RGB").quantize(255, dither=Image.Dither.NONE).save(PICTURES / name, optimize=True)


def draw(folder):
    kirchfwi.demo(folder)
    job = folder / "job.toml"
    keep(next(kirchfwi.tie_wells(job).folder.glob("tie-1-*.png")), "tie.png")
    keep(kirchfwi.invert(job, folder / "paused", pause=True).folder / "panel-001.png", "steps.png")
    with sync_playwright() as playwright, serving(folder / "paused") as address:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.goto(address)
        print(f"The page follows a slider in {max(page.evaluate(FOLLOW, step) for step in (0.3, 1.5, 0.8)):.0f} ms")
        page.screenshot(path=folder / "review.png")
        keep(folder / "review.png", "review.png")
        page.goto((folder / "report.html").as_uri())
        page.locator("#result").screenshot(path=folder / "sections.png")
        keep(folder / "sections.png", "sections.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch))
