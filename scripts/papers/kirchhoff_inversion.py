"""Khaniani, Bancroft and von Lunen: the AVO matrices, the gradient, the density field and a schedule of stages."""

from dataclasses import replace

import numpy as np
from drawing import figures, label, picture, run, sheet
from layered_jobs import CENTRE, Layers, errors, flat_grid, layered_job, random_layers, ray_records, spread, write_job

import kirchfwi
from kirchfwi.earth.filters import lowpass, ramp
from kirchfwi.scattering.coefficients import linear_coefficients

NAMES, METHODS = ("vp", "vs", "rho"), ("steepest-descent", "conjugate-gradient", "gauss-newton", "full-newton")
STAGES = [{"band_hz": [1, 5]}, {"band_hz": [1, 15]}, {}]


def hidden_anomaly(folder):
    """Write a job with signal down to 1 Hz, over a slow zone that its well does not meet. Give it and both earths."""
    known = random_layers(3, 0.05, 44)
    tops = np.cumsum(known.thickness) - known.thickness
    slow = np.exp(-0.1 * np.exp(-(((tops - 1150) / 130) ** 2)))
    earth = replace(known, vp=known.vp * slow, vs=known.vs * slow)
    frequencies = np.fft.rfftfreq(4096, 0.002)
    wavelet = kirchfwi.Wavelet.from_spectrum(ramp(frequencies, 0.3, 1) * ramp(frequencies, 50, 25), 0.002, 1.5)
    records = ray_records(earth, spread(), wavelet)
    rest = flat_grid(earth) + "[tie]\nwindow_ms = [250, 600]\n[background]\nfrom_data = false\n"
    return write_job(folder, records, wavelet, rest, known.logs(), noise=0.02), known, earth


def low_band(values, times):
    return lowpass(values, times[1], 5, 7) - lowpass(values, times[1], 0.5, 1)


def low_error(earth, result, start):
    """Give the error of ln vp from 1 to 5 Hz, over that of the well."""
    times = result.times
    missed, before = (
        low_band(part - earth.log("vp", times), times)
        for part in (np.log(result.section("vp")[0]), start.log("vp", times))
    )
    return np.linalg.norm(missed[times > 0.5]) / np.linalg.norm(before[times > 0.5])


def draw(scratch):
    figure, axes = sheet(3, 3, width=3.8)
    angles = np.linspace(0, 45, 60)
    for each, mode in zip(axes[0], ("pp", "ps"), strict=False):
        each.plot(angles, linear_coefficients(mode, np.sin(np.radians(angles)) / 3000, 3000, 1500).T, label=NAMES)
        label(each, f"{mode.upper()} rows of the AVO matrix", "Angle of incidence (°)")

    two = Layers(np.array([750.0, 300]), *np.array([[3000.0, 4000], [1500, 2000], [2000, 2300]]))
    wavelet, grid = kirchfwi.Wavelet.ricker(20.0), kirchfwi.Grid.regular((1, 1), 25.0, 0.004, 190, CENTRE)
    residual = ray_records(two, spread(700, 20), wavelet)
    start = kirchfwi.Model.from_properties(grid, 3000, 1500, 2000)
    gradient = kirchfwi.avo_gradient(start, residual, kirchfwi.Physics(wavelet))[:, 0]
    found, true = (
        lowpass(part, 0.004, 30, 40) - lowpass(part, 0.004, 5, 10)
        for part in (
            gradient,
            np.array([two.log(name, grid.times + 0.002) + two.log(name, grid.times - 0.002) for name in NAMES]) / 2,
        )
    )
    print(
        "Two layers: the gradient over the true contrast", figures((found * true).sum(axis=1) / (true**2).sum(axis=1))
    )
    axes[0, 2].plot(grid.times, gradient.T, label=NAMES)
    label(axes[0, 2], "Gradient of the two-layer model", "PP time (s)")

    layers, geometry = random_layers(), spread(1000, 12.5)
    grid = replace(grid, samples=230)
    logs = lowpass(np.array([layers.log(name, grid.times) for name in NAMES])[:, None], 0.004, 60, 90)
    layout = kirchfwi.Layout(geometry, ("vertical",), 0.004, 260)
    velocity, density = kirchfwi.split_fields(
        kirchfwi.LayeredOperator(kirchfwi.Model(grid, logs), layout, kirchfwi.Physics(wavelet, ("pp",))), logs
    )
    for each, field, title in zip(
        axes[1],
        (velocity + density, velocity, density),
        ("Whole PP field", "Velocity field", "Density field"),
        strict=True,
    ):
        picture(
            each, field[0] * np.arange(260), title, 0.5 * np.abs(velocity * np.arange(260)).max(), (0, 1000, 1.04, 0)
        )
        each.set(xlabel="Offset (m)", ylabel="Time (s)")
    print(f"The density field is {density.std() / (velocity + density).std():.2f} of the whole")

    job, known, earth = hidden_anomaly(scratch / "lows")
    plain, staged = (
        kirchfwi.invert(kirchfwi.read_job(job, inversion=keys), scratch / name)
        for name, keys in (("plain", {}), ("staged", {"stages": STAGES}))
    )
    times = staged.times
    curves = {"True": earth.log("vp", times), "Well": known.log("vp", times), "Staged": np.log(staged.section("vp")[0])}
    for name, values in curves.items():
        axes[2, 0].plot(times, np.exp(lowpass(values, times[1], 5, 7)), label=name)
    label(axes[2, 0], "vp below 5 Hz", "PP time (s)", "m/s")
    print(
        "Error from 1 to 5 Hz, unstaged and staged",
        figures(low_error(earth, result, known) for result in (plain, staged)),
    )

    job = layered_job(scratch / "methods", layers)
    for method in METHODS:
        result = kirchfwi.invert(
            kirchfwi.read_job(job, inversion={"method": method, "damping": 1, "multiples": False, "iterations": 8}),
            scratch / method,
        )
        axes[2, 1].plot(np.arange(1, len(result.summary["misfit"])), result.summary["misfit"][1:], ".-", label=method)
        print(method, result.summary["misfit"][1:], figures(errors(layers, result)))
    label(axes[2, 1], "Convergence of the four methods", "Updates", "Residual")
    choices = {"Three terms": {}, "Gardner": {"constraint": "gardner"}, "Fixed vp/vs": {"constraint": "vp-vs"}}
    for number, (name, keys) in enumerate(choices.items()):
        found = errors(layers, kirchfwi.invert(kirchfwi.read_job(job, inversion=keys), scratch / f"terms-{number}"))
        axes[2, 2].bar(np.arange(3) + 0.25 * (number - 1), found, 0.25, label=name)
        print(name, figures(found))
    axes[2, 2].set_xticks(range(3), NAMES)
    label(axes[2, 2], "Errors with three terms and with two")
    return figure


if __name__ == "__main__":
    run(draw, "kirchhoff-inversion")
