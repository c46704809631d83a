"""Print how much each tuned constant of the solver matters: python scripts/papers/constants.py

Each is halved and doubled in turn, on exact records of random flat beds with 5% noise.
"""

import tempfile
from unittest.mock import patch

import numpy as np
from layered_jobs import band_error, layered_job, random_layers

import kirchfwi
from kirchfwi.inversion import damping, linearized, loop, misfit, noise, prior
from kirchfwi.planning.plan import make_plan
from kirchfwi.workflow.schedule import solver_settings
from kirchfwi.workflow.setup import set_up

CONSTANTS = {
    noise: ("CLASSES", "PERIODS", "FLOOR", "WHITENING"),
    misfit: ("OUTLIER",),
    prior: ("NEIGHBOURHOOD", "LEAN", "LOOSENESS"),
    damping: ("USUAL_DAMPING", "PULL"),
    linearized: ("TOLERANCE",),
    loop: ("SETTLED",),
}


def scores(setup, layers):
    """Invert, and give the band scores of vp, vs and density."""
    solver = loop.Solver(setup.problem, solver_settings(setup))
    state = solver.start()
    while not solver.finished(state):
        state = solver.accept(state, solver.propose(state))
    model = solver.model(state)
    pairs = zip(model.logs[:, 0], ("vp", "vs", "rho"), strict=True)
    return np.array([band_error(layers, model.grid.times, *pair) for pair in pairs])


def main():
    layers = random_layers(count=14)
    with tempfile.TemporaryDirectory() as folder:
        job = kirchfwi.read_job(layered_job(folder, layers), inversion={"multiples": False})
        setup = set_up(make_plan(kirchfwi.load(job)))
    print("As it is", (usual := scores(setup, layers)).round(3))
    for module, names in CONSTANTS.items():
        for name in names:
            value, changes = getattr(module, name), []
            for factor in (0.5, 2):
                other = (
                    {key: factor * part for key, part in value.items()} if isinstance(value, dict) else factor * value
                )
                with patch.object(module, name, other):
                    changes.append(np.abs(scores(setup, layers) - usual).max())
            print(f"{module.__name__}.{name}: a score changes by at most {max(changes):.3f}", flush=True)


if __name__ == "__main__":
    main()
