"""Make the manual's pictures from the demo: python scripts/draw_docs.py [DIR]

It follows the walk-through of docs/workspace.md, whose tables it adds to the demo's job. It needs Playwright, and
Chromium on the PATH. DIR keeps the runs; by default they are thrown away.

`--marmousi SURVEY RESULT` draws only the result of that reference survey beside its truth.
"""

import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import segyio
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import kirchfwi
from kirchfwi.commands.demo_survey import write_demo_survey
from kirchfwi.commands.pages.review import serving
from kirchfwi.commands.pages.view import viewing
from kirchfwi.earth.filters import lowpass

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from browser import drag, pixel, settle  # noqa: E402


def keep(source, name, width=1536):
    """Save a picture small enough for the repository."""
    with Image.open(source) as image:
        image.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
        few = image.convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2000, dither=Image.Dither.NONE)
        few.save(ROOT / "docs/pictures" / name, optimize=True)


def photograph(page, name, part=None):
    page.mouse.move(0, 0)
    settle(page)
    keep(io.BytesIO((page.locator(part) if part else page).screenshot()), name)


def write_job(folder):
    """Write the demo, with the horizons and the tables that the walk-through gives."""
    text = (ROOT / "docs/workspace.md").read_text(encoding="utf-8")
    horizons, tables = (re.search(rf"```{kind}\n(.*?)```", text, re.DOTALL)[1] for kind in ("csv", "toml"))
    folder.mkdir(parents=True, exist_ok=True)
    write_demo_survey(folder)
    (folder / "horizons.csv").write_text(horizons)
    (folder / "job.toml").write_text((folder / "job.toml").read_text() + "\n" + tables)
    return folder / "job.toml"


def walk_through(page):
    page.select_option("[aria-label='Panel 1']", "vpvs")
    photograph(page, "workspace.png")

    page.click("#show-crossplot")
    page.select_option("#across", "rho")
    page.select_option("[aria-label='Panel 1']", "rho")
    drag(page, *(pixel(page, "#crossplot", *corner) for corner in ((1950, 1.9), (2120, 1.9), (2160, 1.6), (1950, 1.6))))
    photograph(page, "crossplot.png")

    page.click("#show-sections")
    page.select_option("[aria-label='Panel 1']", "facies")
    page.select_option("[aria-label='Panel 2']", "facies-1-gas-sand")
    photograph(page, "facies.png")

    page.click("#show-ties")
    for tool, start, end in (("window", 200, 900), ("pin", 308, 308), ("exclude", 680, 750)):
        settle(page)
        page.click(f"[data-tool={tool}]")
        drag(page, pixel(page, "#tracks", None, start, 5), pixel(page, "#tracks", None, end, 6))
    photograph(page, "tie-editor.png")


def draw(folder):
    job = write_job(folder / "kirchfwi-demo")
    out = kirchfwi.invert(job, job.parent / "out").folder
    keep(next(kirchfwi.tie_wells(job).folder.glob("tie-1-*.png")), "tie.png", 1400)
    keep(kirchfwi.invert(job, folder / "paused", pause=True).folder / "panel-001.png", "steps.png", 1400)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1536, "height": 860})
        page.set_default_timeout(180_000)
        page.goto((out / "report.html").absolute().as_uri())
        photograph(page, "report.png")
        photograph(page, "sections.png", "#result")
        with serving(folder / "paused") as address:
            page.goto(address)
            page.locator("#vs").fill("0.8")
            photograph(page, "review.png")
        with viewing(out) as address:
            page.goto(address)
            walk_through(page)


def draw_marmousi(survey, result):
    """Draw the true vp and the result's, and below them what each holds between 6 and 22 Hz."""
    truth = np.load(survey / "truth.npz")
    with segyio.open(result / "vp.sgy", ignore_geometry=True) as file:
        found, times, field = np.log(file.trace.raw[:]), file.samples / 1000, segyio.TraceField
        scalar = file.header[0][field.SourceGroupScalar] or 1
        east, north = (
            file.attributes(key)[:] * abs(scalar) ** np.sign(float(scalar)) for key in (field.CDP_X, field.CDP_Y)
        )
    nearest = np.hypot(east - truth["east"][:, None], north - truth["north"][:, None]).argmin(axis=1)
    found = np.array([np.interp(truth["tau"], times, trace) for trace in found[nearest]])
    figure, (left, right, top, base) = Figure((10, 6), layout="constrained"), truth["window"]
    axes, step = figure.subplots(2, 2, sharex=True, sharey=True), truth["tau"][1]
    place = {"extent": (*truth["distance"][[0, -1]], truth["tau"][-1], 0), "aspect": "auto"}
    for (above, below), title, logs in zip(axes.T, ("True vp", "Result"), (np.log(truth["vp"]), found), strict=True):
        detail = lowpass(logs, step, 18, 26) - lowpass(logs, step, 4, 8)
        whole = above.imshow(np.exp(logs).T, cmap="viridis", vmin=1700, vmax=4400, **place)
        fine = below.imshow(100 * detail.T, cmap="RdBu_r", vmin=-12, vmax=12, **place)
        above.set(title=title, ylim=(2.5, 0.65))
        below.set_xlabel("Distance (m)")
        below.plot([left, right, right, left, left], [top, top, base, base, top], "k", linewidth=0.6)
    for row, image, label in zip(axes, (whole, fine), ("vp (m/s)", "Detail of vp, 6-22 Hz (%)"), strict=True):
        row[0].set_ylabel("PP time (s)")
        figure.colorbar(image, ax=row, label=label)
    figure.savefig(picture := io.BytesIO(), dpi=90)
    keep(picture, "marmousi.png")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--marmousi"]:
        draw_marmousi(*map(Path, sys.argv[2:]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            draw(Path(sys.argv[1] if sys.argv[1:] else scratch))
