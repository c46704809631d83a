"""Time the workspace on a large cube: python scripts/time_workspace.py DIR [LINES COLUMNS SAMPLES]

It writes a made-up result into DIR, by default of 400 x 640 x 290 samples (1.8 GB), unless one is there. The times run
from a change of the cut until Chromium has drawn two panels. Processor time is that of the server and of the
page's main thread together. It needs Playwright, and Chromium on the PATH.
"""

import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from kirchfwi.commands.pages.view import viewing
from kirchfwi.earth.grid import Grid
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.logs.background import WellTrace
from kirchfwi.logs.borehole import on_grid, prepare_well
from kirchfwi.logs.samples import sample_well
from kirchfwi.qc.content.scene import Scene, ShownWell
from kirchfwi.qc.workspace.stored import WORKSPACE_FILE, save_scene
from kirchfwi.runs.folder import write_json

INTERVAL, SPACING, RELIEF = 0.004, 25.0, 12
CHANGE = """async ([kind, index]) => {
    await go(kind, index);
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
}"""


def write_cube(folder, lines, columns, samples):
    """Write a finished run of a dome, with two wells and a horizon, and give its grid."""
    folder.mkdir(parents=True, exist_ok=True)
    grid = Grid.regular((lines, columns), SPACING, INTERVAL, samples, (500_000.0, 6_200_000.0), azimuth=70)
    well = prepare_well(sample_well("clastic"), (0, 0))
    apart = np.linalg.norm(grid.local / grid.local[-1] - [0.45, 0.55], axis=1)
    uplift = np.rint(RELIEF * np.exp(-((apart / 0.3) ** 2))).astype(np.int16)
    beds, logs = uplift[:, None] + np.arange(samples, dtype=np.int16), on_grid(well, INTERVAL, samples + RELIEF)
    stack = np.gradient(logs[0] + logs[2])
    columns_of = dict(zip(("vp", "vs", "rho"), np.exp(logs), strict=True)) | {
        "pp-observed": stack,
        "pp-modelled": 0.9 * stack,
    }
    noise = np.random.default_rng(0)
    for name, column in columns_of.items():
        values = column.astype(np.float32)[beds]
        values += 0.1 * np.diff(column).std() * noise.standard_normal(values.shape, np.float32)
        write_section(folder / f"{name}.sgy", grid, values)
    wells = [
        ShownWell.of(WellTrace.of(replace(well, name=name, path=well.path + grid.positions[at]), grid), grid, 55.0)
        for name, at in (("A-1", (lines // 4, columns // 4)), ("B-2", (2 * lines // 3, 3 * columns // 4)))
    ]
    save_scene(folder / WORKSPACE_FILE, Scene(np.arange(samples), wells, {"Dome": INTERVAL * (samples // 2 - uplift)}))
    table = {"lines": lines, "columns": columns, "spacing_m": SPACING, "line_spacing_m": SPACING, "interval_ms": 4}
    job = {"inversion": {"dry_vp_vs": None}, "output": {"properties": []}}
    summary = {"format": 1, "job": job, "grid": table, "map_unit_m": 1, "modes": ["pp"], "ties": None}
    write_json(folder / "summary.json", summary | {"solver": {"parameters": "vp-vs-rho"}, "wells": [], "warnings": []})
    return grid


def time_cuts(folder, shape):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, viewing(folder) as address:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1536, "height": 860})
        page.goto(address)
        page.wait_for_selector("#sections[data-drawn]")
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def clocks():
            metrics = {entry["name"]: entry["value"] for entry in tools.send("Performance.getMetrics")["metrics"]}
            return np.array([time.perf_counter(), metrics["TaskDuration"] + time.process_time()])

        for kind, count in zip(("inline", "crossline", "time"), shape, strict=True):
            spent = []
            for index in np.linspace(0, count - 1, 9):
                start = clocks()
                page.evaluate(CHANGE, [kind, int(index)])
                spent.append(clocks() - start)
            (clock, processor), (longest, most) = np.median(spent, axis=0), np.max(spent, axis=0)
            print(
                f"{kind}: {clock:.2f} s, at most {longest:.2f}; of processor time {processor:.2f} s, at most {most:.2f}"
            )


if __name__ == "__main__":
    place, size = Path(sys.argv[1]), [int(word) for word in sys.argv[2:]] or [400, 640, 290]
    if not (place / "summary.json").exists():
        write_cube(place, *size)
    time_cuts(place, size)
