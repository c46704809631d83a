"""All that the workspace can show of a run: properties, their uncertainty, the seismic, and facies."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from kirchfwi.arrays import Array
from kirchfwi.earth.model import PROPERTIES
from kirchfwi.qc.content.cuts import Cut
from kirchfwi.qc.content.quantities import shown_property, title_of, unit_of
from kirchfwi.qc.content.sections import Layer
from kirchfwi.qc.drawing.colours import NO_UNIT, class_scale, probability_scale, rock_scale, signed_scale, size_scale
from kirchfwi.qc.workspace.stored import StoredRun
from kirchfwi.scattering.parameterizations import LAME_VP_VS, PROPERTY_UNITS

ALWAYS = (*PROPERTIES, "vpvs", "ip", "is", "poisson", "lambdarho", "murho", "lambda", "mu", "kappa")
ROCK, SPREAD, SEISMIC, FACIES = "Properties", "Uncertainty", "Seismic", "Facies"


def _stored(run: StoredRun, name: str, size: float = 1.0) -> Callable[[Cut], Array]:
    return lambda cut: run.read(name, cut) / size


def _property(run: StoredRun, name: str) -> Layer:
    dry, (unit, size) = run.summary["job"]["inversion"]["dry_vp_vs"] or LAME_VP_VS, unit_of(name)

    def derived(cut: Cut) -> Array:
        return shown_property(name, np.log([run.read(part, cut) for part in PROPERTIES]), dry)

    # A scale that the user sets has to be even, so it does not follow the histogram as the report's does.
    scale = partial(rock_scale, label=unit or NO_UNIT, equalised=0)
    written = name in (*PROPERTIES, *run.summary["solver"]["parameters"].split("-")) and run.has(name)
    return Layer(
        title_of(name), _stored(run, name, size) if written else derived, scale, lambda well: well.log(name, dry)
    )


def _seismic(run: StoredRun, mode: str) -> Iterator[tuple[str, Layer]]:
    observed, modelled = (_stored(run, f"{mode}-{kind}") for kind in ("observed", "modelled"))
    readers = {"seismic": observed, "synthetic": modelled, "residual": lambda cut: observed(cut) - modelled(cut)}
    for kind, reader in readers.items():
        scale = partial(signed_scale, label=NO_UNIT)
        yield f"{mode}-{kind}", Layer(f"{mode.upper()} {kind}", reader, scale, scaled_like=f"{mode}-seismic")


def _facies(run: StoredRun) -> Iterator[tuple[str, Layer]]:
    classes = run.summary["facies"]["classes"]
    scale = class_scale([entry["name"] for entry in classes])

    def likeliest(cut: Cut) -> Array:
        return run.read("facies", replace(cut, samples=np.rint(cut.samples).astype(int)))

    yield "facies", Layer("Likeliest class", likeliest, lambda *_: scale, lambda well: well.classes)
    for entry in classes:
        name = entry["section"]
        yield name, Layer(f"Probability of {entry['name']}", _stored(run, name), probability_scale)


def layer_groups(run: StoredRun) -> dict[str, dict[str, Layer]]:
    """List a run's layers by their group and their key."""
    summary = run.summary
    stiffnesses = [name for name in summary["solver"]["parameters"].split("-") if name in PROPERTY_UNITS]
    names = dict.fromkeys((*ALWAYS, *stiffnesses, *summary["job"]["output"]["properties"]))
    groups: dict[str, dict[str, Layer]] = {
        ROCK: {name: _property(run, name) for name in names},
        SPREAD: {},
        SEISMIC: {},
    }
    for name in [name for name in names if run.has(f"{name}-std")]:
        unit, size = unit_of(name)
        reader, scale = _stored(run, f"{name}-std", size), partial(size_scale, label=unit)
        groups[SPREAD][f"{name}-std"] = Layer(f"Deviation of {title_of(name)}", reader, scale)
    for mode in summary["modes"]:
        if run.has(f"{mode}-observed") and run.has(f"{mode}-modelled"):
            groups[SEISMIC] |= _seismic(run, mode)
    groups[FACIES] = dict(_facies(run)) if summary.get("facies") else {}
    return {group: layers for group, layers in groups.items() if layers}
