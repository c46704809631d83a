"""Pan and others on HTI media: patterns, Hessian blocks, a point scatterer and two blocks, from the surface."""

import numpy as np
from drawing import figures, label, picture, run, sheet
from layered_jobs import STIFFNESSES, errors, layered_job, random_layers

import kirchfwi
from kirchfwi.scattering.coefficients import hti_coefficients

SIDE, SIZE, FREQUENCIES = 14, 10.0, np.arange(4.0, 42, 3)


def small_model():
    """Put a square of cells 60 m below a line of stations."""
    cells = SIZE * np.indices((SIDE, SIDE)).reshape(2, -1).T + [-SIZE * (SIDE - 1) / 2, 60]
    sources, receivers = (np.outer(np.linspace(-250, 250, count), [1, 0]) for count in (11, 34))
    return kirchfwi.CellScattering(cells, SIZE, sources, receivers, FREQUENCIES, 2500.0, 1400.0, 2200.0)


def newton(scattering, observed, full, damping=1e-3):
    """Take ten updates, each with a wider band and the best of a few shifts. Also give the residual after each."""
    model, residuals = np.zeros((4, SIDE**2)), []
    for top in np.linspace(14, 41, 10):
        band = top >= FREQUENCIES
        gradient, first, second = scattering.newton_system(model, observed, band)
        weight = damping * np.diag(first).max()
        values, vectors = np.linalg.eigh(first + full * second)
        descent = vectors.T @ (gradient + weight * model.ravel())
        # The full Hessian is not always positive, so it is shifted until it is, and then by as much more as pays.
        shifts = max(-values.min(), 0) + weight * np.array([1, 3, 10, 100])
        trials = [model - (vectors @ (descent / (values + shift))).reshape(model.shape) for shift in shifts]
        misses = [scattering.forward(trial) - observed for trial in trials]
        costs = [
            np.sum(np.abs(miss[band]) ** 2) + weight * np.sum(x**2) for miss, x in zip(misses, trials, strict=True)
        ]
        model = trials[np.argmin(costs)]
        residuals.append(np.linalg.norm(misses[np.argmin(costs)]) / np.linalg.norm(observed))
    return model, residuals


def draw(scratch):
    figure, axes = sheet(7, 4, 1.9, 2.7)
    angles = np.linspace(0, 60, 50)
    for column, (each, name) in enumerate(zip(axes[0], STIFFNESSES, strict=True)):
        for mode in ("pp", "ps"):
            each.plot(
                angles,
                hti_coefficients(mode, np.sin(np.radians(angles)) / 2500, 2500, 1400, 0)[column],
                label=mode.upper(),
            )
        label(each, f"Pattern of {name}, along the axis", "Angle of incidence (°)")

    scattering, point = small_model(), np.zeros((4, SIDE, SIDE))
    point[0, SIDE // 2, SIDE // 2] = 0.1
    gradient, first, _ = scattering.newton_system(
        np.zeros((4, SIDE**2)), scattering.forward(point.reshape(4, -1), None)
    )
    update = -np.linalg.solve(first + 1e-6 * np.diag(first).max() * np.eye(len(first)), gradient)
    picture(axes[1, 0], np.cbrt(first), "Gauss-Newton Hessian (cube root)")
    print(
        "Diagonal blocks against c33's",
        figures(np.diag(first).reshape(4, -1).sum(axis=1) / np.diag(first)[: SIDE**2].sum()),
    )
    for row, values, title in ((2, -gradient, "Gradient"), (3, update, "Gauss-Newton")):
        values = values.reshape(point.shape)
        print(f"A point of c33, {title}: peaks", figures(np.abs(values).max(axis=(1, 2)) / np.abs(values[0]).max()))
        for each, name, part in zip(axes[row], STIFFNESSES, values, strict=True):
            picture(each, part, f"Point of c33: {title}, {name}", np.abs(values).max())

    blocks = np.zeros((4, SIDE, SIDE))
    blocks[:, 2:-2, 3:6], blocks[:, 2:-2, 8:11] = np.array([[0.15, 0.05, 0.05, 0.05], [-0.15, -0.05, -0.05, -0.05]])[
        ..., None, None
    ]
    observed = scattering.forward(blocks.reshape(4, -1), None)
    _, first, second = scattering.newton_system(np.zeros((4, SIDE**2)), observed)
    picture(axes[1, 1], np.cbrt(second), "Second-order term (cube root)")
    for each, matrix, title in zip(axes[1, 2:], (first, second), ("Gauss-Newton", "Second-order"), strict=True):
        picture(each, matrix[SIDE**2 // 2 + SIDE // 2, : SIDE**2].reshape(SIDE, SIDE), f"{title}: one row, c33")
    left = [
        np.linalg.norm(scattering.forward(blocks.reshape(4, -1), order) - observed) / np.linalg.norm(observed)
        for order in (1, 2)
    ]
    print("Two blocks: data left by single and by double scattering", figures(left))
    results = {"True": blocks}
    for name, full in (("Gauss-Newton", 0), ("Full Newton", 1)):
        model, residuals = newton(scattering, observed, full)
        results[name] = model.reshape(blocks.shape)
        print(name, "residuals", figures(residuals))
    for row, (title, values) in zip(axes[4:], results.items(), strict=True):
        print(title, figures(np.linalg.norm(values - blocks, axis=(1, 2)) / np.linalg.norm(blocks, axis=(1, 2))))
        for each, name, part in zip(row, STIFFNESSES, values, strict=True):
            picture(each, part, f"{title}, {name}", 0.15)

    layers = random_layers(hti=True)
    for name, azimuths in (("one azimuth", (90.0,)), ("three azimuths", (90.0, 45.0, 0.0))):
        job = layered_job(scratch / name, layers, azimuths=azimuths, axis=90.0)
        for method in ("gauss-newton", "full-newton"):
            result = kirchfwi.invert(kirchfwi.read_job(job, inversion={"method": method}), job.parent / method)
            print(f"Layered job, {name}, {method}:", figures(errors(layers, result, STIFFNESSES)))
    return figure


if __name__ == "__main__":
    run(draw, "hti-newton")
