"""Innanen, "Multicomponent elastic reflection full waveform inversion": what each mode feels, and recovers."""

import numpy as np
from drawing import figures, label, run, sheet
from layered_jobs import errors, in_band, layered_job, random_layers

import kirchfwi
from kirchfwi.scattering.coefficients import linear_coefficients
from kirchfwi.scattering.parameterizations import PARAMETERIZATIONS
from kirchfwi.scattering.zoeppritz import reflection

FORCES = {"pp": None, "ps": None, "sp": "radial", "ss": "radial", "sh": "transverse"}
ROCK = np.log([3000.0, 1500, 2200])


def draw(scratch):
    figure, axes = sheet(3, 5, width=2.6)
    parameterization, layers = PARAMETERIZATIONS["gamma-mu-rho"], random_layers()
    for column, (mode, force) in enumerate(FORCES.items()):
        angles = np.linspace(0, 25 if mode in ("sp", "ss") else 45, 16)
        slowness = np.sin(np.radians(angles)) / np.exp(ROCK[int(mode[0] == "s")])
        for each, chosen in zip(axes[:2, column], (PARAMETERIZATIONS["vp-vs-rho"], parameterization), strict=True):
            weights = chosen.jacobian(ROCK).T @ linear_coefficients(mode, slowness, *np.exp(ROCK[:2]))
            for name, unit, row in zip(chosen.names, np.eye(3), weights, strict=True):
                sides = (np.exp(chosen.to_logs(chosen.from_logs(ROCK) + sign * 0.05 * unit)) for sign in (-1, 1))
                (line,) = each.plot(angles, row, label=name)
                each.plot(angles, reflection(mode, slowness, *sides).real / 0.1, ".", color=line.get_color())
            label(each, f"{mode.upper()}: linear, and exact for 10%", "Angle of incidence (°)")
        result = kirchfwi.invert(layered_job(scratch / mode, layers, (mode,), force))
        print(mode, figures(found := errors(layers, result)))
        axes[2, column].plot(
            result.times, in_band(layers.log("vs", result.times), 0.004), "k", linewidth=1, label="True"
        )
        axes[2, column].plot(
            result.times, in_band(np.log(result.section("vs")[0]), 0.004), "C3", linewidth=1, label="Found"
        )
        label(axes[2, column], f"ln vs from {mode.upper()} alone: error {found[1]:.2f}", "PP time (s)")
    for modes, force in ((("pp", "ps"), None), (("sp", "ss"), "radial"), (("pp", "ps", "sp", "ss"), "vertical")):
        print(
            *modes,
            figures(errors(layers, kirchfwi.invert(layered_job(scratch / "".join(modes), layers, modes, force)))),
        )
    return figure


if __name__ == "__main__":
    run(draw, "avo-sensitivities")
