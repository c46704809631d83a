"""Test residual statics on a land line, and draw its stack: python scripts/draw_statics.py JOB PICTURE

The receivers' statics are solved on the odd shots alone. They are real if they raise the stack power of the even ones.
"""

import sys
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

import kirchfwi
from kirchfwi.conditioning.mutes import envelope
from kirchfwi.conditioning.stations.terms import look_up
from kirchfwi.planning.plan import make_plan
from kirchfwi.velocity.models import rms_velocities
from kirchfwi.workflow.resources import ready

STRETCH, WINDOW = 1.25, (0.5, 2.5)


def stack(records, grid, velocities):
    """Give the sums and the power of each midpoint's traces, after AGC and NMO with `velocities` (columns, samples)."""
    traces = records.traces[0] / (envelope(records.traces[0], records.interval, 0.5) + 1e-20)
    sums, fold = np.zeros((2, grid.columns, records.samples))
    power, times, geometry = np.zeros(sums.shape), records.times, records.geometry
    for trace, column, offset in zip(traces, grid.nearest(geometry.midpoints), geometry.offsets, strict=True):
        late = np.hypot(times, offset / np.interp(times, grid.times, velocities[column]))
        moved = np.interp(late, times, trace, right=0) * (late < STRETCH * times)
        sums[column], power[column], fold[column] = (
            sums[column] + moved,
            power[column] + moved**2,
            fold[column] + (moved != 0),
        )
    inside = (times > WINDOW[0]) & (times < WINDOW[1])
    return sums / np.maximum(fold, 1), np.sum(sums[:, inside] ** 2) / np.sum(power[:, inside])


def main(job, picture):
    """Print the stack power of the even shots, and draw the stack of all."""
    project = kirchfwi.load(job).with_settings(conditioning={"residual_statics": True, "station_filters": False})
    plan = make_plan(project)
    source, odd = plan.source, plan.source.geometry.shots % 2 == 1
    with ready(replace(plan, source=source.narrowed(np.flatnonzero(odd)))) as setup:
        table = setup.plan.source.station_delays["receiver_p_statics"]
        velocities = rms_velocities(setup.problem.background)
    after = replace(source, receiver_delays=look_up(table, source.geometry.receivers))
    powers = [stack(each.read(np.flatnonzero(~odd)), plan.grid, velocities)[1] for each in (source, after)]
    print(f"Receiver statics of {1000 * table[:, 2].std():.1f} ms RMS from the odd shots change the stack power")
    print(f"of the even ones by {powers[1] / powers[0] - 1:+.1%}")

    with ready(make_plan(kirchfwi.load(job))) as setup:
        panels = {"As delivered": project.seismic, "Conditioned": setup.plan.source}
    figure = Figure((10, 6), layout="constrained")
    for axes, (title, each) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        records = each.read(np.arange(len(odd)))
        image, power = stack(records, plan.grid, velocities)
        extent = (0.5, len(image) + 0.5, 1000 * records.times[-1], 0)
        axes.imshow(image.T, cmap="gray_r", vmin=-1.8, vmax=1.8, aspect="auto", extent=extent)
        axes.set(title=f"{title}: stack power {power:.2f}", xlabel="Midpoint", ylim=(1000 * WINDOW[1], 300))
    figure.axes[0].set_ylabel("Time (ms)")
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
