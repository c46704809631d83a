"""Pan, Geng and Innanen: five parameterizations on three Gaussian anomalies, by conjugate gradients.

The records come from the Kirchhoff operator itself, so this shows the cross-talk of the solver and nothing else.
"""

import numpy as np
from drawing import figures, picture, run, sheet
from layered_jobs import CENTRE, write_job

import kirchfwi
from kirchfwi.earth.filters import lowpass
from kirchfwi.scattering.parameterizations import PARAMETERIZATIONS

CHOICES = ("vp-vs-rho", "kappa-mu-rho", "ip-is-rho", "vp-vs-ip", "vp-vs-is")
JOB = """
[grid]
origin = [{}, {}]
azimuth_deg = 90
columns = 91
spacing_m = 20
interval_ms = 4
end_ms = 636
[background]
vp = 2500
vs = 1300
rho = 2200
from_data = false
[conditioning]
receiver_statics = false
[tie]
calibrate = false
[inversion]
parameters = "{}"
method = "conjugate-gradient"
prior = "independent"
multiples = false
iterations = 8
[crosstalk]
time_ms = 450
"""


def draw(scratch):
    figure, axes = sheet(len(CHOICES), 3, 1.7, 3.8)
    grid, wavelet = kirchfwi.Grid.regular((1, 91), 20.0, 0.004, 160, CENTRE), kirchfwi.Wavelet.ricker(25.0)
    start = kirchfwi.Model.from_properties(grid, 2500, 1300, 2200)
    sources, receivers = (
        x.reshape(-1, 1) * [1, 0] for x in np.meshgrid(np.arange(-200, 2001, 60), np.arange(-200, 2001, 30))
    )
    geometry = kirchfwi.Geometry.at_surface(CENTRE + sources, CENTRE + receivers)
    layout = kirchfwi.Layout(geometry[geometry.offsets < 1100], ("vertical", "radial"), 0.004, 300)
    operator = kirchfwi.KirchhoffOperator(start, layout, kirchfwi.Physics(wavelet))
    across = (grid.local[:, :1] - np.array([400, 900, 1400])[:, None, None]) / 130
    anomalies = 0.05 * np.exp(-0.5 * (across**2 + ((grid.times - 0.45) / 0.007) ** 2))
    for row, key in zip(axes, CHOICES, strict=True):
        chosen = PARAMETERIZATIONS[key]
        traces = operator.forward(chosen.to_logs(chosen.from_logs(start.logs) + anomalies))
        records = kirchfwi.Records(layout.geometry, layout.components, traces, 0.004)
        job = write_job(scratch / key, records, wavelet, JOB.format(*CENTRE, key), noise=0.1)
        result = kirchfwi.invert(job)
        found = chosen.from_logs(np.log([result.section(name) for name in ("vp", "vs", "rho")])) - chosen.from_logs(
            start.logs
        )
        found, true = (part - lowpass(part, 0.004, 4, 8) for part in (found, anomalies))
        missed = np.linalg.norm(found - true, axis=(1, 2)) / np.linalg.norm(true, axis=(1, 2))
        print(key, "errors", figures(missed))
        for each, name, values, error in zip(row, chosen.names, found, missed, strict=True):
            picture(each, values[:, 88:138], f"{key}: {name}, error {error:.2f}", 0.04, (0, 1800, 550, 350))
    compared = kirchfwi.crosstalk(job).summary["parameterizations"]
    print("Worst ratios of cross-talk", {key: compared[key]["worst_ratio"] for key in CHOICES})
    return figure


if __name__ == "__main__":
    run(draw, "parameterizations")
