"""Print how far each approximation is from the exact response: python scripts/earths/measure_physics.py"""

import numpy as np

from kirchfwi.earth.filters import contrasts, integrate, lowpass, ramp
from kirchfwi.kirchhoff.rays import accumulate, smooth
from kirchfwi.logs.samples import sample_logs
from kirchfwi.scattering.coefficients import MODES, leg_velocities, linear_coefficients
from kirchfwi.scattering.reflectivity import plane_wave_response
from kirchfwi.scattering.second_order import SecondOrder
from kirchfwi.scattering.zoeppritz import ENTRIES, reflection
from kirchfwi.survey.wavelet import Wavelet

ROCK = np.array([3000.0, 1500.0, 2000.0])
STEPS = {"hard": [4000, 2000, 2300], "soft": [2400, 1150, 1800], "gas sand": [2600, 1750, 1800]}


def errors(estimates, exact):
    """Give the relative errors as text."""
    return " → ".join(f"{100 * np.linalg.norm(part - exact) / np.linalg.norm(exact):.1f}%" for part in estimates)


def one_interface(mode, lower):
    """Compare the linear and second-order coefficients with Zoeppritz, with the upper rock as the background."""
    jump, step = np.log(lower / ROCK), integrate(np.sinc(np.arange(256) - 127.5))
    background = np.log(ROCK)[:, None, None] + np.zeros((1, 256))
    effective = SecondOrder(background, [mode], 35).effective(background + jump[:, None, None] * (step - step[0]))
    p = np.sin(np.radians(np.arange(1, 36))) / ROCK[int(mode == "sh")]
    weights = linear_coefficients(mode, p, *ROCK[:2])
    return errors(
        [jump @ weights, contrasts(effective[0, :, 0]).sum(axis=1) @ weights], reflection(mode, p, ROCK, lower)
    )


def bedded(mode, angle, interval=0.004):
    """Compare both, then lossless and lossy primaries, with the exact response of 900 m of beds at about 30 Hz."""
    logs, fine = sample_logs(2, base=900, gas=0), 8
    times = np.arange(0, np.sum(2 / logs.vp), interval / fine)
    rock = np.log([np.interp(times, np.cumsum(2 / logs.vp), values) for values in (logs.vp, logs.vs, logs.rho)])
    trend = smooth(rock, interval / fine)
    rock = trend + (lowpass(rock, interval / fine, 70, 100) - trend) * ramp(times, times[-1], times[-1] - 0.05)
    model, background = rock[:, ::fine], trend[:, ::fine]
    p, frequencies = np.sin(np.radians(angle)) / np.exp(trend[0].max()), np.arange(5, 70, 0.5)
    thickness = np.exp(rock[0]) * interval / fine / 2 * np.where(times > 0, 1, 0.5)
    exact, lossless, primaries = (
        plane_wave_response(thickness, *np.exp(rock), [p], frequencies, **options)[ENTRIES[mode]][0]
        for options in ({}, {"transmission": False}, {"multiples": False})
    )

    speeds = np.array(leg_velocities(mode, *np.exp(background[:2])))
    cosines = np.sqrt(1 - (p * speeds) ** 2)
    delays = (
        accumulate(np.sum(cosines * np.exp(model[0]) / leg_velocities(mode, *np.exp(model[:2])), axis=0)) * interval / 2
    )
    flux = np.sqrt(speeds[1] * cosines[1] / (speeds[0] * cosines[0]))
    weights = linear_coefficients(mode, p, *np.exp(background[:2])) * flux / flux[0]
    effective = SecondOrder(background[:, None], [mode]).effective(model[:, None])[0, :, 0]
    pulse, shifts = Wavelet.ricker(30).spectrum(frequencies), np.exp(-2j * np.pi * np.outer(frequencies, delays))
    estimates = [shifts @ np.sum(weights * contrasts(part), axis=0) for part in (model, effective)]
    return errors(pulse * np.array([*estimates, lossless, primaries]), pulse * exact)


if __name__ == "__main__":
    for name, lower in STEPS.items():
        print(name, {mode: one_interface(mode, np.array(lower, float)) for mode in MODES})
    for angle in (15, 30):
        print("beds at", angle, {mode: bedded(mode, angle) for mode in ("pp", "ps")})
