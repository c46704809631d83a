"""What a parameterization, a constraint and a choice of free parameters mean for the prior and for an update.

The solver holds the logarithms that the operator takes: of vp, vs and density, or of the four HTI stiffnesses.
"""

from dataclasses import replace

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES, Model
from kirchfwi.inversion.settings import Settings, Stage
from kirchfwi.scattering.parameterizations import Stiffnesses

# From free changes of (ln vp, ln vs, ln density) to those that a constraint allows.
CONSTRAINTS = {"gardner": [[1, 0, 0], [0, 1, 0], [0.25, 0, 0]], "vp-vs": [[1, 0, 0], [1, 0, 0], [0, 0, 1]]}
# The variance of c11 and c13 about their isotropic values, as a share of that of c33. A guess: no log has it.
ANISOTROPY = 0.5
# The share of its variance by which each chosen parameter may also change alone, as a fluid changes λ and not μ.
# A guess, which leaves the wells' correlations the larger part.
OWN_VARIANCE = 0.1
# No solid has vp/vs below the first, and no sediment above the second.
LOG_RATIOS = np.log([1.2, 30.0])


def scattering_logs(logs: Array, settings: Settings) -> Array:
    """Turn isotropic `logs` into those that the operator takes."""
    return settings.parameterization.from_logs(logs) if isinstance(settings.parameterization, Stiffnesses) else logs


def elastic_model(logs: Array, background: Model, settings: Settings) -> Model:
    """Give the isotropic model, for vertical waves, of the operator's `logs`."""
    if isinstance(settings.parameterization, Stiffnesses):
        logs = settings.parameterization.vertical_logs(logs, background.logs[2])
    logs, (least, most) = logs.copy(), LOG_RATIOS.tolist()
    np.clip(logs[1], logs[0] - most, logs[0] - least, out=logs[1])
    return replace(background, logs=logs)


def _free(settings: Settings, stage: Stage) -> Array:
    return np.array([stage.free is None or name in stage.free for name in settings.parameterization.names])


def _between(matrix: Array, covariance: Array) -> Array:
    return np.asarray(matrix @ covariance @ np.swapaxes(matrix, -1, -2))


def allowed_covariance(covariance: Array, logs: Array, settings: Settings, stage: Stage) -> Array:
    """Restrict the wells' `covariance` (samples, 3, 3) about `logs` (3, samples) to what a stage may change."""
    parameterization, free = settings.parameterization, _free(settings, stage)
    kept = np.diag(free) if settings.independent else np.outer(free, free)
    if isinstance(parameterization, Stiffnesses):
        nudged = parameterization.from_logs(logs[..., None] + 1e-5 * np.eye(3)[:, None])
        stiff = _between((nudged - parameterization.from_logs(logs)[..., None]).swapaxes(0, 1) / 1e-5, covariance)
        return (stiff + ANISOTROPY * stiff[:, :1, :1] * np.diag([0, 0, 1, 1])) * kept
    jacobian = np.moveaxis(parameterization.jacobian(logs), -1, 0)
    # The wells' statistics already leave vp, vs and density that freedom.
    kept = kept * (1 + OWN_VARIANCE * np.eye(3) * (parameterization.names != PROPERTIES))
    covariance = _between(jacobian, _between(np.linalg.inv(jacobian), covariance) * kept)
    return _between(np.array(CONSTRAINTS[settings.constraint]), covariance) if settings.constraint else covariance


def allowed_change(change: Array, logs: Array, settings: Settings, stage: Stage) -> Array:
    """Take from a `change` of the isotropic `logs` what a stage may not change."""
    if stage.free is not None and isinstance(settings.parameterization, Stiffnesses):
        return change * np.append(_free(settings, stage)[:2], False)[:, None, None]
    if stage.free is not None:
        jacobian = np.moveaxis(settings.parameterization.jacobian(logs), (0, 1), (-2, -1))
        change = np.einsum("csij,jcs->ics", jacobian * _free(settings, stage) @ np.linalg.inv(jacobian), change)
    if settings.constraint:
        change = np.tensordot(np.array(CONSTRAINTS[settings.constraint]), change, 1)
    return change.astype(np.float32)


def along_parameters(logs: Array, change: Array, settings: Settings, stage: Stage) -> Array:
    """Give the change of `logs` that starts out as `change` and goes straight in the chosen parameters."""
    parameterization = settings.parameterization
    if isinstance(parameterization, Stiffnesses) or parameterization.names == PROPERTIES:
        return change
    jacobian = np.moveaxis(parameterization.jacobian(logs), (0, 1), (-2, -1))
    step = np.linalg.solve(jacobian, np.moveaxis(change, 0, -1)[..., None])[..., 0]
    if settings.constraint is None:
        step *= _free(settings, stage)
    # A modulus that is nearly zero would otherwise leap.
    parameters = parameterization.from_logs(logs)
    return parameterization.to_logs(parameters + np.moveaxis(np.clip(step, -2, 2), -1, 0)) - parameterization.to_logs(
        parameters
    )
