"""RMS velocities from the records."""

from kirchfwi.commands.dispatch import Folder, JobLike, Made, carry_out
from kirchfwi.commands.result import Result
from kirchfwi.formats.atomic import replacing
from kirchfwi.formats.segy.writing import write_section
from kirchfwi.formats.side_files import write_velocities
from kirchfwi.planning.plan import make_plan
from kirchfwi.products.labelled import Labelled
from kirchfwi.products.summary import plan_summary
from kirchfwi.project.project import Project
from kirchfwi.qc.semblance import semblance_figure
from kirchfwi.runs.folder import RunFolder
from kirchfwi.velocity.models import model_from_picks, rms_velocities
from kirchfwi.workflow.imaging import pick_velocities

RESULTS = ("vrms.sgy", "vint.sgy", "vrms-shear.sgy", "vpvs-picked.sgy", "picks.csv", "semblance.png")


def velocities(job: JobLike | Project, out: Folder = None, *, overwrite: bool = False) -> Result:
    """Pick RMS velocities, and turn them into interval velocities by Dix. A folder also gets `picks.csv`.

    Parameters
    ----------
    job : Project, path, Job, or a mapping of tables like those of a job file
    out : path, optional
        The folder for the results; by default `out` beside the job file. A project with no `out` writes nothing.
    overwrite : bool
        Start again, even if the folder holds results.

    Returns
    -------
    Result
        With the sections "vrms" and "vint", in m/s.

    Examples
    --------
    >>> import kirchfwi
    >>> kirchfwi.velocities(project).to_xarray().vrms.dims
    ('column', 'time')
    """
    return carry_out("velocities", _velocities, job, out, RESULTS, overwrite)


def _velocities(project: Project, folder: RunFolder | None) -> Made:
    plan, unit = make_plan(project), project.unit
    analysis = pick_velocities(plan)
    model = model_from_picks(analysis.picks, plan.grid, plan.water_depth)
    sections = {
        "vrms": (rms_velocities(model), "RMS P velocity in m/s"),
        "vint": (model.vp, "interval P velocity in m/s"),
    }
    if set(analysis.picks) != {"pp"}:
        sections["vrms-shear"] = rms_velocities(model, shear=True), "RMS S velocity in m/s"
    if "ps" in analysis.picks or {"pp", "sh"} <= set(analysis.picks):
        sections["vpvs-picked"] = model.vp / model.vs, "interval vp/vs"
    if folder:
        for name, (values, title) in sections.items():
            write_section(folder.file(f"{name}.sgy"), plan.grid, values, unit=unit, title=title)
        write_velocities(folder.file("picks.csv"), analysis.picks, unit)
        with replacing(folder.file("semblance.png")) as temporary:
            semblance_figure(analysis, unit).savefig(temporary, dpi=110)
    counts = {mode: len(picks) for mode, picks in analysis.picks.items()}
    summary = plan_summary(plan) | {"notes": [*plan.notes, *analysis.notes], "picks": counts}
    return summary, {name: Labelled.on_grid(values, plan.grid, unit) for name, (values, _) in sections.items()}
