"""Innanen, "Seismic full waveform inversion with nonlinear sensitivities": first order against second."""

import numpy as np
from drawing import figures, label, run, sheet
from layered_jobs import errors, layered_job, random_layers

import kirchfwi
from kirchfwi.scattering.second_order import scalar_convergence

CHOICES = {
    "First order": {"multiples": False},
    "Second order": {"multiples": False, "second_order": True},
    "Full Newton": {"multiples": False, "method": "full-newton"},
    "Exact layered response": {},
}


def draw(scratch):
    figure, (axes,) = sheet(1, 3, 3.2, 3.8)
    for lower, style in ((1600, "-"), (1900, "--")):
        for order in (1, 2):
            missed = np.abs(scalar_convergence(1500, lower, order) / lower - 1)
            axes[0].semilogy(
                np.maximum(missed, 1e-16), style, color=f"C{order - 1}", label=f"{lower} m/s, order {order}"
            )
            print(f"1500 over {lower}, order {order}:", *(f"{value:.1e}" for value in missed[1:4]))
    label(axes[0], "One interface below 1500 m/s", "Updates", "Error of the velocity")
    for each, contrast in zip(axes[1:], (0.1, 0.2), strict=True):
        layers = random_layers(1, contrast, 14)
        job = layered_job(scratch / str(contrast), layers)
        for number, (name, keys) in enumerate(CHOICES.items()):
            result = kirchfwi.invert(kirchfwi.read_job(job, inversion=keys), job.parent / str(number))
            misfit = result.summary["misfit"]
            each.plot(np.arange(1, len(misfit)), misfit[1:], ".-", label=name)
            print(f"{contrast:.0%} {name}: residual {misfit[-1]:.3f}, errors", figures(errors(layers, result)))
        label(each, f"PP and PS, contrasts of {contrast:.0%}", "Updates", "Residual")
    return figure


if __name__ == "__main__":
    run(draw, "second-order-sensitivities")
