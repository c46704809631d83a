"""Which parameters a job's geometry and band resolve, where, and in which parameterization."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.grid import Grid
from kirchfwi.errors import InputError
from kirchfwi.inversion import crosstalk
from kirchfwi.inversion.loop import Solver, State
from kirchfwi.inversion.settings import Stage
from kirchfwi.kirchhoff.layered import coefficients
from kirchfwi.kirchhoff.physics import SHEAR_LEGS
from kirchfwi.kirchhoff.window import MUTES
from kirchfwi.products.live_samples import live_samples
from kirchfwi.progress import task
from kirchfwi.scattering.parameterizations import HTI, PARAMETERIZATIONS
from kirchfwi.workflow.outcome import result_band
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import Setup

# The points of the point spread functions, along the line and down it.
PLACES, LEVELS = 5, 4
# A parameter counts as resolved where the data remove this share of its variance.
RESOLVED = 0.5


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """The cross-talk of a job. Pictures are (anomaly's parameter, other parameter, columns of one line, samples).

    Attributes
    ----------
    names : tuple of str
        The job's parameters.
    columns : array
        The grid's columns along the line through the anomaly.
    anomaly : (columns, samples) array
        A Gaussian with a peak of one.
    spreads, kernels, updates : arrays
        The point spread functions; the kernels of an anomaly of each parameter's usual size; and the first update
        for that anomaly, over its size.
    shares : dict
        The share of each parameter's variance that the data remove, (parameters, samples): "with the wells'
        relations" between the parameters, and from the "data alone".
    patterns : dict
        For each mode, angles in degrees and each parameter's weight in the reflection coefficient.
    summary : dict
    """

    names: tuple[str, ...]
    columns: Array
    anomaly: Array
    spreads: Array
    kernels: Array
    updates: Array
    shares: dict[str, Array]
    patterns: dict[str, tuple[Array, Array]]
    summary: dict[str, Any]


def _anomaly(setup: Setup, samples: Array) -> tuple[Array, int, int]:
    """Make the Gaussian that `[crosstalk]` asks for. Also give the column and the sample of its peak."""
    table, grid, period = setup.job.crosstalk, setup.plan.grid, 1 / setup.problem.physics.pulses[0].centre
    column = grid.shape[0] // 2 * grid.shape[1] + grid.shape[1] // 2
    if table.position is not None:
        column = int(grid.nearest(setup.unit * np.array(table.position)))
    sample = round(table.time_ms / 1000 / grid.interval) if table.time_ms else int(samples[2 * len(samples) // 3])
    if sample >= grid.samples:
        raise InputError(f"`time_ms` under [crosstalk] lies below the grid's end at {1000 * grid.times[-1]:g} ms")
    width = table.width_m or period * setup.problem.background.vp[column, sample]
    thickness = table.thickness_ms / 1000 if table.thickness_ms else period / 4
    apart = np.linalg.norm(grid.local - grid.local[column], axis=1)[:, None] / width
    return np.exp(-0.5 * (apart**2 + ((grid.times - grid.times[sample]) / thickness) ** 2)), column, sample


def _spikes(grid: Grid, columns: Array, samples: Array) -> tuple[Array, Array, Array]:
    places = columns[np.unique((len(columns) * (np.arange(PLACES) + 0.5) / PLACES).astype(int))]
    levels = samples[(len(samples) * (np.arange(LEVELS) + 1.2) / (LEVELS + 0.7)).astype(int)]
    spikes = np.zeros((grid.columns, grid.samples), np.float32)
    spikes[np.ix_(places, levels)] = 1
    return spikes, places, levels


def _sizes(covariance: Array, jacobian: Array) -> Array:
    """Give the standard deviation of each parameter in the rocks."""
    inverse = np.linalg.inv(jacobian)
    return np.sqrt(np.diag(inverse @ covariance @ inverse.T))


def _patterns(setup: Setup, logs: Array, jacobian: Array) -> dict[str, tuple[Array, Array]]:
    physics, (vp, vs), patterns = setup.problem.physics, np.exp(logs[:2]), {}
    for mode in physics.modes:
        angles = np.linspace(0, (MUTES | setup.job.operator.mutes)[mode], 40)
        slowness = np.sin(np.radians(angles)) / (vs if SHEAR_LEGS[mode][0] else vp)
        patterns[mode] = angles, jacobian.T @ coefficients(physics, mode, slowness, vp, vs, setup.plan.grid.azimuth)
    return patterns


def _shares(solver: Solver, state: State, damping: float, jacobian: Array) -> dict[str, Array]:
    shares = {}
    for label, independent in (("with the wells' relations", False), ("data alone", True)):
        solver.settings = replace(solver.settings, independent=independent)
        linear = solver.linearize(state, every_stage=True)[0]
        shares[label] = crosstalk.resolved_shares(linear, damping, result_band(solver), jacobian)
    return shares


def _advice(summary: dict[str, Any], own: str) -> list[str]:
    lines = []
    for name, found in summary["resolution"].items():
        helped, alone = found["with the wells' relations"], found["data alone"]
        where = "from {:g} to {:g} ms".format(*helped["resolved_ms"]) if helped["resolved_ms"] else "nowhere"
        lines.append(
            f"{name} is resolved {where}. At the anomaly the inversion removes {helped['share']:.0%} of its variance; "
            f"with no relation between the parameters it would remove {alone['share']:.0%}."
        )
    worst = {name: found["worst_ratio"] for name, found in summary["parameterizations"].items()}
    if len(worst) > 1:
        best = summary["least_crosstalk"]
        lines.append(
            f"{best} has the least cross-talk: its worst contamination is {worst[best]:.2f} times a parameter's own "
            f"kernel"
            + (f", against {worst[own]:.2f} for {own}" if best != own else "")
            + ". The choice matters most when some "
            "parameters are held, or the prior is independent."
        )
    return lines


def measure_tradeoff(setup: Setup) -> Tradeoff:
    """Take some Hessian-vector products, and one update to learn how noisy the data are."""
    solver, grid, table = Solver(setup.problem, solver_settings(setup)), setup.plan.grid, setup.job.inversion
    start, logs, own = solver.start(), setup.problem.background.logs, solver.settings.parameterization
    samples = live_samples(setup)
    anomaly, column, sample = _anomaly(setup, samples)
    columns = column - column % grid.shape[1] + np.arange(grid.shape[1])
    with task("Measuring the cross-talk") as advance:
        proposal, linear = solver.propose(start), solver.linearize(start)[0]
        advance(0.2)
        spikes, places, levels = _spikes(grid, columns, samples)
        spreads = crosstalk.responses(linear, spikes)[:, :, columns]
        spreads = crosstalk.in_parameters(spreads, crosstalk.jacobian_of(own, logs[:, columns]))
        found, here = crosstalk.responses(linear, anomaly.astype(np.float32)), logs[:, column, sample]
        advance(0.5)
        jacobian = crosstalk.jacobian_of(own, here)
        mixing = solver.prior(Stage(1)).mixing[round(float(solver.beds.positions[column, sample]))]
        covariance, updates = mixing @ mixing.T, []
        for direction, size in zip(jacobian.T, _sizes(covariance, jacobian), strict=True):
            product = np.tensordot(size * direction, found, 1).astype(np.float32)
            update = crosstalk.first_update(solver, linear, product, proposal.damping)[:, columns]
            updates.append(np.tensordot(np.linalg.inv(jacobian), update, 1) / size)
        advance(0.8)
        mean = crosstalk.jacobian_of(own, logs.mean(axis=1))
        shares = _shares(solver, solver.accept(start, proposal), proposal.damping, mean)

    compared, kernels = {}, {}
    for key, each in PARAMETERIZATIONS.items():
        # With no dry vp/vs, f is λ.
        if (key == HTI) == (table.parameters == HTI) and (
            key != "f-mu-rho" or table.dry_vp_vs or key == table.parameters
        ):
            local = crosstalk.jacobian_of(each.with_dry_vp_vs(own.dry_vp_vs), here)
            kernels[key] = crosstalk.in_parameters(found[:, :, columns], local[..., None, None])
            kernels[key] *= _sizes(covariance, local)[:, None, None, None]
            ratios = crosstalk.ratios(kernels[key])
            compared[key] = {
                "ratios": ratios.round(3),
                "worst_ratio": round((ratios * (1 - np.eye(len(ratios)))).max(), 3),
            }

    def resolution(share: Array) -> dict[str, Any]:
        times = 1000 * grid.times[samples][share[samples] >= RESOLVED]
        return {
            "share": round(float(share[sample]), 3),
            "resolved_ms": times[[0, -1]].round().tolist() if len(times) else None,
        }

    peaks = np.einsum("aacs->acs", spreads)[:, (places - columns[0])[:, None], levels]
    summary: dict[str, Any] = {
        "parameters": own.names,
        "anomaly": {"position": grid.points[column] / setup.unit, "time_ms": round(1000 * grid.times[sample], 3)},
        "resolution": {
            name: {label: resolution(share[index]) for label, share in shares.items()}
            for index, name in enumerate(own.names)
        },
        "illumination": {
            "positions": grid.points[places] / setup.unit,
            "times_ms": (1000 * grid.times[levels]).round(3),
            "diagonal": dict(zip(own.names, (peaks / max(peaks.max(), 1e-30)).round(4), strict=True)),
        },
        "parameterizations": compared,
        "least_crosstalk": min(compared, key=lambda key: compared[key]["worst_ratio"]),
    }
    summary["advice"] = _advice(summary, table.parameters)
    pictures = anomaly[columns], spreads, kernels[table.parameters], np.array(updates)
    return Tradeoff(own.names, columns, *pictures, shares, _patterns(setup, here, jacobian), summary)
