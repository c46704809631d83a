"""Which waves a project's data hold, and how they are modelled."""

from collections.abc import Mapping

from kirchfwi.errors import InputError
from kirchfwi.kirchhoff.gathers import main_component
from kirchfwi.kirchhoff.physics import SHEAR_LEGS, Attenuation, Physics
from kirchfwi.project.project import Project
from kirchfwi.scattering.parameterizations import HTI
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.survey.wavelet import Wavelet

# The modes that each kind of source is inverted for, by the component that records them.
USUAL_MODES = {
    None: {"vertical": "pp", "pressure": "pp", "radial": "ps"},
    "vertical": {"vertical": "pp", "radial": "ps"},
    "radial": {"vertical": "sp", "radial": "ss"},
    "transverse": {"transverse": "sh"},
}


def modes_of(project: Project, components: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Name the modes to invert: those of the settings, or else the usual ones of the source and the `components`."""
    job, seismic = project.settings, project.seismic
    inversion, force = job.inversion, job.data.force
    if isinstance(seismic, AngleGathers):
        usual, have = seismic.modes, f"{' and '.join(seismic.modes).upper()} gathers"
        possible = set(usual)
    else:
        usual = tuple(mode for name, mode in USUAL_MODES[force].items() if name in components)
        have = f"the {' and '.join(components)} component of " + (f"a {force} force" if force else "an explosion")
        possible = {"sh"} if force == "transverse" else {"pp", "ps", "sp", "ss"}
        possible = {"pp"} if components == ("pressure",) else possible
        possible = {mode for mode in possible if force or not SHEAR_LEGS[mode][0]}
        possible = {mode for mode in possible if (main_component(mode, components) == "transverse") == (mode == "sh")}
    staged = [mode for stage in inversion.stages for mode in stage.modes or usual]
    modes: tuple[str, ...] = inversion.modes or ()
    modes = modes or tuple(mode for mode in SHEAR_LEGS if mode in staged) or usual
    if missing := [mode for mode in modes if mode not in possible] or not modes:
        raise InputError(
            f"the data are {have}, which hold no {'mode' if missing is True else ' or '.join(missing).upper()} "
            "to invert: change `modes` under [inversion], or `force` and the files under [data]"
        )
    if extra := {mode for stage in inversion.stages for mode in stage.modes or ()} - set(modes):
        raise InputError(f"a stage fits {', '.join(sorted(extra))}, which is not among the `modes` under [inversion]")
    return modes


def physics_of(
    project: Project, components: tuple[str, ...], wavelet: Wavelet | Mapping[str, Wavelet], azimuth: float
) -> Physics:
    """Describe the waves in the conditioned `components`. An HTI axis that is not given lies at `azimuth` degrees."""
    job = project.settings
    data, table, axis = job.data, job.attenuation, job.inversion.symmetry_axis_deg
    attenuation = None
    if table:
        boundaries = tuple(time / 1000 for time in table.boundaries_ms)
        attenuation = Attenuation(table.qp, table.qs or table.qp, boundaries, table.reference_hz)
    axis = azimuth if axis is None and job.inversion.parameters == HTI else axis
    # Gathers come with no source, and only a vibrator makes every mode.
    force = (data.force or "vertical") if project.migrated else data.force
    return Physics(wavelet, modes_of(project, components), data.source, force, attenuation, data.free_surface, axis)


def models_multiples(project: Project) -> bool:
    """Say whether transmission loss and internal multiples are modelled. Processing has dealt with them in gathers."""
    asked = project.settings.inversion.multiples
    return not project.migrated if asked is None else asked
